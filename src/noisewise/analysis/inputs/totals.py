"""--totals: measured sums of rows, from the user's file to the model's `Totals`."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from noisewise._types import Floats, Ints
from noisewise.analysis.inputs import limits, withholding
from noisewise.analysis.inputs.groupings import Partition
from noisewise.analysis.inputs.levels import find_labels
from noisewise.analysis.inputs.noise_options import DEFAULT_MARGIN_LEVEL, NoiseOptions
from noisewise.areal.model.description import Totals
from noisewise.errors import InputError
from noisewise.io.ids import name_some
from noisewise.io.tables import InputTable

_log = logging.getLogger(__name__)

COLUMNS = ("by", "group", "value", "scale")
_THRESHOLD_COLUMN = "suppressed_below"


class Total(NamedTuple):
    """The measured sum of the rows whose column `by` is `group`; with both empty, of all rows."""

    by: str
    group: str
    value: float
    scale: float
    withheld_below: float

    def __str__(self) -> str:
        return f"{self.by} {self.group}" if self.by else "all rows"


def _read_scales(table: InputTable, noise: NoiseOptions) -> Floats:
    column = "margin" if "margin" in table and "scale" not in table else "scale"
    sizes = table.numbers(
        column, if_missing=f"the {column} is missing; for an exact total, write 0"
    )
    table.require(
        (sizes == 0) | ((sizes >= limits.MIN_SCALE) & (sizes <= limits.MAX_MAGNITUDE)),
        column,
        f"the {column} {{cell}} is neither 0 nor between {limits.MIN_SCALE:g} and "
        f"{limits.MAX_MAGNITUDE:g}",
    )
    if column == "margin":
        noisy = sizes > 0
        level = noise.margin_level or DEFAULT_MARGIN_LEVEL
        sizes[noisy] = noise.mechanism.scale_from_margin(sizes[noisy], level)
        if noise.margin_level is None:
            _log.warning(
                "%s: took the margins' level to be %g; if it is otherwise, give --margin-level",
                table.source,
                level,
            )
    return sizes


def _read_groups(table: InputTable, columns: Sequence[str]) -> list[str]:
    """The labels, read as IDs a column at a time, since each has codes of its own width."""
    groups = np.full(len(table), "", object)
    for column in set(columns) - {""}:
        rows = np.flatnonzero([each == column for each in columns])
        groups[rows] = table.take(rows).ids("group")
    return groups.tolist()


def read_totals(table: InputTable, noise: NoiseOptions) -> list[Total]:
    """The totals that `table` lists. An empty value is withheld, like a row's."""
    scales = _read_scales(table, noise)
    columns = table.blanked("by", withholding.find_empty(table, "by")).text("by")
    threshold = noise.suppressed_below if isinstance(noise.suppressed_below, float) else None
    below = _THRESHOLD_COLUMN if _THRESHOLD_COLUMN in table else threshold
    values, starts, thresholds = withholding.read_released(
        table, "value", replace(noise, suppressed_below=below)
    )
    table.require(np.isnan(starts), "value", "a withheld total may have an upper limit only")
    empty, exact = np.isnan(values), scales == 0
    table.require(
        ~(empty & (exact | np.isnan(thresholds))),
        "value",
        "the total has no value; remove the row, or if it was withheld, give it a positive scale "
        f"and a column {_THRESHOLD_COLUMN}",
    )
    table.require(~(exact & (values < 0)), "value", "an exact total of counts cannot be {cell}")
    table.require(
        ~((exact | noise.mechanism.discrete) & (values % 1 > 0)),
        "value",
        "{cell} is not an integer, as this total of counts must be",
    )
    cells = (columns, _read_groups(table, columns), values, scales, thresholds)
    return [Total(*each) for each in zip(*cells, strict=True)]


def _members(
    totals: Sequence[Total], column: str, partition: Partition
) -> dict[int, tuple[str, Ints]]:
    """For each of `totals` that is by `column` and has rows: the table's label, and those rows."""
    positions = [at for at, total in enumerate(totals) if total.by == column]
    codes = find_labels([totals[at].group for at in positions], partition.labels)
    order = np.argsort(partition.codes, kind="stable")
    starts = np.searchsorted(partition.codes[order], np.arange(len(partition.labels) + 1))
    return {
        at: (partition.labels[code], order[starts[code] : starts[code + 1]])
        for at, code in zip(positions, codes.tolist(), strict=True)
        if code >= 0
    }


def locate_totals(
    totals: Sequence[Total], table: InputTable, partition: Callable[[str], Partition]
) -> tuple[list[Total], Totals]:
    """The totals that have rows in `table`, spelled as it does, and the same for the model."""
    for column in dict.fromkeys(total.by for total in totals):
        if column and column not in table:
            raise InputError(
                f"--totals: some are by {column!r}, but {table.source} has no such column; "
                "for the total of all rows, leave `by` empty"
            )
    totals = [total._replace(by=total.by and table.find(total.by)) for total in totals]
    found = {at: ("", np.arange(len(table))) for at, total in enumerate(totals) if not total.by}
    for column in dict.fromkeys(total.by for total in totals if total.by):
        found |= _members(totals, column, partition(column))
    lost = name_some([str(total) for at, total in enumerate(totals) if at not in found])
    if not found:
        raise InputError(f"--totals: no row of {table.source} is in any of {lost}")
    if lost:
        _log.warning("--totals: left out %s, which no row of %s is in", lost, table.source)
    kept = [totals[at]._replace(group=found[at][0]) for at in sorted(found)]
    seen: set[tuple[str, str]] = set()
    for total in kept:
        if total[:2] in seen:
            raise InputError(f"--totals: the total of {total} is given twice")
        seen.add(total[:2])
    rows = [found[at][1] for at in sorted(found)]
    columns, starts = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
    members = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(kept), len(table)))
    values, scales, thresholds = np.array([total[2:] for total in kept], float).T.copy()
    has_withheld = not np.isnan(thresholds).all()
    return kept, Totals(members, values, scales, thresholds if has_withheld else None)
