"""Which imputation each row belongs to, however the program that made the table says so."""

import logging
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from noisewise._types import Floats, Ints
from noisewise.errors import InputError
from noisewise.io.tables import InputTable
from noisewise.multiplied.tables.files import IMPUTATION, ROW

_log = logging.getLogger(__name__)

# Without case or punctuation: ours, SAS's and SPSS's; mice's; Stata's; then those that people type.
_NAMES = re.compile(r"imp(?:utation)?(?:id|no|nr|num|number|index)?|mim|mj|implicate")
# These may as well be something else, so they must hold several numbered values.
_LOOSE_NAMES = ("m", "mi", "dataset", "draw")
# Where mice, Stata and SPSS number the data before imputation 0. Others count imputations from 0.
_ORIGINALS_AT_ZERO = (".imp", "_mi_m", "_mj", "Imputation_")
_NO_IMPUTATION = r"(?i)original(?: data)?|pooled|combined|(?:grand )?total:?|mean|average"
_ROW_NAMES = (ROW, ".id", "_mi_id")


@dataclass(frozen=True, eq=False)
class Numbering:
    """A column, its distinct values in order of appearance, and each row's index into them."""

    column: str
    names: list[str]
    codes: Ints


def bare(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def stems(cells: pd.Series) -> pd.Series:
    """Text without its digits, which is the same all along a series such as imp1, imp2."""
    return cells.str.replace(r"\d+", "", regex=True)


def _numbered(table: InputTable, column: str) -> Numbering:
    cells = pd.Series(table.text(column, allow_missing=False), dtype=object)
    codes, spellings = cells.factorize()
    merged, names = spellings.str.replace(r"^0*(\d+)(?:[.,]0+)?$", r"\1", regex=True).factorize()
    return Numbering(table.find(column), list(names), merged[codes])


def _find_column(table: InputTable) -> str | None:
    if IMPUTATION in table:
        return IMPUTATION
    names = [name for name in table.columns if _NAMES.fullmatch(bare(name))]
    for name in names + [name for name in table.columns if bare(name) in _LOOSE_NAMES]:
        values = pd.Series(list(set(table.text(name))), dtype=object)
        is_series = len(values) > 1 and stems(values).nunique() == 1
        if not values.str.contains(r"\d[.,]\d*[1-9]").any() and (name in names or is_series):
            return name
    return None


def find_imputations(table: InputTable, column: str | None) -> tuple[InputTable, Numbering | None]:
    """The rows that are imputations, and their numbering by `column` or by a usual name."""
    column = column or _find_column(table)
    if column is None:
        return table, None
    found = _numbered(table, column)
    others = [
        name
        for name in found.names
        if re.fullmatch(_NO_IMPUTATION, name)
        or (name == "0" and found.column in _ORIGINALS_AT_ZERO)
    ]
    if not others or others == found.names:
        return table, found
    for name in others:
        _log.warning(
            "%s: left out the rows where %r is %s, which are not an imputation",
            table.source,
            found.column,
            name,
        )
    kept = table.take(np.flatnonzero(~np.isin(found.names, others)[found.codes]))
    return kept, _numbered(kept, column)


def check_whole(table: InputTable, imputations: Numbering, whole: InputTable) -> None:
    """Refuse imputations with fewer rows than the originals that stood with them in `whole`."""
    cells = pd.Series(
        whole.text(imputations.column) if len(whole) > len(table) else [], dtype=object
    )
    originals, size = cells.str.match("(?i)0$|original").sum(), np.bincount(imputations.codes).max()
    if originals > size:
        raise InputError(
            f"{table.source}: the original data have {originals:,} rows but an imputation only "
            f"{size:,}; save every row of every imputation (in Stata: mi convert flong)"
        )


def stack(table: InputTable, imputations: Numbering, values: Floats) -> Floats:
    """From long form to (imputations, rows), in whatever order the file's rows come."""
    imputation, names = imputations.codes, imputations.names
    sizes = np.bincount(imputation)
    if sizes.min() != sizes.max():
        raise InputError(
            f"{table.source}: imputation {names[sizes.argmin()]} has {sizes.min():,} rows, but "
            f"imputation {names[sizes.argmax()]} has {sizes.max():,}; each needs the same rows"
        )
    column = next((name for name in _ROW_NAMES if name in table), None)
    if column is None:
        return values[np.argsort(imputation, kind="stable")].reshape(len(names), -1)
    row, rows = pd.Series(table.text(column, allow_missing=False), dtype=object).factorize()
    repeated = pd.Series(imputation * len(rows) + row).duplicated().to_numpy()
    table.require(~repeated, column, "row {cell} occurs twice in one imputation")
    everywhere = np.bincount(row)[row] == len(names)
    table.require(everywhere, column, "row {cell} is not in every imputation")
    stacked = np.empty((len(names), len(rows)))
    stacked[imputation, row] = values
    return stacked
