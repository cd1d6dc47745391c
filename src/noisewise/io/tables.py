"""The one reader for users' tables: CSV, TSV, xlsx, Parquet or a DataFrame.

Cells are kept as text until a column is asked for as IDs or numbers. Whatever cannot be read for
certain is an `InputError` that names the file, row and column. Whatever is left out or assumed is
logged as a warning, which Python prints to standard error unless told otherwise.
"""

from __future__ import annotations

import difflib
import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Bools, Floats, Ints
from noisewise.errors import InputError
from noisewise.io import ids, limits, numbers
from noisewise.io.decoding import decode
from noisewise.io.delimited import split_text
from noisewise.io.frames import is_parquet, parquet_columns, series_column
from noisewise.io.grid import Column, Grid, matches
from noisewise.io.layout import find_layout, find_named_row, fold

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["InputTable", "from_frame", "read_table"]

_log = logging.getLogger(__name__)

_EVIDENCE_ROWS = 2000
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True, eq=False, repr=False)
class InputTable:
    """A user's table. Columns are found whatever their case and spacing; `index` counts from 0."""

    source: str
    columns: tuple[str, ...]
    _data: Sequence[Column]
    # What messages call each row: its number in the file, or its label in a DataFrame.
    _row_names: np.ndarray
    _labels: Sequence[str] = ()
    _decimal: str | None = None
    _delimiter: str | None = None

    def __len__(self) -> int:
        return len(self._row_names)

    def __contains__(self, column: str) -> bool:
        return bool(self._candidates(column))

    def find(self, column: str) -> str:
        """The table's own spelling of `column`."""
        return self.columns[self._position(column)]

    def place(self, index: int, column: str | None = None) -> str:
        """Such as "counts.csv, row 12, column 'noisy'", with the row as a spreadsheet shows it."""
        row = f"{self.source}, row {self._row_names[index]}"
        return row if column is None else f"{row}, column {self.find(column)!r}"

    def require(self, valid: Bools, column: str, cause: str) -> None:
        """Raise for the first row that is not `valid`. In `cause`, `{cell}` stands for its text."""
        wrong = np.flatnonzero(~np.asarray(valid))
        if len(wrong):
            cell = self._column(column).cells[wrong[0]].as_py()
            others = len(wrong) - 1
            more = f" (and {others:,} more row{'s' * (others > 1)})" if others else ""
            raise InputError(
                f"{self.place(wrong[0], column)}{more}: {cause.replace('{cell}', cell)}"
            )

    def text(self, column: str, *, allow_missing: bool = True) -> list[str]:
        """The cells of `column`, without surrounding space."""
        cells = self._column(column).cells
        if not allow_missing:
            self.require(~matches(cells, ""), column, "the cell is empty")
        return cells.to_pylist()

    def ids(self, column: str, *, unique: bool = True) -> list[str]:
        """IDs or group labels as text, none empty, with FIPS codes in their standard form."""
        cells = ids.strip_decorations(self._column(column).cells)
        self.require(~matches(cells, ""), column, "the ID is empty")
        self.require(
            ~matches(cells, r"\d(?:[.,]\d+)?[eE]\+\d\d"),
            column,
            "the ID {cell} has been rounded by a spreadsheet; save the column as text",
        )
        cells = ids.restore_leading_zeros(cells, self.find(column))
        if unique and len(pc.unique(cells)) < len(cells):
            first = pc.index_in(cells, cells).to_numpy()
            is_first = first == np.arange(len(cells))
            original = self._row_names[first[is_first.argmin()]]
            self.require(is_first, column, f"duplicate ID {{cell}}, first seen in row {original}")
        if not unique and (pair := ids.differing_in_case(cells)):
            _log.warning("%s, column %r: %r and %r are kept apart", self.source, column, *pair)
        return cells.to_pylist()

    def numbers(
        self, column: str, *, allow_missing: bool = False, positive: bool = False
    ) -> Floats:
        """Finite numbers; with `allow_missing`, NaN for cells that are empty, NA or null."""
        data = self._column(column)
        values = np.full(len(self), np.nan) if data.stored is None else data.stored.copy()
        written = np.isnan(values)
        if written.any():
            values[written] = self._parse(column, written)[written]
        self.require(~np.isinf(values), column, "{cell} is not a finite number")
        self.require(
            ~np.isin(values, numbers.ACS_SENTINELS),
            column,
            "{cell} is an ACS sentinel, the Census Bureau's code for a missing value; "
            "enter a number or remove it",
        )
        if not allow_missing:
            self.require(~np.isnan(values), column, "the value is missing")
        if positive:
            self.require(~(values <= 0), column, "must be positive, but is {cell}")
        return values

    def take(self, rows: Ints) -> InputTable:
        """The table of `rows` alone. Messages keep the file's row numbers."""
        data = [column.take(rows) for column in self._data]
        return replace(self, _data=data, _row_names=self._row_names[rows])

    def to_frame(self) -> pd.DataFrame:
        """Every cell as the text that was read, for passing columns through unchanged."""
        frame = pa.table({str(i): data.cells for i, data in enumerate(self._data)}).to_pandas()
        return frame.set_axis(list(self.columns), axis="columns")

    def _candidates(self, column: str) -> list[int]:
        for names in (self.columns, self._labels):
            for form in (str, fold):
                if found := [i for i, name in enumerate(names) if form(name) == form(column)]:
                    return found
        return []

    def _position(self, column: str) -> int:
        found = self._candidates(column)
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both named "
                f"{column!r}; rename one"
            )
        if not found:
            spellings = {fold(name): name for name in self.columns}
            close = difflib.get_close_matches(fold(column), spellings, n=1)
            guess = f" (did you mean {spellings[close[0]]!r}?)" if close else ""
            raise InputError(
                f"{self.source}: has no column {column!r}{guess}; "
                f"its columns are {ids.name_some([repr(name[:40]) for name in self.columns])}"
            )
        return found[0]

    def _column(self, column: str) -> Column:
        return self._data[self._position(column)]

    def _parse(self, column: str, written: Bools) -> Floats:
        """Read as numbers the cells that are `written` as text."""
        cells = numbers.normalise(pc.if_else(written, self._column(column).cells, ""))
        missing = numbers.is_missing(cells)
        valid = numbers.readable(cells)
        is_number = valid["."] | valid[","]
        if not (is_number | missing).all():
            cell = self._column(column).cells[(is_number | missing).argmin()].as_py()
            self.require(is_number | missing, column, numbers.why_unreadable(cell))
        decimal = self._decimal or self._infer_decimal(column, cells, valid)
        self.require(
            valid[decimal] | missing,
            column,
            f"'{{cell}}' is not a number with a decimal {_MARK_NAMES[decimal]}, which "
            + ("was asked for" if self._decimal else "other rows have"),
        )
        return numbers.parse(cells, valid[decimal], decimal)

    def _infer_decimal(self, column: str, cells: pa.Array, valid: dict[str, Bools]) -> str:
        """The mark that the column's cells need, or else the other columns', or the format's."""
        if numbers.evident_marks([valid]):
            return max(valid, key=lambda mark: valid[mark].sum())
        two_ways = valid["."] & matches(cells, ".*[.,].*")
        elsewhere = self._evident_marks() if two_ways.any() else set()
        if len(elsewhere) == 1:
            return elsewhere.pop()
        # Comma-separated files come from places that write a decimal point.
        if self._delimiter == "," and not elsewhere:
            return "."
        if self._delimiter not in (";", "\t", "|"):
            two_ways &= matches(cells, ".*,.*")
        self.require(
            ~two_ways,
            column,
            "'{cell}' is ambiguous, as its mark may separate thousands or decimals; "
            "name the decimal mark with --decimal point or --decimal comma",
        )
        return "."

    def _evident_marks(self) -> set[str]:
        readings = []
        for data in self._data:
            cells = numbers.normalise(data.cells[:_EVIDENCE_ROWS])
            valid = numbers.readable(cells)
            if data.stored is not None:  # A stored number says nothing of how people type.
                typed = np.isnan(data.stored[:_EVIDENCE_ROWS])
                valid = {mark: each & typed for mark, each in valid.items()}
            if (valid["."] | valid[","] | numbers.is_missing(cells)).all():
                readings.append(valid)
        return numbers.evident_marks(readings)


