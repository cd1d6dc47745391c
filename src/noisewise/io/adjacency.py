"""Which areas border which, from a file of any of the usual forms, lined up with a table's rows."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from noisewise._types import Ints
from noisewise.errors import InputError
from noisewise.io import ids, limits, positions
from noisewise.io.archives import Unpacked, unpack
from noisewise.io.delimited import split_text
from noisewise.io.edge_tables import table_edges
from noisewise.io.edges import Edges, Labels
from noisewise.io.frames import NamedColumns
from noisewise.io.graph_text import is_graph_text, text_edges
from noisewise.io.grid import TEXT, Column, Grid, build_grid
from noisewise.io.json_tables import is_json, json_columns
from noisewise.io.tables import read_content

__all__ = ["Adjacency", "Neighbours", "from_pairs", "read_adjacency"]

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
    # How labels that could be row positions were read.
    reading: str | None = None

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
        return [self.reading, *notes] if self.reading else notes


@dataclass(frozen=True)
class Neighbours:
    """The `areas` of an adjacency file, and each pair of neighbours as two positions among them."""

    source: str
    areas: list[str]
    pairs: Ints
    labels: Labels = Labels.UNKNOWN
    size: int | None = None

    def counts_rows(self, areas: Sequence[str]) -> bool:
        """Whether the labels run from 0 or 1 and are not the IDs of all of `areas`."""
        count = positions.numbering(self.areas, self.size, len(areas))
        return count is not None and bool((ids.locate(areas, self.areas) < 0).any())

    def by_position(self, areas: Sequence[str]) -> "Neighbours | None":
        """The same graph among `areas`, if its labels count their rows; else None."""
        count = positions.numbering(self.areas, self.size, len(areas))
        if count is None or count.size != len(areas):
            return None
        return Neighbours(self.source, [areas[i] for i in count.positions], self.pairs, Labels.IDS)

    def align(self, areas: Sequence[str], order: Sequence[str] | None = None) -> Adjacency:
        """The adjacency among `areas`. A pair listed in one direction counts in both.

        `components` are the connected parts other than islands, largest first. Row positions
        refer to `order`, all the areas of the table, where `areas` are only some of them.
        """
        labels, reading = positions.relabel(
            self.areas, self.labels, self.size, order or areas, self.source
        )
        names = np.array(areas, dtype=object)
        found = ids.locate(areas, labels)
        listed = found >= 0
        row_of = np.full(len(self.areas), -1)
        row_of[found[listed]] = np.flatnonzero(listed)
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
            only_in_file=[labels[position] for position in np.flatnonzero(row_of < 0)],
            islands=names[sizes[part_of] == 1].tolist(),
            components=sorted((p.tolist() for p in parts if len(p) > 1), key=len, reverse=True),
            reading=reading,
        )


def _from_edges(edges: Edges, source: str) -> Neighbours:
    """An area with an empty neighbour is an island."""
    right = pc.if_else(pc.equal(edges.right, ""), edges.left, edges.right)
    spelled = pa.concat_arrays([edges.left, right]).dictionary_encode()
    names = ids.restore_leading_zeros(ids.strip_decorations(spelled.dictionary), "")
    areas = names.dictionary_encode()
    ends = areas.indices.to_numpy()[spelled.indices.to_numpy()].astype(np.int64)
    pairs = ends.reshape(2, -1).T
    return Neighbours(source, areas.dictionary.to_pylist(), pairs, edges.labels, edges.size)


def from_pairs(pairs: Iterable[Sequence[object]], source: str = "adjacency") -> Neighbours:
    """Neighbours from pairs of IDs."""
    texts = [[str(area).strip() for area in pair] for pair in pairs]
    for number, pair in enumerate(texts, start=1):
        if len(pair) != 2 or not pair[0]:
            raise InputError(f"{source}, pair {number}: should be two IDs, but is {pair}")
    left, right = (pa.array([pair[side] for pair in texts], TEXT) for side in (0, 1))
    return _from_edges(Edges(left, right), source)


def from_columns(columns: NamedColumns, source: str) -> Neighbours:
    """Neighbours from the named columns of an edge list or a matrix."""
    names = [name for name, _ in columns]
    if names and len(names) == len(columns[0][1].cells) + 1 and _is_index(columns[-1], names):
        names, columns = ["", *names[:-1]], [columns[-1], *columns[:-1]]
    rows = zip(*(column.cells.to_pylist() for _, column in columns), strict=True)
    grid = build_grid(chain([names], rows), source, None)
    return _from_edges(table_edges(grid, source), source)


def _is_index(column: tuple[str, Column], names: list[str]) -> bool:
    """Whether this last column holds a matrix's row labels, which pandas stores there."""
    return set(column[1].cells.to_pylist()) == set(names[:-1])


def _split(text: str, source: str) -> Grid:
    """Cells between delimiters, or else between spaces, as R's write.table and NumPy put them."""
    if not re.search(r"[,;|\t]", re.sub(r'"[^"\n]*"', "", text[:100_000])):
        return split_text(re.sub(r" +(?=[\r\n]|\Z)", "", text), source, " ")
    grid = split_text(text, source)
    if grid.extents.max(initial=0) == 1:
        return split_text(re.sub(r"(?<=\S) +(?=\S)", "\t", text), source)
    return grid


def read_adjacency(path: str | os.PathLike[str], *, encoding: str | None = None) -> Neighbours:
    """Read an adjacency file, whose format is told from its content."""
    file = unpack(Unpacked(limits.read_bytes(path), str(path), None))
    source = file.source
    if _CENSUS_2010.search(file.content[:2000]):
        encoding = "latin-1"
        file = replace(file, content=file.content.removeprefix(b"\xef\xbb\xbf"))
    content = read_content(file, encoding=encoding)
    if isinstance(content, list):
        return from_columns(content, source)
    if isinstance(content, Grid):
        return _from_edges(table_edges(content, source), source)
    if is_graph_text(content, source):
        return _from_edges(text_edges(content, source), source)
    if is_json(content):
        return from_columns(json_columns(content, source), source)
    return _from_edges(table_edges(_split(content, source), source), source)
