"""Cells that say a value was withheld, and signs that some were when nobody said so."""

import logging
import math
import shlex
from typing import NamedTuple

import numpy as np

from noisewise._types import Bools, Floats
from noisewise.analysis.inputs import limits, marks
from noisewise.analysis.inputs.marks import Usual
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.errors import InputError
from noisewise.io import numbers
from noisewise.io.grid import matches
from noisewise.io.ids import name_some
from noisewise.io.tables import InputTable

_log = logging.getLogger(__name__)

# Fewer values than this just above the lowest say nothing of the distribution's shape.
_CROWD_AT_FLOOR = 6
_UNPUBLISHED = "'{cell}' marks a value that was not published; "
_ADVICE = {
    Usual.SMALL: _UNPUBLISHED + "give --suppressed-below with the agency's threshold, or "
    "--missing='{cell}' if it says nothing of the value's size, or its range with --marks",
    Usual.DASH: "'{cell}' may mean 0, or mark a value that was not published. For 0, give "
    "--marks=-=0; else give --suppressed-below with the agency's threshold, or --missing=-",
    Usual.AMBIGUOUS: _UNPUBLISHED + "that is often because of its size. If this is the Detailed "
    "DHC-A, give --release ddhca; else give its range, as in --marks='{cell}=:9'",
}


class Released(NamedTuple):
    """Each row's released value, or where that is NaN, the range [start, below) that it lay in.

    NaN is an open end, so a row that is NaN in all three is simply missing.
    """

    observed: Floats
    start: Floats
    below: Floats


def find_empty(table: InputTable, column: str) -> Bools:
    """Which cells are empty or say so, as NA does."""
    return numbers.is_missing(table.field(column).data.cells)


def _is_mark(cell: str) -> bool:
    return marks.usual_meaning(cell) is not None or marks.stated_range(cell) is not None


def find_marks(table: InputTable, column: str, noise: NoiseOptions) -> dict[str, Bools]:
    """The rows of each declared or usual mark in `column`, by its `plain` form."""
    encoded = table.field(column).data.cells.dictionary_encode()
    texts, declared = encoded.dictionary, noise.declared
    # Most cells are plain numbers, which are marks only if the user says so.
    has_codes = any(mark[0].isdigit() for mark in declared)
    codes: dict[str, list[int]] = {}
    for code in np.flatnonzero(has_codes | ~matches(texts, r"[\d.,]*\d|")).tolist():
        mark = marks.plain(texts[code].as_py())
        if mark in declared or _is_mark(mark):
            codes.setdefault(mark, []).append(code)
    return {mark: np.isin(encoded.indices.to_numpy(), each) for mark, each in codes.items()}


def find_valueless(table: InputTable, column: str, noise: NoiseOptions) -> Bools:
    """Which cells are empty, or hold a mark that does not stand for one value."""
    rows = find_empty(table, column)
    for mark, marked in find_marks(table, column, noise).items():
        low, high = noise.declared.get(mark, (None, None))
        rows = rows | (marked & (low is None or low != high))
    return rows


def find_dominated(table: InputTable, column: str, noise: NoiseOptions) -> Bools:
    """Which cells are (D): of any size like a missing value, but withheld, so there was one."""
    rows = np.zeros(len(table), bool)
    for mark, marked in find_marks(table, column, noise).items():
        if mark.strip("()[]") == "d" and noise.declared.get(mark, (None, None)) == (None, None):
            rows |= marked
    return rows


def _thresholds(table: InputTable, threshold: float | str) -> Floats:
    if isinstance(threshold, str):
        return table.numbers(threshold, allow_missing=True)
    return np.full(len(table), threshold)


def _half_open(meaning: marks.Range, *, discrete: bool) -> tuple[float, float, float]:
    """The `Released` of a row whose mark has this `meaning`."""
    low, high = (math.nan if end is None else end for end in meaning)
    if low == high:
        return low, math.nan, math.nan
    return (math.nan, np.ceil(low), np.floor(high) + 1) if discrete else (math.nan, low, high)


def _read_values(table: InputTable, column: str) -> Floats:
    try:
        values = table.numbers(column, allow_missing=True)
    except InputError as error:
        if ": -888888888 " in str(error):
            raise InputError(
                f"{error}. But in the Detailed DHC-A it is X, which says much of the count's "
                "size: there, give --release ddhca"
            ) from None
        if str(error).endswith(("is not a number", "or empty the cell")):
            raise InputError(f"{error}; if it is a mark, give its meaning with --marks") from None
        raise
    table.require(
        ~(np.abs(values) > limits.MAX_MAGNITUDE),
        column,
        f"{{cell}} is over the limit of {limits.MAX_MAGNITUDE:g} in size",
    )
    return values


