"""Pooling a table of any model's estimates, apart for each quantity."""

import logging
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from noisewise._types import Floats, Ints
from noisewise.errors import InputError
from noisewise.io.ids import name_some
from noisewise.io.row_choices import RowChoices
from noisewise.io.tables import InputTable
from noisewise.multiplied._checks import check_support
from noisewise.multiplied.pooling import Cutoff, pool_estimates
from noisewise.multiplied.tables.degrees import complete_data_degrees, find_dfcom
from noisewise.multiplied.tables.files import Source, naming_place
from noisewise.multiplied.tables.labels import find_labels, group_codes
from noisewise.multiplied.tables.numbering import Numbering, find_imputations

_log = logging.getLogger(__name__)

TERM = "term"
INTERVAL = ("estimate", "se", "lower", "upper")
COUNT = "imputations"
# The degrees of freedom of the interval, and those with complete data: inf for a large sample.
DEGREES = ("df", "dfcom")
_TOTAL = r"(?i)(?:grand )?totals?:?"


@dataclass(frozen=True, eq=False)
class _Quantities:
    """The rows of `table`, grouped by the columns `labels` of its other `cells`."""

    table: InputTable
    cells: pd.DataFrame
    labels: list[str]

    @cached_property
    def codes(self) -> Ints:
        return group_codes(self.cells, self.labels)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes)

    @cached_property
    def first_rows(self) -> Ints:
        return np.unique(self.codes, return_index=True)[1]

    def name(self, row: int) -> str:
        return ", ".join(repr(self.cells[label].iloc[row]) for label in self.labels)


def _by_flag(labels: Sequence[str]) -> str:
    return f"--by {shlex.quote(','.join(labels))}"


def _named_labels(table: InputTable, by: Sequence[str], others: pd.Index) -> list[str]:
    names = [name for text in by for name in ([text] if text in table else text.split(","))]
    labels = list(dict.fromkeys(table.find(name.strip()) for name in names))
    for label in labels:
        if label not in others:
            raise InputError(
                f"--by {label}: this column holds the estimates, their errors or the imputation; "
                "name the columns that say what is estimated"
            )
        if len(labels) > 1 and label in (*INTERVAL, COUNT, *DEGREES):
            raise InputError(f"--by {label}: the output has its own column of that name; rename it")
    return labels


def _check_once_an_imputation(found: _Quantities, imputations: Numbering) -> None:
    def repeated(labels: list[str]) -> np.ndarray:
        pairs = group_codes(found.cells, labels) * len(imputations.names) + imputations.codes
        return pd.Series(pairs).duplicated().to_numpy()

    twice = repeated(found.labels)
    if twice.any():
        more = find_labels(found.cells, imputations)
        labels = list(dict.fromkeys([*found.labels, *more]))
        advice = (
            "remove the repeat, or name all the columns that tell the rows apart with --by"
            if repeated(labels).any()
            else f"tell the rows apart with {_by_flag(labels)}"
        )
        of = f" for {found.name(int(twice.argmax()))}" if found.labels else ""
        found.table.require(
            ~twice, imputations.column, f"imputation {{cell}} occurs twice{of}; {advice}"
        )


def _check_no_label_is_missed(found: _Quantities) -> None:
    """With no numbering to show it, another label means that rows of one imputation would meet."""
    labels = list(dict.fromkeys([*found.labels, *find_labels(found.cells, None)]))
    finer = np.bincount(group_codes(found.cells, labels))
    advice = "name the column of imputations with --imputation"
    if finer.min() > 1 and len(finer) > len(found.sizes):
        advice = f"use {_by_flag(labels)}, or {advice}"
    elif finer.max() > 1 or len(labels) < len(found.labels) + 2:
        return
    raise InputError(
        f"{found.table.source}: {_by_flag(found.labels)} may average different quantities; {advice}"
    )


def _check_sizes(found: _Quantities, imputations: Numbering | None) -> None:
    alone = found.sizes[found.codes] == 1
    if found.labels and alone.any():
        if alone.all() and imputations is None:
            advice = "if one of those columns names the imputation, say which with --imputation"
        elif len(found.labels) > 1:
            advice = "remove it, or name fewer labels with --by"
        else:
            advice = "add its other imputations, or remove it"
        row = int(alone.argmax())
        raise InputError(
            f"{found.table.place(row)}: by {name_some([repr(each) for each in found.labels])}, "
            f"{found.name(row)} has one row, but pooling needs two; {advice}"
        )
    most = len(imputations.names) if imputations else found.sizes.max()
    if len(short := np.flatnonzero(found.sizes < most)):
        _log.warning(
            "%s: not everything is in all %d imputations, so pooled %s",
            found.table.source,
            most,
            name_some([f"{found.name(found.first_rows[i])} over {found.sizes[i]}" for i in short]),
        )


