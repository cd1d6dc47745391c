"""Finding the header and the data among a grid's titles, blank rows and footnotes."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from noisewise._types import Ints
from noisewise.errors import InputError
from noisewise.io.footers import has_numbers, without_footnotes
from noisewise.io.grid import Grid
from noisewise.io.grid import fold as fold
from noisewise.io.headers import Names, has_census_labels, looks_like_data, read_header

_log = logging.getLogger(__name__)

_HEADER_SEARCH_ROWS = 100
_POSITION = re.compile(r"column (\d+)")
_TOTAL = re.compile(r"(?:grand )?totals?:?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """Each column's names, and the grid rows that hold data.

    `outer` counts the leading columns whose label is written once for all the rows under it.
    """

    names: Names
    rows: Ints
    outer: int = 0


def find_named_row(grid: Grid, expected: Sequence[str]) -> int | None:
    """The first of the top rows that has the most of the `expected` names, if any has one."""
    wanted = set(map(fold, expected))
    top = np.flatnonzero(grid.extents)[: _HEADER_SEARCH_ROWS if wanted else 0]
    found = [len(wanted.intersection(map(fold, grid.row(index)))) for index in top]
    return int(top[np.argmax(found)]) if any(found) else None


def _find_header(grid: Grid, filled: Ints, expected: Sequence[str]) -> int:
    """The header's position in `filled`: by the names expected, else the first full-width row."""
    top = filled[:_HEADER_SEARCH_ROWS]
    # Titles and notes may outnumber a short table's rows, but they seldom hold a number.
    numbered = [index for index in top if has_numbers(grid.row(index)[1:])]
    usual = numbered if len(numbered) > 1 else filled[:1000]
    width = int(np.quantile(grid.extents[usual], 0.5, method="higher"))
    named = find_named_row(grid, expected)
    # A title may happen to be a column's name.
    if named is not None and (grid.extents[named] > 1 or width == 1):
        return int(np.searchsorted(filled, named))
    for position, index in enumerate(top):
        row = grid.row(index)
        is_wide = len(row) >= width and 2 * sum(map(bool, row)) >= width
        if is_wide and not row[0].startswith("# "):
            # Rows of numbers wider than the words above them are damaged data under a header.
            if has_numbers(row) and position and grid.extents[top[position - 1]] > 1:
                return position - 1
            return position
    return 0


def _without_ragged_total(grid: Grid, rows: Ints, source: str, width: int) -> Ints:
    """A closing total need not be as wide as the table. Others are found once it is a table."""
    last = rows[-1]
    is_ragged = grid.extents[last] > width or (grid.delimiter and grid.lengths[last] < width)
    if len(rows) == 1 or not is_ragged or not _TOTAL.fullmatch(next(filter(None, grid.row(last)))):
        return rows
    _log.warning("%s: left out row %d, a total of the rows above", source, last + 1)
    return rows[:-1]


def check_widths(grid: Grid, rows: Ints, source: str, width: int) -> None:
    """Raise for the first of `rows` that has more or fewer cells than the header."""
    if not len(rows):
        return
    lengths = grid.lengths[rows]
    wrong = grid.extents[rows] > width
    if grid.delimiter is not None:
        wrong |= lengths < width
        # An unquoted delimiter shifts a row; if its last cell was empty, only the length shows it.
        usual = int(np.bincount(lengths).argmax())
        if not pc.all(pc.not_equal(grid.column(width - 1, rows).cells, "")).as_py():
            wrong |= (lengths > max(usual, width)) & (grid.extents[rows] == width)
    if wrong.any():
        index = rows[wrong.argmax()]
        count = grid.lengths[index] if grid.delimiter else grid.extents[index]
        # Words alone on the last line are as likely a note as the start of a row.
        could_be_prose = count == 1 and not re.fullmatch(r"\S*\d\S*", grid.row(index)[0])
        is_cut = grid.ends_mid_line and index == len(grid) - 1 and not could_be_prose
        advice = (
            "the file is cut short"
            if is_cut
            else "a cell is missing; if the row is a note, remove it"
        )
        if count > width:
            advice = "a column has no name"
            if grid.delimiter:
                advice += f", or a cell that contains {grid.delimiter!r} is not in quotes"
        raise InputError(
            f"{source}, row {index + 1}: has {count} cell{'s' * int(count != 1)} "
            f"but the header has {width}; {advice}"
        )


def find_layout(grid: Grid, source: str, expected: Sequence[str] = ()) -> Layout:
    """Locate the table in `grid`. Column names in `expected` help to tell header from title."""
    filled = np.flatnonzero(grid.extents)
    if not len(filled):
        raise InputError(f"{source}: the file is empty")
    position = _find_header(grid, filled, expected)
    names, first, last = read_header(grid, filled, position, expected)
    by_position = {int(found[1]) for name in expected if (found := _POSITION.fullmatch(fold(name)))}
    is_found = find_named_row(grid, expected) is not None
    is_unnamed = by_position and not is_found
    is_data = first == last and looks_like_data(grid, filled[position], filled[position + 1 :])
    is_list = is_data and len(names) == 1 and not is_found
    if is_list or (is_unnamed and (is_data or has_numbers(grid.row(filled[position])))):
        first, last = position, position - 1
        names = [("",)] * int(np.median(grid.lengths[filled[position:]]))
        _log.warning("%s: has no header, so row %d is data", source, filled[first] + 1)
    elif is_data and is_found:
        _log.warning(
            "%s: took row %d for the header, though it looks like data; if there is none, name "
            "the columns by position, as column_1 to column_%d",
            source,
            filled[position] + 1,
            len(names),
        )
    elif is_unnamed or (
        last > first and not has_census_labels(*map(grid.row, filled[first : last + 1]))
    ):
        lines = " and ".join(str(row + 1) for row in filled[first : last + 1])
        _log.warning("%s: took the header from row%s %s", source, "s" * (last > first), lines)
    rows = filled[last + 1 :]
    if not len(rows):
        raise InputError(f"{source}: has a header but no rows of data")
    rows = without_footnotes(grid, rows, source, len(names))
    rows = _without_ragged_total(grid, rows, source, len(names))
    check_widths(grid, rows, source, len(names))
    # With one column, a missing value cannot be told from a blank row.
    if len(names) == 1 and len(
        blank := np.setdiff1d(np.arange(filled[max(first, last)] + 2, rows[-1] + 1), rows + 1)
    ):
        _log.warning(
            "%s: left out row %d, which is empty (%d in all)", source, blank[0], len(blank)
        )
    for number, (name, *aliases) in enumerate(names, start=1):
        aliases += [f"column_{number}"] * (number in by_position)
        names[number - 1] = (name or f"column_{number}", *filter(None, aliases))
    # A table builder puts the names of nested row labels under a header that starts empty.
    is_nested = last > first and not grid.row(filled[first])[0]
    stubs = int(grid.extents[filled[last]])
    return Layout(names, rows, outer=stubs - 1 if is_nested and stubs < len(names) else 0)