def _without_other_levels(table: InputTable) -> InputTable:
    """Census downloads put state and national rows among the counties that they sum."""
    for data in table._data:
        pattern = ids.CENSUS_PREFIX + r"\w*"
        if matches(data.cells[:1], pattern).all() and matches(data.cells, pattern).all():
            levels = pc.utf8_slice_codeunits(data.cells, 0, 3).to_numpy(zero_copy_only=False)
            lengths = pc.binary_length(data.cells).to_numpy()
            finest = levels == levels[lengths.argmax()]
            if not finest.all():
                _log.warning(
                    "%s: left out %s, of another geographic level than the other rows",
                    table.source,
                    ids.name_some(data.cells.filter(~finest).to_pylist()),
                )
                return table.take(np.flatnonzero(finest))
            break
    return table


def _choose_sheet(sheets: dict[str, Grid], source: str, expected: Sequence[str]) -> Grid:
    if not sheets:
        raise InputError(f"{source}: the sheet is empty")
    fitting = [grid for grid in sheets.values() if find_named_row(grid, expected) is not None]
    grids = fitting or list(sheets.values())
    if len(grids) > 1:
        names = ids.name_some([repr(name) for name in sheets])
        raise InputError(f"{source}: has several sheets ({names}); choose one with --sheet")
    return grids[0]


