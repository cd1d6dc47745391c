"""Which areas border which: both Census formats, two-column edge lists and GAL files."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from noisewise._types import Ints
from noisewise.errors import InputError
from noisewise.io import ids, limits
from noisewise.io.decoding import decode
from noisewise.io.delimited import split_text
from noisewise.io.frames import is_parquet, parquet_columns
from noisewise.io.gal import gal_pairs, is_gal
from noisewise.io.grid import TEXT, Grid, build_grid, matches
from noisewise.io.tables import read_grid

__all__ = ["Adjacency", "Neighbours", "from_pairs", "read_adjacency"]

_ID_COLUMN = re.compile(r"geo.?id|fips", re.IGNORECASE)
_HEADER_WORD = re.compile(
    r"from|to|source|target|(?:geo.?id|id|fips|area|county|node|neighbou?r)[\s_]?\w?", re.IGNORECASE
)
# In the 2010 Census file, a county is named on its first line only.
_CENSUS_2010 = re.compile(rb'\n\t\t"[^\n]*\t\d+\r?\n')


@dataclass(frozen=True)
class Adjacency:
    """A symmetric 0/1 `matrix` in the order of a table's rows, and what did not line up."""

    source: str
    matrix: sparse.csr_array
    only_in_table: list[str]
    only_in_file: list[str]
    islands: list[str]
    components: list[list[str]]

    @property
    def edges(self) -> int:
        """The number of pairs of neighbours."""
        return self.matrix.nnz // 2

    def notes(self) -> list[str]:
        """What a user should be told, one sentence each, with the areas named."""
        absent = set(self.only_in_table)
        findings = {
            f"in the table but not in {self.source}, so without neighbours": self.only_in_table,
            f"in {self.source} but not in the table, so left out": self.only_in_file,
            "without neighbours (islands)": [area for area in self.islands if area not in absent],
        }
        notes = [
            f"{len(areas):,} area{'s' * (len(areas) > 1)} {finding}: {ids.name_some(areas)}"
            for finding, areas in findings.items()
            if areas
        ]
        if len(self.components) > 1:
            parts = [f"{len(areas):,} areas with {areas[0]}" for areas in self.components]
            notes.append(f"The map has {len(parts):,} unconnected parts: {ids.name_some(parts)}")
        return notes


@dataclass(frozen=True)
class Neighbours:
    """The `areas` of an adjacency file, and each pair of neighbours as two positions among them."""

    source: str
    areas: list[str]
    pairs: Ints

    def align(self, areas: Sequence[str]) -> Adjacency:
        """The adjacency among `areas`. A pair listed in one direction counts in both.

        `components` are the connected parts other than islands, largest first.
        """
        names = np.array(areas, dtype=object)
        positions = ids.locate(areas, self.areas)
        listed = positions >= 0
        row_of = np.full(len(self.areas), -1)
        row_of[positions[listed]] = np.flatnonzero(listed)
        rows = row_of[self.pairs]
        rows = rows[(rows >= 0).all(axis=1) & (rows[:, 0] != rows[:, 1])]
        if not len(rows):
            raise InputError(
                f"{self.source}: no two areas of the table are neighbours in this file; it has "
                f"IDs like {', '.join(self.areas[:3])} and the table {', '.join(areas[:3])}"
            )
        ends = (rows.ravel(), rows[:, ::-1].ravel())
        matrix = sparse.csr_array((np.ones(rows.size), ends), shape=(len(areas), len(areas)))
        matrix.data[:] = 1.0  # Repeated pairs were summed.
        _, part_of = connected_components(matrix, directed=False)
        sizes = np.bincount(part_of)
        parts = np.split(names[np.argsort(part_of, kind="stable")], np.cumsum(sizes)[:-1])
        return Adjacency(
            source=self.source,
            matrix=matrix,
            only_in_table=names[~listed].tolist(),
            only_in_file=[self.areas[position] for position in np.flatnonzero(row_of < 0)],
            islands=names[sizes[part_of] == 1].tolist(),
            components=sorted((p.tolist() for p in parts if len(p) > 1), key=len, reverse=True),
        )


