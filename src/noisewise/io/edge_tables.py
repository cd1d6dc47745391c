"""Neighbours laid out as a table: an edge list, a matrix, or a Census Bureau file."""

import logging
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Bools, Floats, Ints
from noisewise.errors import InputError
from noisewise.io import ids, numbers
from noisewise.io.edges import UNWEIGHTED, Edges, Labels, unequal_weights
from noisewise.io.grid import TEXT, Grid, matches

_log = logging.getLogger(__name__)

_TITLE_ROWS = 20
_ID_COLUMN = re.compile(r"geo.?id|fips|gisjoin", re.IGNORECASE)
_END = re.compile(
    r"from|to|source|target|focal|origin|destination|src|dst|i|j|row|col|nid"
    r"|(?:geo.?id|id|fips|area|county|node|region|neighbou?r)[\s_]?\w?",
    re.IGNORECASE,
)
_WEIGHT = re.compile(r"weights?|w|wt|w_?ij|x|value", re.IGNORECASE)
# What R and pandas call a column of row names, on writing it and on reading it back.
_ROW_NAMES = re.compile(r"|X|\.\.\.1|Unnamed: 0|index|__index_level_0__")
_TRUTH = (("(?i:true)", "1"), ("(?i:false)", "0"))


def _require(valid: Bools, rows: Ints, source: str, cause: str) -> None:
    if not valid.all():
        raise InputError(f"{source}, row {rows[valid.argmin()] + 1}: {cause}")


def _weights(cells: pa.Array) -> Floats:
    """NaN for a cell that is no number. Weights are too small to have their digits grouped."""
    for word, number in _TRUTH:
        cells = pc.replace_substring_regex(cells, f"^{word}$", number)
    cells = pc.replace_substring(cells, ",", ".")
    return numbers.parse(cells, numbers.readable(cells)["."], ".")


def weighted(left: pa.Array, right: pa.Array, weights: pa.Array, rows: Ints, source: str) -> Edges:
    """The pairs whose weight is not 0, provided that the weights say no more than that."""
    values = np.where(matches(right, ""), 0.0, _weights(weights))
    codes = pa.concat_arrays([left, right]).dictionary_encode().indices.to_numpy()
    wrong = unequal_weights(codes[: len(left)], codes[len(left) :], values)
    if wrong.any():
        first = wrong.argmax()
        raise InputError(
            f"{source}, row {rows[first] + 1}: {left[first]} and {right[first]} have the weight "
            f"{weights[first].as_py()!r}, but {UNWEIGHTED}; to count every pair alike, make each 1"
        )
    # Both areas of a pair that are not neighbours are still listed.
    apart = right.filter((values == 0) & ~matches(right, "")).unique()
    right = pc.if_else(values == 0, left, right)
    left, right = (pa.concat_arrays([end, apart]) for end in (left, right))
    return Edges(left, right, Labels.POSITIONS)


def _census_2010(grid: Grid, rows: Ints, source: str) -> Edges:
    """Name, code, neighbour's name, neighbour's code. Some names are wrong, so none is used."""
    left, right = (grid.column(position, rows).cells for position in (1, 3))
    valid = matches(left, r"\d*") & matches(right, r"\d+") & (grid.extents[rows] == 4)
    _require(valid, rows, source, "should have FIPS codes in its second and fourth cells")
    left = pc.fill_null_forward(pc.if_else(pc.equal(left, ""), pa.scalar(None, TEXT), left))
    return Edges(left, right, Labels.IDS)


def _are_placeholders(names: list[str]) -> bool:
    """Whether these are the V1, V2, ... that R gives to columns without names."""
    return all(re.fullmatch(rf"[VX]{number}", name) for number, name in enumerate(names, start=1))


