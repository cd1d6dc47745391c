"""The cells of a file or sheet as they lie, before the header is known."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Bools, Floats, Ints
from noisewise.io import limits

TEXT = pa.large_string()
# Ordinary, no-break, thin and zero-width spaces, and a byte-order mark left by joining files.
_SPACES = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
_CELLS_PER_CHUNK = 20_000


def fold(name: str) -> str:
    """`name` without the differences that do not matter: case, spacing, and space or underscore."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def trim(cells: pa.Array) -> pa.Array:
    """`cells` without surrounding space."""
    return pc.utf8_trim(cells, _SPACES)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Which of `cells` match `pattern` in full."""
    return pc.match_substring_regex(cells, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Column:
    """Text cells, and where the file stored numbers as numbers, those (NaN elsewhere)."""

    cells: pa.Array
    stored: Floats | None = None
    # Which cells of a workbook hold a formula's text, for want of its result.
    uncalculated: Bools | None = None

    def take(self, rows: Ints) -> "Column":
        """The cells at `rows`."""
        stored = None if self.stored is None else self.stored[rows]
        uncalculated = None if self.uncalculated is None else self.uncalculated[rows]
        return Column(self.cells.take(rows), stored, uncalculated)

    def padded(self) -> "Column":
        """The column with one more cell, which is empty."""
        return Column(
            pa.concat_arrays([self.cells, pa.array([""], TEXT)]),
            None if self.stored is None else np.append(self.stored, np.nan),
            None if self.uncalculated is None else np.append(self.uncalculated, False),
        )

    def take_or_empty(self, rows: Ints) -> "Column":
        """The cells at `rows`, with an empty one for each -1."""
        return self.padded().take(np.where(rows < 0, len(self.cells), rows))


@dataclass(frozen=True)
class Grid:
    """Rows of unequal length: row i is `flat[starts[i]:starts[i + 1]]`.

    `delimiter` is None for a worksheet, where a short row is no sign of damage.
    """

    flat: Column
    starts: Ints
    delimiter: str | None
    # The spaces before each row's first cell, by which a published table nests its labels.
    indents: Ints
    # Whether the text stops with no line break, as a file that was cut short does.
    ends_mid_line: bool = False

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def lengths(self) -> Ints:
        """The number of cells in each row."""
        return np.diff(self.starts)

    @cached_property
    def extents(self) -> Ints:
        """The length of each row without its trailing empty cells; 0 for a blank row."""
        filled = np.flatnonzero(pc.binary_length(self.flat.cells).to_numpy())
        last_filled = np.concatenate([[-1], filled])[np.searchsorted(filled, self.starts[1:])]
        return np.maximum(last_filled + 1 - self.starts[:-1], 0)

    def row(self, index: int) -> list[str]:
        """One row, without its trailing empty cells."""
        return self.flat.cells.slice(self.starts[index], self.extents[index]).to_pylist()

    def column(self, position: int, rows: Ints) -> Column:
        """One column of `rows`, empty where a row is too short."""
        return self.cells(rows, np.array(position))

    def cells(self, rows: Ints, positions: Ints) -> Column:
        """The cell at each of `rows` and `positions`, empty where there is none."""
        padding = len(self.flat.cells) - 1
        present = (positions >= 0) & (positions < self.lengths[rows])
        return self.flat.take(np.where(present, self.starts[rows] + positions, padding))


def build_grid(
    rows: Iterable[Sequence[str]],
    source: str,
    delimiter: str | None,
    stored: Floats | None = None,
    uncalculated: Bools | None = None,
) -> Grid:
    """Gather `rows`, a chunk at a time so that Python never holds all the cells."""
    remaining = iter(rows)
    cells, lengths = [], [np.zeros(1, np.int64)]
    row_count = cell_count = 0
    rows_per_chunk = 100
    while chunk := list(islice(remaining, rows_per_chunk)):
        lists = pa.array(chunk, pa.list_(TEXT))
        cells.append(lists.values)
        lengths.append(np.diff(lists.offsets.to_numpy()))
        row_count += len(chunk)
        cell_count += len(lists.values)
        limits.check_limit(source, row_count, limits.MAX_ROWS, "rows")
        limits.check_limit(source, cell_count, limits.MAX_CELLS, "cells")
        rows_per_chunk = 1 + _CELLS_PER_CHUNK * row_count // (cell_count + row_count)
    # One more, empty cell stands for all those that short rows lack.
    flat = Column(pa.concat_arrays([pa.array([], TEXT), *cells]), stored, uncalculated).padded()
    starts = np.cumsum(np.concatenate(lengths))
    leading = flat.cells.take(starts[:-1])
    indents = pc.subtract(pc.utf8_length(leading), pc.utf8_length(pc.utf8_ltrim(leading, _SPACES)))
    return Grid(replace(flat, cells=trim(flat.cells)), starts, delimiter, indents.to_numpy())
