"""Telling the notes under a table from its last rows."""

import logging
import re

import numpy as np

from noisewise._types import Ints
from noisewise.io.grid import Grid

_log = logging.getLogger(__name__)

_MOST_NOTES = 1000
_NUMBER = re.compile(r"[-+−]?[\d.,' ]*\d")
_OPENING = re.compile(
    r"[#*†©]|[-_=`]{3,}$|(?:data )?(?:sources?|(?:foot)?notes?)\s*(?:[:.]|$)|[^\W\d][\w ]*:(?: |$)",
    re.IGNORECASE,
)
_FEWEST_WORDS = 6


def has_numbers(row: list[str]) -> bool:
    """Whether any cell is a number."""
    return any(map(_NUMBER.fullmatch, row))


def _words(cell: str) -> int:
    return len(cell.split())


def _could_be_a_note(row: list[str], width: int) -> bool:
    """A line of prose, which commas may have split, perhaps after a label or a number."""
    first, *rest = filter(None, row)
    if not has_numbers([first, *rest]):
        return len(rest) < 2 or len(row) != width or bool(_OPENING.match(first))
    is_numbered = len(rest) == 1 and _words(rest[0]) > 1 and not has_numbers(rest)
    return is_numbered or (len(row) < width and bool(_OPENING.match(first)))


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
            return rows[:position]
    return rows