def read_grid(
    content: bytes,
    source: str,
    *,
    expected: Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> Grid:
    """The cells of a workbook or a text file, told apart by content and not by name."""
    if content.startswith(b"PK\x03\x04"):
        from noisewise.io.workbook import read_sheets

        return _choose_sheet(read_sheets(content, source, sheet), source, expected)
    return split_text(decode(content, source, encoding), source)


def _check_decimal(decimal: str | None) -> str | None:
    for mark, name in _MARK_NAMES.items():
        if decimal in (mark, name):
            return mark
    if decimal is not None:
        raise InputError(f"the decimal mark must be 'point' or 'comma', not {decimal!r}")
    return None


def _finish(table: InputTable, decimal: str | None) -> InputTable:
    if not len(table):
        raise InputError(f"{table.source}: has no rows of data")
    return _without_other_levels(replace(table, _decimal=_check_decimal(decimal)))


def read_table(
    path: str | os.PathLike[str],
    *,
    expected: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> InputTable:
    """Read a table. `expected` names columns that will be used, to find the header and sheet by.

    `encoding`, `decimal` ("point" or "comma") and `sheet` settle what the file leaves ambiguous.
    """
    source, content = str(path), limits.read_bytes(path)
    if is_parquet(content):
        names, data = parquet_columns(content, source)
        row_numbers = np.arange(1, len(data[0].cells) + 1 if data else 1)
        return _finish(InputTable(source, tuple(names), data, row_numbers), decimal)
    grid = read_grid(content, source, expected=expected, encoding=encoding, sheet=sheet)
    layout = find_layout(grid, source, expected)
    data = [grid.column(position, layout.rows) for position in range(len(layout.names))]
    table = InputTable(
        source, tuple(layout.names), data, layout.rows + 1, layout.labels, None, grid.delimiter
    )
    return _finish(table, decimal)


def from_frame(frame: pd.DataFrame, source: str = "data", decimal: str | None = None) -> InputTable:
    """Wrap a DataFrame, so that it gets the checks of a file. A named index counts as a column."""
    limits.check_limit(source, len(frame), limits.MAX_ROWS, "rows")
    series = [values for _, values in frame.items()]
    for name in frame.index.names:
        if name is not None and name not in frame.columns:
            series.append(frame.index.get_level_values(name).to_series())
    names = tuple(str(values.name).strip() for values in series)
    data = [series_column(values) for values in series]
    return _finish(InputTable(source, names, data, frame.index.to_numpy()), decimal)
