"""Finding the header and the data among a grid's titles, blank rows and footnotes."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from noisewise._types import Ints
from noisewise.errors import InputError
from noisewise.io.grid import Grid

_log = logging.getLogger(__name__)

_HEADER_SEARCH_ROWS = 100
# An ID column's name, and its label in the second header row of the Bureau's or NHGIS's downloads.
_CENSUS_ID_COLUMNS = {"geo id", "geo.id", "gisjoin"}
_CENSUS_ID_LABELS = {"geography", "id", "gis join match code"}
_FOOTNOTE = re.compile(r"#|\*|(?:data )?(?:sources?|(?:foot)?notes?)\s*[:.]", re.IGNORECASE)
_TOTAL = re.compile(r"(?:grand )?totals?:?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """Column names, the labels of a second header row if any, and the grid rows that hold data."""

    names: list[str]
    labels: list[str]
    rows: Ints


def fold(name: str) -> str:
    """`name` without the differences that do not matter: case, spacing, and space or underscore."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def find_named_row(grid: Grid, expected: Sequence[str]) -> int | None:
    """The first of the top rows that has the most of the `expected` names, if any has one."""
    wanted = set(map(fold, expected))
    top = np.flatnonzero(grid.extents)[: _HEADER_SEARCH_ROWS if wanted else 0]
    found = [len(wanted.intersection(map(fold, grid.row(index)))) for index in top]
    return int(top[np.argmax(found)]) if any(found) else None


def _has_numbers(row: list[str]) -> bool:
    return any(re.fullmatch(r"[-+−]?[\d.,]+", cell) for cell in row)


def _has_census_labels(names: list[str], below: list[str]) -> bool:
    return any(
        fold(name) in _CENSUS_ID_COLUMNS and fold(label) in _CENSUS_ID_LABELS
        for name, label in zip(names, below, strict=False)
    )


def _find_header(grid: Grid, filled: Ints, expected: Sequence[str]) -> int:
    """The header's position in `filled`: by the names expected, else the first full-width row."""
    top = filled[:_HEADER_SEARCH_ROWS]
    width = int(np.quantile(grid.extents[filled[:1000]], 0.5, method="higher"))
    named = find_named_row(grid, expected)
    # A title may happen to be a column's name.
    if named is not None and (grid.extents[named] > 1 or width == 1):
        position = int(np.searchsorted(filled, named))
        is_label_row = position and _has_census_labels(grid.row(top[position - 1]), grid.row(named))
        return position - 1 if is_label_row else position
    for position, index in enumerate(top):
        row = grid.row(index)
        is_wide = len(row) >= width and 2 * sum(map(bool, row)) >= width
        if is_wide and not row[0].startswith("# "):
            # Rows of numbers wider than the words above them are damaged data under a header.
            if _has_numbers(row) and position and grid.extents[top[position - 1]] > 1:
                return position - 1
            return position
    return 0


def without_footnotes(grid: Grid, rows: Ints, source: str, width: int) -> Ints:
    """Drop the closing lines of prose, which start with a word like Source or after a gap."""
    end = len(rows)
    for position in range(len(rows) - 1, max(0, len(rows) - _HEADER_SEARCH_ROWS), -1):
        row = grid.row(rows[position])
        if len(row) >= width and _has_numbers(row):
            break
        is_marked = _FOOTNOTE.match(row[0]) and (len(row) < width or " " in row[0])
        after_gap = rows[position] - rows[position - 1] > 1
        if is_marked or (after_gap and len(row) == 1 and " " in row[0]):
            end = position
        elif len(row) > 1:
            break
    if end < len(rows):
        _log.warning("%s: left out the notes from row %d on", source, rows[end] + 1)
    return rows[:end]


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
        advice = "a cell is missing or the file is cut short"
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
    header = filled[position]
    names, labels, rows = grid.row(header), [], filled[position + 1 :]
    if len(rows) and _has_census_labels(names, grid.row(rows[0])):
        labels, rows = grid.row(rows[0]), rows[1:]
    if not len(rows):
        raise InputError(f"{source}: has a header but no rows of data")
    rows = without_footnotes(grid, rows, source, len(names))
    rows = _without_ragged_total(grid, rows, source, len(names))
    check_widths(grid, rows, source, len(names))
    # With one column, a missing value cannot be told from a blank row.
    if len(names) == 1 and len(
        blank := np.setdiff1d(np.arange(header + 2, rows[-1] + 1), rows + 1)
    ):
        _log.warning(
            "%s: left out row %d, which is empty (%d in all)", source, blank[0], len(blank)
        )
    names = [name or f"column_{number}" for number, name in enumerate(names, start=1)]
    return Layout(names, labels, rows)
