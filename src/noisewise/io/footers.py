"""Telling the notes under a table from its last rows."""

import logging
import re

import numpy as np

from noisewise._types import Ints
from noisewise.io.grid import Grid

_log = logging.getLogger(__name__)

_MOST_NOTES = 1000
_MOST_DETACHED = 5
_NUMBER = re.compile(r"[-+−]?[\d.,' ]*\d")
_OPENING = re.compile(
    r"[#*†©]|[-_=`]{3,}$|(?:data )?(?:sources?|(?:foot)?notes?)\s*(?:[:.]|$)|[^\W\d][\w ]*:(?: |$)",
    re.IGNORECASE,
)
_FEWEST_WORDS = 6
# What stands in a row of data in place of a number, and so is neither a heading nor prose.
MARK = re.compile(
    r"[\W\d]*(?:\w|na|nan|null|none|n/a|suppressed|missing|to|withheld|confidential"
    r"|not (?:available|applicable)|(?:fewer|less) than \w+|or (?:fewer|less))?[\W\d]*",
    re.IGNORECASE,
)


def has_numbers(row: list[str]) -> bool:
    """Whether any cell is a number."""
    return any(map(_NUMBER.fullmatch, row))


def _words(cell: str) -> int:
    return len(cell.split())


def _could_be_a_note(row: list[str], width: int) -> bool:
    """A line of prose, which commas may have split, perhaps after a label or a number."""
    first, *rest = filter(None, row)
    if not has_numbers([first, *rest]):
        # A row that ends in a mark is data, unless it is a legend such as "Withheld:,*".
        if len(row) == width and rest and MARK.fullmatch(rest[-1]) and _words(rest[-1]) == 1:
            return first.endswith(":")
        return len(rest) < 2 or len(row) != width or bool(_OPENING.match(first))
    is_numbered = len(rest) == 1 and _words(rest[0]) > 1 and not has_numbers(rest)
    return is_numbered or (len(row) < width and bool(_OPENING.match(first)))


def _is_prose_among_codes(cell: str, above: list[str]) -> bool:
    return _words(cell) > 1 and all(re.fullmatch(r"\S*\d\S*", each) for each in above)


def _note_detached_rows(rows: Ints, source: str) -> None:
    """A line such as "Number of rows,30" may be data, but seldom is after the table's only gap."""
    gaps = np.flatnonzero(np.diff(rows) > 1) + 1
    if len(gaps) == 1 and len(rows) - gaps[0] <= min(_MOST_DETACHED, gaps[0] / 2):
        _log.warning(
            "%s: read row %d on as data, though a blank line sets it apart; remove any notes there",
            source,
            rows[gaps[0]] + 1,
        )


def _opens_the_notes(grid: Grid, rows: Ints, position: int, body: Ints, width: int) -> bool:
    """Whether it starts like a note, follows a gap, or is wordier than the cells above it."""
    index = rows[position]
    row = grid.row(index)
    first, *rest = filter(None, row)
    above = grid.column(row.index(first), body).cells.to_pylist()
    # In a table whose labels look like notes, such as "Age: 5 to 9", the look says nothing.
    if _OPENING.match(first) and not any(map(_OPENING.match, above)):
        return len(row) < width or " " in first
    if rest and not (grid.delimiter and grid.lengths[index] != width):
        return False
    has_gaps = len(body) > 2 and (np.diff(body) > 1).all()
    if index - rows[position - 1] > 1 and not has_gaps:
        return " " in "".join(row)
    if _is_prose_among_codes(first, above):
        return True
    # A row that was cut off in its first cell has no more words than the cells above it.
    usual = max(map(_words, above))
    if not rest and grid.delimiter and grid.lengths[index] < width:
        return _words(first) > usual
    return _words(" ".join(row)) >= max(_FEWEST_WORDS, 2 * usual + len(rest))


def without_footnotes(grid: Grid, rows: Ints, source: str, width: int) -> Ints:
    """Drop the closing lines of prose."""
    start = len(rows)
    while start > max(1, len(rows) - _MOST_NOTES):
        if not _could_be_a_note(grid.row(rows[start - 1]), width):
            break
        start -= 1
    body = rows[max(0, start - 200) : start]
    for position in range(start, len(rows)):
        if _opens_the_notes(grid, rows, position, body, width):
            _log.warning("%s: left out the notes from row %d on", source, rows[position] + 1)
            rows = rows[:position]
            break
    if width > 1:
        _note_detached_rows(rows, source)
    return rows
