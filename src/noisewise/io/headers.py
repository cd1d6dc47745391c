"""Column names that take two lines."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from noisewise._types import Ints
from noisewise.io import numbers
from noisewise.io.footers import MARK, has_numbers
from noisewise.io.grid import Grid, fold

# An ID column's name, and its label in the second header row of the Bureau's or NHGIS's downloads.
_CENSUS_ID_COLUMNS = {"geo id", "geo.id", "gisjoin"}
_CENSUS_ID_LABELS = {"geography", "id", "gis join match code"}
_BODY_ROWS = 200

Names = list[tuple[str, ...]]
"""Each column's name, and then its aliases."""


def has_census_labels(names: list[str], below: list[str]) -> bool:
    """Whether these are the two header rows of a download from the Bureau or NHGIS."""
    return any(
        fold(name) in _CENSUS_ID_COLUMNS and fold(label) in _CENSUS_ID_LABELS
        for name, label in zip(names, below, strict=False)
    )


def is_label(cell: str) -> bool:
    """Whether its number heads columns as often as it fills them: a year, or a category's digit."""
    return bool(re.search(r"(?<!\d)(?:19|20)\d\d(?!\d)|^\d$", cell))


def _shape(cell: str) -> str:
    """Such as "a9999" for the code E0200. All numbers are alike, and so are all words."""
    if has_numbers([cell]):
        return "9"
    return re.sub(r"\d", "9", re.sub(r"[^\W\d]", "a", cell)) if re.search(r"\d", cell) else "a"


def looks_like_data(grid: Grid, header: int, body: Ints) -> bool:
    """Whether each cell of the `header` is like some below it, and one is a code or a value."""
    names = grid.row(header)
    if not len(body) or not any(re.search(r"\d", name) and not is_label(name) for name in names):
        return False
    return all(
        _shape(name) in map(_shape, grid.column(at, body[:_BODY_ROWS]).cells.to_pylist())
        for at, name in enumerate(names)
    )


def _is_incomplete(names: list[str]) -> bool:
    return "" in names or len(set(names)) < len(names)


def _numbers_the_columns(row: list[str], stubs: list[str]) -> bool:
    """Whether `row` is 1, 2, 3, ..., and the first cells under it do not count on from it."""
    counting = [cell.strip("()") for cell in row] == [str(n + 1) for n in range(len(row))]
    return counting and len(row) > 2 and not any(re.fullmatch(r"-?[\d.]{1,3}", s) for s in stubs)


def _continues(grid: Grid, header: int, below: int, body: Ints, wanted: set[str]) -> bool:
    """Whether the row `below` the header is more of it, and not the first row of data."""
    upper, lower = grid.row(header), grid.row(below)
    if below != header + 1 or not len(body):
        return False
    if wanted & set(map(fold, lower)) - set(map(fold, upper)):
        return not has_numbers(
            [cell for cell in lower if fold(cell) not in wanted]
        ) or _is_incomplete(upper)
    columns = [
        grid.column(at, body[:_BODY_ROWS]).cells for at in range(max(len(upper), len(lower)))
    ]
    numeric = [at for at, cells in enumerate(columns) if numbers.readable(cells)["."].mean() > 0.5]
    over_numbers = [lower[at] for at in numeric if at < len(lower) and lower[at]]
    stubs = columns[0].to_pylist()
    if _numbers_the_columns(lower, stubs):
        return True
    if not numeric or (re.search(r"\d", lower[0]) and _shape(lower[0]) in map(_shape, stubs)):
        return False
    if has_numbers(lower):  # Years head the columns, if their line has no ID as the others have.
        years = all(re.fullmatch(r"(?:19|20)\d\d|", cell) for cell in lower)
        return years and not lower[0] and "" not in stubs
    if not over_numbers:  # It may name just the rows' labels, in a line that stops after them.
        is_cut = bool(grid.delimiter) and grid.lengths[below] < len(upper)
        return len(lower) <= numeric[0] and ((is_cut and header > 0) or not upper[0])
    recurs = any(lower[at] in columns[at].to_pylist() for at in numeric if at < len(lower))
    if recurs or all(map(MARK.fullmatch, over_numbers)):
        return False
    all_worded = len(over_numbers) == len(numeric) > 1 and not any(
        map(MARK.fullmatch, over_numbers)
    )
    return _is_incomplete(upper) or not lower[0] or all_worded


def _begins(upper: list[str], lower: list[str], wanted: set[str]) -> bool:
    """Whether the row above the header is part of it, and not a title."""
    if len(upper) < 2 or upper[0].startswith("#"):
        return False
    return _is_incomplete(lower) or bool(wanted & set(map(fold, upper)) - set(map(fold, lower)))


def _joined(upper: list[str], lower: list[str]) -> Names:
    """A heading spans the empty cells after it. A column takes its shortest distinct name."""
    if not _is_incomplete(upper) and len(lower) == len(upper):  # Labels or units under the names.
        return [(top, bottom, f"{top} {bottom}") for top, bottom in zip(upper, lower, strict=True)]
    names, spanning, counts = Names(), "", Counter(lower)
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        spanning = top or (spanning if bottom else "")
        both = f"{spanning} {bottom}".strip()
        names.append((bottom if bottom and counts[bottom] == 1 else both, both, bottom, spanning))
    return names


def read_header(
    grid: Grid, filled: Ints, position: int, expected: Sequence[str]
) -> tuple[Names, int, int]:
    """The names in the header at `filled[position]`, and where its first and last rows are."""
    wanted, header = set(map(fold, expected)), int(filled[position])
    names = grid.row(header)
    above = grid.row(header - 1) if header else []
    below = grid.row(filled[position + 1]) if position + 1 < len(filled) else []
    for first in range(position, max(position - 2, -1), -1):
        upper, lower = (grid.row(filled[min(at, len(filled) - 1)]) for at in (first, first + 1))
        if has_census_labels(upper, lower):
            return list(zip_longest(upper, lower[: len(upper)], fillvalue="")), first, first + 1
    if below and _continues(grid, header, filled[position + 1], filled[position + 2 :], wanted):
        return _joined(names, below), position, position + 1
    is_stub = len(names) < len(above) and len(names) < len(below)
    if is_stub or _begins(above, names, wanted):
        return _joined(above, names), position - 1, position
    return [(name,) for name in names], position, position