def read_released(table: InputTable, column: str, noise: NoiseOptions) -> Released:
    """What each cell says of the released value, by `noise`'s threshold and marks."""
    threshold, declared = noise.suppressed_below, noise.declared
    discrete = noise.mechanism is None or noise.mechanism.discrete
    below = np.full(len(table), np.nan) if threshold is None else _thresholds(table, threshold)
    found, is_mark = np.full((len(table), 3), np.nan), np.zeros(len(table), bool)
    for mark, rows in find_marks(table, column, noise).items():
        kind, bound = marks.usual_meaning(mark), marks.upper_bound(mark)
        if mark in declared:
            found[rows] = _half_open(declared[mark], discrete=discrete)
        elif bound is not None and threshold is not None:
            agrees = ~rows | (below == bound)
            there = f"which is {below[agrees.argmin()]:g} there"
            table.require(agrees, column, "'{cell}' disagrees with --suppressed-below, " + there)
            found[rows, 2] = bound
        elif (stated := marks.stated_range(mark)) is not None:
            found[rows] = _half_open(stated, discrete=discrete)
        elif kind is Usual.CODE and (threshold is None or (below[rows] <= float(mark)).any()):
            continue
        elif kind is Usual.AMBIGUOUS or (kind in _ADVICE and threshold is None):
            table.require(~rows, column, _ADVICE[kind])
        elif kind is not Usual.ANY_SIZE:
            found[rows, 2] = below[rows]
            if isinstance(threshold, str):
                has_one = ~(rows & np.isnan(below))
                table.require(has_one, threshold, "a withheld row needs a threshold")
        is_mark |= rows
    values = _read_values(table.blanked(column, is_mark), column)
    found[~is_mark, 0] = values[~is_mark]
    empty = ~is_mark & np.isnan(values)
    found[empty, 2] = below[empty]
    return Released(*found.T.copy())


def note_marks(table: InputTable, column: str, noise: NoiseOptions) -> None:
    """Log the marks whose meaning is assumed, and those that were declared and are not there."""
    found, cells = find_marks(table, column, noise), table.field(column).data.cells
    place = f"{table.source}, column {table.find(column)!r}"
    for mark, rows in found.items():
        kind, cell = marks.usual_meaning(mark), cells[int(rows.argmax())].as_py()
        if kind is Usual.AMBIGUOUS and noise.declared.get(mark) == (None, None):
            _log.warning(
                "%s: took %r for a value of any size. In the Detailed DHC-A it is not, and its "
                "estimates can then be far too high: there, give --release ddhca",
                place,
                cell,
            )
        if mark in noise.declared:
            continue
        if kind is Usual.ANY_SIZE:
            _log.warning(
                "%s: took %r (%s in all) for a value of any size, which is predicted from the "
                "model; if it has a known range, give that, as in --marks=%s",
                place,
                cell,
                f"{rows.sum():,}",
                shlex.quote(f"{cell}=1:9"),
            )
        elif kind is Usual.DASH and noise.suppressed_below is not None:
            _log.warning("%s: took %r for withheld; if it means 0, give --marks=-=0", place, cell)
    empty = find_empty(table, column) & ~np.any([np.zeros(len(table), bool), *found.values()], 0)
    has_own_mark = any(
        marks.usual_meaning(mark) is Usual.SMALL or marks.upper_bound(mark)
        for mark in found.keys() - noise.declared
    )
    if noise.suppressed_below is not None and has_own_mark and empty.any():
        _log.warning(
            "%s: took the %s cells that are empty or NA for withheld, though withheld ones have a "
            "mark; if they may be of any size, write NA in them and give --missing NA",
            place,
            f"{empty.sum():,}",
        )
    if unused := [repr(mark) for mark in noise.marks or () if marks.plain(mark) not in found]:
        _log.warning("%s: has no cell %s, which --marks names", place, name_some(unused))


def note_misfit(
    table: InputTable,
    column: str,
    threshold: float | str,
    observed: Floats,
    withheld: Bools,
    shown: Bools,
) -> None:
    """Log it if values below `threshold`, but for those rightly `shown`, do not look withheld."""
    below = _thresholds(table, threshold)
    if len(under := np.flatnonzero((observed < below) & ~shown)):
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


def note_empty(table: InputTable, column: str, observed: Floats) -> None:
    """Log it if an exact table has empty cells, which are then all that there is to estimate."""
    if (empty := find_empty(table, column)).any() and (observed > 0).any():
        _log.warning(
            "%s, column %r: %s rows have no value, and are predicted as though they might be of "
            "any size. If they were withheld for being small, give --suppressed-below with the "
            "agency's threshold; the least value above 0 is %g",
            table.source,
            table.find(column),
            f"{empty.sum():,}",
            observed[observed > 0].min(),
        )


def note_floor(table: InputTable, column: str, observed: Floats, sd: Floats) -> None:
    """Log it if the values of a table with gaps stop short, where noise would leave a tail."""
    published = ~np.isnan(observed)
    values = observed[published]
    if not len(values) or (floor := values.min()) <= 0:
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