def _combine(
    found: _Quantities,
    estimates: Floats,
    errors: Floats,
    dfcom: Floats | None,
    cutoff: Cutoff,
    level: float,
) -> pd.DataFrame:
    names = [*INTERVAL, "df"]
    pooled = np.empty((len(found.sizes), len(names)))
    order = np.argsort(found.codes, kind="stable")
    for size in np.unique(found.sizes):
        rows = order[found.sizes[found.codes[order]] == size].reshape(-1, size)
        chosen = found.sizes == size
        degrees = None if dfcom is None else dfcom[chosen]
        result = pool_estimates(
            estimates[rows], errors[rows], cutoff=cutoff, level=level, dfcom=degrees
        )
        pooled[chosen] = np.transpose([getattr(result, name) for name in names])
    table = pd.DataFrame(pooled, columns=names)
    table.insert(len(INTERVAL), COUNT, found.sizes)
    return table.assign(dfcom=np.inf if dfcom is None else dfcom)


def _chosen_rows(table: InputTable, choices: RowChoices) -> InputTable:
    """A total that is estimated has a row in each imputation. One alone is a spreadsheet's sum."""
    labels = table.field(TERM) if TERM in table else table.fields[0]
    kept, dropped = choices.apply(table, labels.data.cells)
    choices.require_found()
    is_total = table.to_frame().apply(lambda cells: cells.str.fullmatch(_TOTAL)).to_numpy(bool)
    rows = np.flatnonzero(is_total.any(axis=1))
    if len(rows) == 1 < len(table) and not kept[rows[0]]:
        _log.warning("%s: left out, as a total of other rows", table.place(rows[0]))
        dropped[rows] = True
    return table.take(np.flatnonzero(~dropped))


def _numbers(table: InputTable, column: str) -> Floats:
    values = table.numbers(column)
    with naming_place(table, column):
        check_support(values, "normal")
    return values


def pool_each_quantity(
    source: Source,
    estimate: str,
    se: str,
    by: Sequence[str],
    imputation: str | None,
    cutoff: Cutoff,
    level: float,
    dfcom: float | str | None,
) -> pd.DataFrame:
    """A row for each combination of the labels `by`, or by default of all the table's labels."""
    whole = _chosen_rows(source.read([estimate, se]), source.choices)
    table, imputations = find_imputations(whole, imputation)
    estimates, errors = _numbers(table, estimate), _numbers(table, se)
    table.require(errors >= 0, se, "{cell} is negative, so it is not a standard error")
    used = [table.find(estimate), table.find(se), *([imputations.column] if imputations else [])]
    if dfcom is None and cutoff == "t":
        dfcom = find_dfcom(table)
    used += [table.find(dfcom)] if isinstance(dfcom, str) else []
    cells = table.to_frame().drop(columns=used).astype(object)
    cells = cells.replace(r"\s+", " ", regex=True)  # Pasted text has no-break spaces.
    if not by and cells.columns.has_duplicates:  # Either might be a label.
        table.find(cells.columns[cells.columns.duplicated()][0])
    cells = cells.loc[:, ~cells.columns.duplicated()]
    labels = _named_labels(table, by, cells.columns) or find_labels(cells, imputations)
    if len(labels) == 1:
        table.text(labels[0], allow_missing=False)

    found = _Quantities(table, cells, labels)
    if imputations:
        _check_once_an_imputation(found, imputations)
    elif by:
        _check_no_label_is_missed(found)
    _check_sizes(found, imputations)
    keys = source.cells(table)[labels].take(found.first_rows).reset_index(drop=True)
    if len(labels) == 1 and (by or labels[0].casefold() == TERM):
        keys.columns = [TERM]
    degrees = None if dfcom is None else complete_data_degrees(table, dfcom, found.codes)
    pooled = _combine(found, estimates, errors, degrees, cutoff, level)
    return pd.concat([keys, pooled], axis="columns")