def _from_columns(left: pa.Array, right: pa.Array, source: str) -> Neighbours:
    """An area with an empty neighbour is an island."""
    right = pc.if_else(pc.equal(right, ""), left, right)
    spelled = pa.concat_arrays([left, right]).dictionary_encode()
    names = ids.restore_leading_zeros(ids.strip_decorations(spelled.dictionary), "")
    areas = names.dictionary_encode()
    positions = areas.indices.to_numpy()[spelled.indices.to_numpy()].astype(np.int64)
    return Neighbours(source, areas.dictionary.to_pylist(), positions.reshape(2, -1).T)


def from_pairs(pairs: Iterable[Sequence[object]], source: str = "adjacency") -> Neighbours:
    """Neighbours from pairs of IDs."""
    texts = [[str(area).strip() for area in pair] for pair in pairs]
    for number, pair in enumerate(texts, start=1):
        if len(pair) != 2 or not pair[0]:
            raise InputError(f"{source}, pair {number}: should be two IDs, but is {pair}")
    left, right = (pa.array([pair[side] for pair in texts], TEXT) for side in (0, 1))
    return _from_columns(left, right, source)


def _require(valid: np.ndarray, rows: Ints, source: str, cause: str) -> None:
    if not valid.all():
        raise InputError(f"{source}, row {rows[valid.argmin()] + 1}: {cause}")


def _census_2010(grid: Grid, rows: Ints, source: str) -> Neighbours:
    """Name, code, neighbour's name, neighbour's code. Some names are wrong, so none is used."""
    left, right = (grid.column(position, rows).cells for position in (1, 3))
    valid = matches(left, r"\d*") & matches(right, r"\d+") & (grid.extents[rows] == 4)
    _require(valid, rows, source, "should have FIPS codes in its second and fourth cells")
    left = pc.fill_null_forward(pc.if_else(pc.equal(left, ""), pa.scalar(None, TEXT), left))
    return _from_columns(left, right, source)


def _is_header(row: list[str], below: list[str]) -> bool:
    def is_code(cell: str) -> bool:
        return bool(re.fullmatch(rf"(?:{ids.CENSUS_PREFIX})?[\d.]+", cell))

    if any(map(is_code, row)):
        return False
    return any(map(is_code, below)) or all(map(_HEADER_WORD.fullmatch, row))


def _from_grid(grid: Grid, source: str) -> Neighbours:
    rows = np.flatnonzero(grid.extents)
    header: list[str] = []
    for _ in range(min(len(rows) - 1, 20)):  # titles, then the header
        if not _is_header(grid.row(rows[0]), grid.row(rows[-1])):
            break
        header, rows = grid.row(rows[0]), rows[1:]
    if not len(rows):
        raise InputError(f"{source}: the file is empty")
    first = grid.row(rows[0])
    columns = [position for position, name in enumerate(header) if _ID_COLUMN.search(name)]
    if len(columns) == 2:
        _require(grid.extents[rows] <= len(header), rows, source, "has more cells than the header")
    elif len(first) == 4 and first[1].isdigit() and first[3].isdigit() and not first[2].isdigit():
        return _census_2010(grid, rows, source)
    else:
        columns = [0, 1]
        cause = "has more than two cells; expected an edge list, a Census adjacency file or GAL"
        _require(grid.extents[rows] <= 2, rows, source, cause)
    left, right = (grid.column(position, rows).cells for position in columns)
    _require(~matches(left, ""), rows, source, "the first ID is empty")
    return _from_columns(left, right, source)


def read_adjacency(path: str | os.PathLike[str], *, encoding: str | None = None) -> Neighbours:
    """Read an adjacency file, whose format is told from its content."""
    source, content = str(path), limits.read_bytes(path)
    if is_parquet(content):
        names, columns = parquet_columns(content, source)
        rows = zip(*(column.cells.to_pylist() for column in columns), strict=True)
        return _from_grid(build_grid(chain([names], rows), source, None), source)
    if content.startswith(b"PK\x03\x04"):
        return _from_grid(read_grid(content, source), source)
    if _CENSUS_2010.search(content[:2000]):
        encoding = "latin-1"
        content = content.removeprefix(b"\xef\xbb\xbf")
    text = decode(content, source, encoding)
    if is_gal(text, source):
        return from_pairs(gal_pairs(text, source), source)
    grid = split_text(text, source)
    if grid.extents.max(initial=0) == 1:  # separated by spaces
        grid = split_text(re.sub(r"(?<=\S) +(?=\S)", "\t", text), source)
    return _from_grid(grid, source)
