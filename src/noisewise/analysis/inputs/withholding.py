"""Cells that say a value was withheld, and signs that some were when nobody said so."""

import logging
import re
from collections.abc import Sequence

import numpy as np

from noisewise._types import Bools, Floats
from noisewise.io import numbers
from noisewise.io.tables import InputTable

_log = logging.getLogger(__name__)

_BOUND = re.compile(r"(<=|≤|<|less than|fewer than|under)\s*(-?\d+(?:\.\d+)?)", re.IGNORECASE)
_WORD = re.compile(
    r"\*+|[-–—]+|\.{2,3}[CS]?|[(\[]?[CDS][)\]]?|[(\[]?(?:suppressed|withheld|confidential)[)\]]?",
    re.IGNORECASE,
)
# Some agencies withhold with these, and the Census Bureau means that there is no value.
_AMBIGUOUS = re.compile(r"[(\[]?X[)\]]?", re.IGNORECASE)
_CODE = re.compile(r"[-−]9{3,5}(?:\.0*)?")
# Fewer values than this just above the lowest say nothing of the distribution's shape.
_CROWD_AT_FLOOR = 6


def _matching(cells: Sequence[str], *patterns: re.Pattern[str]) -> Bools:
    found = {cell for cell in set(cells) if any(each.fullmatch(cell) for each in patterns)}
    return np.array([cell in found for cell in cells], bool)


def find_empty(table: InputTable, column: str) -> Bools:
    """Which cells are empty or say so, as NA does."""
    return numbers.is_missing(table.field(column).data.cells)


def find_marks(table: InputTable, column: str) -> Bools:
    """Which cells hold one of the usual marks of a value that was not published."""
    return _matching(table.text(column), _BOUND, _WORD, _AMBIGUOUS, _CODE)


def find_stated_marks(table: InputTable, column: str, marks: Sequence[str]) -> Bools:
    """Which cells hold one of the user's own `marks`."""
    if not marks:
        return np.zeros(len(table), bool)
    pattern = "|".join(rf"{re.escape(mark)}(?:\.0+)?" for mark in marks)
    return _matching(table.text(column), re.compile(pattern, re.IGNORECASE))


def read_marks(
    table: InputTable, column: str, threshold: float | str | None, *, ignored: Bools
) -> Bools:
    """Which cells are marked as withheld. With no `threshold` none may be, and -999 is a value."""
    cells = table.text(column)
    table.require(
        ignored | ~_matching(cells, _AMBIGUOUS),
        column,
        "'{cell}' marks a value that was not published; give --missing='{cell}' if that says "
        "nothing of its size, or if it was small, empty the cell and give --suppressed-below",
    )
    marked = _matching(cells, _BOUND, _WORD) & ~ignored
    if threshold is None:
        table.require(
            ~marked,
            column,
            "'{cell}' marks a value that was not published; give --suppressed-below with the "
            "agency's threshold, or --missing='{cell}' if it says nothing of the value's size",
        )
    elif isinstance(threshold, str) or threshold > -999:
        marked |= _matching(cells, _CODE) & ~ignored
    return marked


def _require_agreement(table: InputTable, column: str, below: Floats, marked: Bools) -> None:
    cells, agrees = table.text(column), np.ones(len(table), bool)
    for row in np.flatnonzero(marked).tolist():
        if bound := _BOUND.fullmatch(cells[row]):
            agrees[row] = float(bound[2]) + (bound[1] in ("<=", "≤")) == below[row]
    table.require(
        agrees,
        column,
        f"'{{cell}}' disagrees with --suppressed-below, which is {below[agrees.argmin()]:g} there",
    )


def _thresholds(table: InputTable, threshold: float | str) -> Floats:
    if isinstance(threshold, str):
        return table.numbers(threshold, allow_missing=True)
    return np.full(len(table), threshold)


def read_thresholds(
    table: InputTable, column: str, threshold: float | str | None, empty: Bools, marked: Bools
) -> Floats:
    """The threshold of each `empty` row, and NaN for the rest, or where a column gives none."""
    if threshold is None:
        return np.full(len(table), np.nan)
    below = np.where(empty, _thresholds(table, threshold), np.nan)
    if isinstance(threshold, str):
        table.require(~(marked & np.isnan(below)), threshold, "a withheld row needs a threshold")
    _require_agreement(table, column, below, marked)
    return below


def note_misfit(
    table: InputTable, column: str, threshold: float | str, observed: Floats, withheld: Bools
) -> None:
    """Log it if the values do not look as though they were withheld below `threshold`."""
    below = _thresholds(table, threshold)
    if len(under := np.flatnonzero(observed < below)):
        _log.warning(
            "%s: %g was published though it is below %g (%s such in all); check --suppressed-below",
            table.place(under[0], column),
            observed[under[0]],
            below[under[0]],
            f"{len(under):,}",
        )
    elif not withheld.any():
        _log.warning(
            "%s: no row is withheld. If the withheld ones are absent from the file, list every "
            "area with --all-areas, or small values will be estimated too high",
            table.source,
        )


def note_floor(table: InputTable, column: str, observed: Floats, sd: Floats) -> None:
    """Log it if the values of a table with gaps stop short, where noise would leave a tail."""
    published = ~np.isnan(observed)
    values = observed[published]
    floor = values.min()
    if floor <= 0:
        return
    width = max(float(sd[published][values.argmin()]), floor / 4)
    nearest, next_nearest = np.histogram(values, floor + width * np.arange(3))[0]
    if nearest >= _CROWD_AT_FLOOR and next_nearest <= 1.5 * nearest:
        _log.warning(
            "%s, column %r: %s rows have no value, and the others stop sharply at %g. If those "
            "were withheld for being small, give --suppressed-below %g, or the agency's threshold; "
            "as it is, they are predicted as though they might be of any size",
            table.source,
            table.find(column),
            f"{np.count_nonzero(~published):,}",
            floor,
            floor,
        )