def _column_order(row_names: list[str], names: list[str], source: str) -> Ints:
    """For each column of a matrix, the row of the same area."""
    count = len(names)
    if names == row_names or _are_placeholders(names) or names == list(map(str, range(count))):
        found = ids.locate(names, row_names)
        return found if (found >= 0).all() else np.arange(count)
    # R puts an X before a name that starts with a digit, and a dot for each space.
    found = ids.locate(
        [re.sub(r"\W", ".", re.sub(r"^X(?=\d)", "", name)) for name in names],
        [re.sub(r"\W", ".", name) for name in row_names],
    )
    if len(set(found.tolist()) - {-1}) < count:
        raise InputError(
            f"{source}: the rows and columns of a matrix must have the same IDs, once each; "
            f"see the column {names[found.argmin()]!r}"
        )
    return found


def _matrix_labels(
    header: list[str], row_names: list[str] | None, size: int, source: str
) -> tuple[list[str], list[str]]:
    """The areas of a matrix's rows and of its columns."""
    counting = [str(number) for number in range(1, size + 1)]
    names = header[-size:]
    if row_names is not None and not (row_names == counting and _has_own_ids(names, counting)):
        order = _column_order(row_names, names, source) if names else np.arange(size)
        return row_names, [row_names[row] for row in order]
    if not names or _are_placeholders(names):
        return counting, counting
    names = [re.sub(r"^X(?=\d+$)", "", name) for name in names]
    return names, names


def _has_own_ids(names: list[str], counting: list[str]) -> bool:
    return bool(names) and not _are_placeholders(names) and set(names) != set(counting)


def _matrix(grid: Grid, rows: Ints, source: str) -> Edges | None:
    """A square of numbers, perhaps with IDs above it, to its left, or both; else None."""
    width = int(grid.extents[rows].max())
    header = grid.row(rows[0])
    is_edge_header = sum(bool(_END.fullmatch(name)) for name in header) >= 2
    if width < 3 or len(rows) > width + _TITLE_ROWS or (is_edge_header and width <= 4):
        return None
    while len(rows) > 1 and grid.extents[rows[0]] < width - 1:  # titles
        rows = rows[1:]
    while len(rows) > width and grid.extents[rows[-1]] == 1:  # closing notes
        rows = rows[:-1]
    header = grid.row(rows[0])
    has_corner = len(header) < width or np.isnan(_weights(pa.array(header[:1], TEXT))[0])
    shapes = {width + 1: (1, 0), width: (1, 1) if has_corner else (0, 0), width - 1: (0, 1)}
    if not header[0]:  # An empty corner means IDs both above and to the left.
        shapes = {width: (1, 1)}
    if len(rows) not in shapes:
        return None
    top, side = shapes[len(rows)]
    header, rows, size = header if top else [], rows[top:], width - side
    row_of, column_of = np.divmod(np.arange(size * size), size)
    cells = grid.cells(rows[row_of], column_of + side).cells
    values = _weights(cells)
    # A few rows of an edge list are square too, but hold IDs where a matrix has weights.
    if width <= 4 and not (values <= 1).all() and not _has_zero_diagonal(values, size):
        return None
    if np.isnan(values).mean() > 0.5 and not matches(cells, "").any():
        return None
    row_names = grid.column(0, rows).cells.to_pylist() if side else None
    areas, columns = _matrix_labels(header, row_names, size, source)
    if len(set(areas) - {""}) < size:
        raise InputError(f"{source}: one of the matrix's IDs is empty, or is there twice")
    kept = np.flatnonzero(((values != 0) & ~matches(cells, "")) | (row_of == column_of))
    left = pa.array(areas, TEXT).take(row_of[kept])
    right = pa.array(columns, TEXT).take(column_of[kept])
    weights = pc.if_else(matches(cells.take(kept), ""), "0", cells.take(kept))
    return replace(weighted(left, right, weights, rows[row_of[kept]], source), size=size)


def _has_zero_diagonal(values: Floats, size: int) -> bool:
    return not values[:: size + 1].any()


