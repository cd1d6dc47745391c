"""A user's table, whose cells stay text until a column is asked for as IDs or numbers.

Whatever cannot be read for certain is an `InputError` that names the file, row and column.
"""

from __future__ import annotations

import dataclasses
import difflib
import logging
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Bools, Floats, Ints
from noisewise.errors import InputError
from noisewise.io import ids, numbers
from noisewise.io.footers import has_numbers
from noisewise.io.frames import arrow_column
from noisewise.io.grid import Column, matches
from noisewise.io.headers import is_label
from noisewise.io.layout import fold

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)

_EVIDENCE_ROWS = 2000
MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Field:
    """A column and its names. One joined from another table has that table and its rows there."""

    name: str
    data: Column
    aliases: tuple[str, ...] = ()
    origin: tuple[InputTable, Ints] | None = None

    def take(self, rows: Ints) -> Field:
        """The cells at `rows`."""
        origin = self.origin and (self.origin[0], self.origin[1][rows])
        return replace(self, data=self.data.take(rows), origin=origin)


@dataclass(frozen=True, eq=False, repr=False)
class InputTable:
    """A user's table. Columns are found whatever their case and spacing; `index` counts from 0."""

    source: str
    columns: tuple[str, ...]
    _data: Sequence[Column]
    _row_names: np.ndarray
    _labels: Sequence[tuple[str, ...]] = ()
    _decimal: str | None = None
    _delimiter: str | None = None
    # Set where the file had its areas in columns: the column that now holds their names.
    default_id: str | None = None
    _origins: Sequence[tuple[InputTable, Ints] | None] = ()
    # Shared by the tables that are taken from this one.
    _noted: set[tuple[str, str]] = dataclasses.field(default_factory=set)

    @classmethod
    def of(
        cls,
        source: str,
        fields: Sequence[Field],
        row_names: np.ndarray,
        delimiter: str | None = None,
        default_id: str | None = None,
    ) -> InputTable:
        """The table of `fields`, which were read from cells that `delimiter` separated."""
        empty = cls(source, (), (), row_names, _delimiter=delimiter, default_id=default_id)
        return empty._having(fields)

    def __len__(self) -> int:
        return len(self.row_names)

    def __contains__(self, column: str) -> bool:
        return bool(self._candidates(column))

    @cached_property
    def fields(self) -> list[Field]:
        """The columns, each with its names."""
        return list(map(Field, self.columns, self._data, self._labels, self._origins))

    @property
    def row_names(self) -> np.ndarray:
        """Each row's number in the file, or its label in a DataFrame."""
        return self._row_names

    def find(self, column: str) -> str:
        """The table's own spelling of `column`."""
        return self.field(column).name

    def field(self, column: str) -> Field:
        """The one column that goes by this name."""
        return self.fields[self._position(column)]

    def row(self, index: int) -> str:
        """Such as "row 12", as a spreadsheet shows the file."""
        return f"{'column' if self.default_id else 'row'} {self.row_names[index]}"

    def place(self, index: int, column: str | None = None) -> str:
        """Such as "counts.csv, row 12, column 'noisy'"."""
        if column is None:
            return f"{self.source}, {self.row(index)}"
        field = self.field(column)
        if field.origin and (row := field.origin[1][index]) >= 0:
            return field.origin[0].place(row, field.name)
        return f"{self.place(index)}, {'row' if self.default_id else 'column'} {field.name!r}"

    def require(self, valid: Bools, column: str, cause: str) -> None:
        """Raise for the first row that is not `valid`. In `cause`, `{cell}` stands for its text."""
        wrong = np.flatnonzero(~np.asarray(valid))
        if len(wrong):
            cell = self.field(column).data.cells[wrong[0]].as_py()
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

    def ids(self, column: str, *, unique: bool = True, suggest_by: bool = False) -> list[str]:
        """IDs or group labels as text, none empty, with FIPS codes in their standard form.

        `suggest_by` says that the command has `--by`, for a table with several rows to an area.
        """
        written = self._column(column).cells
        cells = bare = ids.strip_decorations(written)
        self.require(~matches(cells, ""), column, "the ID is empty")
        self.require(
            ~matches(cells, r"\d(?:[.,]\d+)?[eE]\+\d\d"),
            column,
            "the ID {cell} has been rounded by a spreadsheet or by single precision; "
            "save the column as text",
        )
        cells = ids.restore_leading_zeros(cells, self.find(column))
        if (changed := pc.not_equal(cells, written)).true_count:
            padded = pc.not_equal(cells, bare)
            at = pc.index(padded if padded.true_count else changed, True).as_py()
            note = f"read {written[at]} as {cells[at]}, and likewise wherever it applies"
            if padded.true_count:
                note += ", taking the IDs for US FIPS codes that have lost a leading zero"
            self._note_once(column, "zeros" if padded.true_count else "IDs", note)
        if unique and len(pc.unique(cells)) < len(cells):
            first = pc.index_in(cells, cells).to_numpy()
            is_first = first == np.arange(len(cells))
            cause = f"duplicate ID {{cell}}, first seen in {self.row(first[is_first.argmin()])}"
            self.require(is_first, column, cause + self._why_repeated(first, suggest_by))
        if not unique and (pair := ids.differing_in_case(cells)):
            _log.warning("%s, column %r: %r and %r are kept apart", self.source, column, *pair)
        return cells.to_pylist()

    def numbers(
        self,
        column: str,
        *,
        allow_missing: bool = False,
        positive: bool = False,
        if_missing: str = "the value is missing",
    ) -> Floats:
        """Finite numbers; with `allow_missing`, NaN for cells that are empty, NA or null."""
        data = self._column(column)
        remedy = f"enter a number or {'empty the cell' if allow_missing else 'remove the row'}"
        values = np.full(len(self), np.nan) if data.stored is None else data.stored.copy()
        written = np.isnan(values)
        if written.any():
            values[written] = self._parse(column, written, remedy)[written]
        self.require(~np.isinf(values), column, "{cell} is not a finite number")
        self.require(
            ~np.isin(values, numbers.ACS_SENTINELS),
            column,
            f"{{cell}} is an ACS sentinel, the Census Bureau's code for a missing value; {remedy}",
        )
        if not allow_missing:
            self.require(~np.isnan(values), column, if_missing)
        if positive:
            self.require(~(values <= 0), column, "must be positive, but is {cell}")
        return values

    def take(self, rows: Ints) -> InputTable:
        """The table of `rows` alone. Messages keep the file's row numbers."""
        fields = [field.take(rows) for field in self.fields]
        return replace(self._having(fields), _row_names=self._row_names[rows])

    def with_columns(self, columns: Mapping[str, Any]) -> InputTable:
        """The table with these columns of numbers or text, in place of any of the same names."""
        added = [
            Field(name, arrow_column(pa.array(values, from_pandas=True)))
            for name, values in columns.items()
        ]
        return self._with_fields(added)

    def blanked(self, column: str, rows: Bools) -> InputTable:
        """The table with the cells of `column` emptied where `rows` is true."""
        data = self.field(column).data
        return self._with_data(column, data.take_or_empty(np.where(rows, -1, np.arange(len(self)))))

    def with_text(self, column: str, cells: pa.Array) -> InputTable:
        """The table with other `cells` in `column`, which keeps its names and its place."""
        data = self.field(column).data
        same = pc.equal(cells, data.cells).to_numpy(zero_copy_only=False)
        stored = None if data.stored is None else np.where(same, data.stored, np.nan)
        return self._with_data(column, replace(data, cells=cells, stored=stored))

    def join(self, other: InputTable, rows: Ints, prefer: Sequence[str] = ()) -> InputTable:
        """The table with the columns of `other`, where row i is row `rows[i]`, or empty for -1.

        A column that both have stays this table's, unless it is in `prefer`. Messages name each
        column's own file and row.
        """
        preferred = {other.find(name) for name in prefer if name in other}
        own = set(map(fold, self.columns))
        added = [
            Field(field.name, field.data.take_or_empty(rows), field.aliases, (other, rows))
            for field in other.fields
            if field.name in preferred or fold(field.name) not in own
        ]
        return self._with_fields(added)

    def to_frame(self) -> pd.DataFrame:
        """Every cell as the text that was read, for passing columns through unchanged."""
        cells = {str(i): field.data.cells for i, field in enumerate(self.fields)}
        return pa.table(cells).to_pandas().set_axis(list(self.columns), axis="columns")

    def _with_data(self, column: str, data: Column) -> InputTable:
        old = self.field(column)
        return self._having([replace(old, data=data) if f is old else f for f in self.fields])

    def _note_once(self, column: str, kind: str, note: str) -> None:
        """A column is read many times, in whole and in parts, and one note of a `kind` will do."""
        file, name = self._file_of(column), self.find(column)
        if (name, kind) not in file._noted:
            file._noted.add((name, kind))
            _log.warning("%s, column %r: %s", file.source, name, note)

    def _with_fields(self, added: list[Field]) -> InputTable:
        names = {fold(field.name) for field in added}
        return self._having([f for f in self.fields if fold(f.name) not in names] + added)

    def _having(self, fields: Sequence[Field]) -> InputTable:
        return replace(
            self,
            columns=tuple(field.name for field in fields),
            _data=[field.data for field in fields],
            _labels=[field.aliases for field in fields],
            _origins=[field.origin for field in fields],
        )

    @cached_property
    def _positions(self) -> list[dict[str, list[int]]]:
        """Where each name is: as written, folded, and likewise for the aliases."""
        indexes: list[dict[str, list[int]]] = [{}, {}, {}, {}]
        for position, field in enumerate(self.fields):
            forms = ({field.name}, {fold(field.name)}, field.aliases, map(fold, field.aliases))
            for index, names in zip(indexes, forms, strict=True):
                for name in set(names):
                    index.setdefault(name, []).append(position)
        return indexes

    def _candidates(self, column: str) -> list[int]:
        for index, name in zip(self._positions, (column, fold(column)) * 2, strict=True):
            if name in index:
                return index[name]
        return []

    def _position(self, column: str) -> int:
        found = self._candidates(column)
        names = list(dict.fromkeys(self.fields[position].name for position in found))
        if len(names) > 1:
            raise InputError(
                f"{self.source}: {column!r} could be any of {ids.name_some(list(map(repr, names)))}"
                "; give one of those"
            )
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both named "
                f"{column!r}; rename one"
            )
        if not found:
            spellings = {fold(name): name for name in self.columns}
            close = difflib.get_close_matches(fold(column), spellings, n=1)
            guess = f" (did you mean {spellings[close[0]]!r}?)" if close else ""
            advice = ""
            if has_numbers([name for name in self.columns if not is_label(name)]) and not close:
                advice = (
                    ". If those are values, the file seems to have no header; name the columns "
                    f"by position, as column_1 to column_{len(self.columns)}"
                )
            raise InputError(
                f"{self.source}: has no column {column!r}{guess}; "
                f"its columns are {ids.name_some([repr(name[:40]) for name in self.columns])}"
                + advice
            )
        return found[0]

    def _column(self, column: str) -> Column:
        data = self.field(column).data
        if data.uncalculated is not None:
            self.require(~data.uncalculated, column, numbers.UNCALCULATED)
        return data

    def _why_repeated(self, first: np.ndarray, suggest_by: bool) -> str:
        """Advice, if most IDs repeat and another column, such as a year, tells the rows apart."""
        if (np.bincount(first)[first] > 1).mean() < 0.5:
            return ""
        fewest, splitter = len(self) // 2 + 1, None
        for field in self.fields:
            encoded = field.data.cells.dictionary_encode()
            levels = len(encoded.dictionary)
            if levels == len(self) and ids.FIPS_NAME.search(field.name):
                return f"; the column {field.name!r} has a different ID in each row"
            pairs = first.astype(np.int64) * levels + encoded.indices.to_numpy()
            if levels < fewest and len(np.unique(pairs)) == len(self):
                fewest, splitter = levels, field.name
        if splitter is None:
            return ""
        remedy = f"use --by {shlex.quote(splitter)}" if suggest_by else "keep the rows of one"
        return f"; each ID appears once for each {splitter!r}, so {remedy}"

    def _parse(self, column: str, written: Bools, remedy: str) -> Floats:
        """Read as numbers the cells that are `written` as text."""
        cells = numbers.normalise(pc.if_else(written, self._column(column).cells, ""))
        missing = numbers.is_missing(cells)
        valid = numbers.readable(cells)
        if not (valid["."] | valid[","] | missing).all():
            cells, flags = numbers.without_flags(cells)
            valid = numbers.readable(cells)
            if flags:
                note = f"left out the flags after some values: {ids.name_some(flags)}"
                self._note_once(column, "flags", note)
        is_number = valid["."] | valid[","]
        if not (is_number | missing).all():
            cell = self._column(column).cells[(is_number | missing).argmin()].as_py()
            self.require(is_number | missing, column, numbers.why_unreadable(cell, remedy))
        asked = self._file_of(column)._decimal
        decimal = asked or self._infer_decimal(column, cells, valid)
        self.require(
            valid[decimal] | missing,
            column,
            f"'{{cell}}' is not a number with a decimal {MARK_NAMES[decimal]}, which "
            + ("was asked for" if asked else "other rows have"),
        )
        return numbers.parse(cells, valid[decimal], decimal)

    def _infer_decimal(self, column: str, cells: pa.Array, valid: dict[str, Bools]) -> str:
        """The mark that the column's cells need, or else the other columns', or the format's."""
        file = self._file_of(column)
        if numbers.evident_marks([valid]):
            return max(valid, key=lambda mark: valid[mark].sum())
        two_ways = valid["."] & matches(cells, ".*[.,].*")
        elsewhere = file._evident_marks() if two_ways.any() else set()
        if len(elsewhere) == 1:
            return elsewhere.pop()
        # Comma-separated files come from places that write a decimal point.
        if file._delimiter == "," and not elsewhere:
            return "."
        if file._delimiter not in (";", "\t", "|"):
            two_ways &= matches(cells, ".*,.*")
        self.require(
            ~two_ways,
            column,
            "'{cell}' is ambiguous, as its mark may separate thousands or decimals; "
            "name the decimal mark with --decimal point or --decimal comma",
        )
        return "."

    def _file_of(self, column: str) -> InputTable:
        field = self.field(column)
        return field.origin[0]._file_of(field.name) if field.origin else self

    def _evident_marks(self) -> set[str]:
        readings = []
        for data in (field.data for field in self.fields if not field.origin):
            cells = numbers.normalise(data.cells[:_EVIDENCE_ROWS])
            valid = numbers.readable(cells)
            if data.stored is not None:  # A stored number says nothing of how people type.
                typed = np.isnan(data.stored[:_EVIDENCE_ROWS])
                valid = {mark: each & typed for mark, each in valid.items()}
            if (valid["."] | valid[","] | numbers.is_missing(cells)).all():
                readings.append(valid)
        return numbers.evident_marks(readings)
