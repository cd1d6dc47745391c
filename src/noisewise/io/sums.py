"""Warning of rows that only their values show to be totals."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Floats, Ints
from noisewise.io import ids
from noisewise.io.input_table import InputTable

_log = logging.getLogger(__name__)

_NOISE_SDS = 3.5
# Allows for rounding, and for a few small areas that are not listed.
_RELATIVE_SLACK = 0.01
_MOST_COLUMNS = 30
_ID_PREFIXES = (1, 2, 3, 4, 5)


def _matches(values: Floats, variances: Floats, groups: Ints) -> tuple[Ints, Floats, int]:
    """The rows that are about the sum of the rest of their group, and how many groups could tell.

    With each row comes the width of "about" as a share of its value, which is roughly the chance
    that the largest of a few unrelated values would pass.
    """
    rows = np.flatnonzero(~np.isnan(values) & (groups >= 0))
    if not len(rows):
        return rows, np.zeros(0), 0
    rows = rows[np.lexsort((-values[rows], groups[rows]))]
    _, starts, sizes = np.unique(groups[rows], return_index=True, return_counts=True)
    largest = values[rows[starts]]
    rest = np.add.reduceat(values[rows], starts) - largest
    noise = _NOISE_SDS * np.sqrt(np.add.reduceat(variances[rows], starts))
    slack = noise + _RELATIVE_SLACK * np.abs(largest)
    telling = (sizes >= 3) & (slack < largest / 2)
    found = telling & (np.abs(largest - rest) <= slack)
    return rows[starts[found]], slack[found] / largest[found], int(telling.sum())


def _codes(cells: pa.Array) -> Ints:
    codes = cells.dictionary_encode().indices.to_numpy().astype(np.int64)
    return np.where(pc.binary_length(cells).to_numpy() > 0, codes, -1)


def _groupings(
    table: InputTable, groups: Sequence[str], id: str | None
) -> Iterator[tuple[str, Ints, bool]]:
    """Ways to group the rows: a description, each row's group, and whether the user named it."""
    named = [table.field(name) for name in groups if name in table]
    for position, field in enumerate([*named, *table.fields[:_MOST_COLUMNS]]):
        yield f" of its {field.name!r}", _codes(field.data.cells), position < len(named)
    if id is not None:
        areas = table.field(id).data.cells
        for length in _ID_PREFIXES:
            yield " whose IDs start alike", _codes(pc.utf8_slice_codeunits(areas, 0, length)), False


def _suspects(
    table: InputTable, values: Floats, variances: Floats, groups: Sequence[str], id: str | None
) -> dict[int, str]:
    everything = np.zeros(len(table), np.int64)
    suspects = dict.fromkeys(_matches(values, variances, everything)[0].tolist(), "")
    remaining = values.copy()
    remaining[list(suspects)] = np.nan
    for description, codes, is_named in _groupings(table, groups, id):
        if not 0 < codes.max() < len(table) / 2:
            continue
        # Some of many groups pass by chance, so a match must be close or most must have one.
        rows, chances, tested = _matches(remaining, variances, codes)
        is_pattern = len(rows) >= 0.6 * tested and (is_named or np.prod(chances) < 1e-3)
        if not is_pattern:
            rows = rows[is_named & (chances * tested < 0.25)]
        suspects |= dict.fromkeys(rows.tolist(), description)
        remaining[rows] = np.nan
    if suspects and "" not in suspects.values():  # A grand total is hidden by subtotals.
        suspects |= dict.fromkeys(_matches(remaining, variances, everything)[0].tolist(), "")
    return suspects


def note_sums(
    table: InputTable,
    column: str,
    values: Floats,
    sd: Floats | float = 0.0,
    groups: Sequence[str] = (),
    id: str | None = None,
) -> None:
    """Warn of each row whose value is about the sum of the others, or of the others in its group.

    `values` are those of `column`, NaN where there is none, and `sd` is that of their noise.
    """
    variances = np.nan_to_num(np.broadcast_to(np.square(sd), len(values)).astype(float))
    suspects = _suspects(table, np.asarray(values, float), variances, groups, id)
    for description in dict.fromkeys(suspects.values()):
        first, *others = sorted(row for row, each in suspects.items() if each == description)
        areas = table.field(id).data.cells if id else None
        names = [areas[row].as_py() if areas else table.row(row) for row in others]
        _log.warning(
            "%s: %s is about the sum of the other rows%s%s; if it is a total and not an area, "
            "remove it, or it is counted twice",
            table.place(first, column),
            f"{values[first]:.10g}" + (f", for {areas[first].as_py()}," if areas else ""),
            description,
            f" (likewise {ids.name_some(names)})" if others else "",
        )