def _is_header(row: list[str], below: list[str]) -> bool:
    def is_code(cell: str) -> bool:
        return bool(re.fullmatch(rf"(?:{ids.CENSUS_PREFIX}|G(?=\d{{7}}))?[\d.]+", cell))

    if any(map(is_code, row)):
        return False
    # Areas may be called i and j, or x.
    known = [name for name in row if not (_ROW_NAMES.fullmatch(name) or _WEIGHT.fullmatch(name))]
    is_known = bool(known) and all(map(_END.fullmatch, known)) and max(map(len, known)) > 1
    return any(map(is_code, below)) or is_known or (len(row) == 3 and not row[0])


def _edge_columns(header: list[str], width: int) -> tuple[list[int], int | None]:
    """The columns that may hold the two ends, and that of the weights."""
    header = [""] * (width == len(header) + 1) + header if len(header) > 1 else []
    columns = list(range(max(width, len(header), 2)))
    if len(header) > 2:
        columns = [c for c in columns if c >= len(header) or not _ROW_NAMES.fullmatch(header[c])]
    named = [c for c in columns if c < len(header)]
    weights = [c for c in named if len(columns) > 2 and _WEIGHT.fullmatch(header[c])][-1:]
    if len(ends := [c for c in named if _ID_COLUMN.search(header[c])]) == 2:
        return ends, next(iter(weights), None)
    if len(ends := [c for c in named if _END.fullmatch(header[c])]) == 2 and len(columns) > 3:
        return ends, next(iter(weights), None)
    if len(columns) == 3:
        weight = next(iter(weights), columns[2])
        return [c for c in columns if c != weight], weight
    return columns, None


def table_edges(grid: Grid, source: str) -> Edges:
    """The neighbours in `grid`, whichever way it lays them out."""
    rows = np.flatnonzero(grid.extents)
    if not len(rows):
        raise InputError(f"{source}: the file is empty")
    if matrix := _matrix(grid, rows, source):
        return matrix
    header: list[str] = []
    for _ in range(min(len(rows) - 1, _TITLE_ROWS)):  # titles, then the header
        if not _is_header(grid.row(rows[0]), grid.row(rows[-1])):
            break
        header, rows = grid.row(rows[0]), rows[1:]
    first = grid.row(rows[0])
    if len(rows) == 1 and len(first) > 2 and _is_header(first, []):
        raise InputError(f"{source}: has a header but no pairs of neighbours")
    is_census = len(first) == 4 and first[1].isdigit() and first[3].isdigit()
    if is_census and not header and not first[2].isdigit():
        return _census_2010(grid, rows, source)
    width = max(len(header), int(np.quantile(grid.extents[rows], 0.9, method="lower")), 2)
    _require(grid.extents[rows] <= width, rows, source, "has more cells than the other rows")
    ends, weight = _edge_columns(header, width)
    if len(ends) != 2 and is_census and not first[2].isdigit():
        return _census_2010(grid, rows, source)
    if len(ends) != 2:
        raise InputError(
            f"{source}, row {rows[0] + 1}: has {width} cells; expected two IDs and perhaps a "
            "weight, a matrix with one row for each column, a Census adjacency file, or GAL"
        )
    left, right = (grid.column(position, rows).cells for position in ends)
    _require(~matches(left, ""), rows, source, "the first ID is empty")
    if not matches(left, "NA").any():  # R's mark for an island's neighbour
        right = pc.replace_substring_regex(right, "^NA$", "")
    if weight is not None:
        weights = grid.column(weight, rows).cells
        # Beside two ends that the header names, a column of words holds remarks.
        are_named = all(end < len(header) and _END.fullmatch(header[end]) for end in ends)
        if not (are_named and np.isnan(_weights(weights)).all()):
            return weighted(left, right, weights, rows, source)
        _log.warning("%s: left out column %d, which holds no weights", source, weight + 1)
    return Edges(left, right, Labels.POSITIONS if "focal" in header else Labels.UNKNOWN)
