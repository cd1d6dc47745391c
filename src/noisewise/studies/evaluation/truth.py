"""Reading an evaluation's table of true values."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from noisewise._types import Floats
from noisewise.analysis.inputs.flags import with_flags_as_marks
from noisewise.analysis.inputs.levels import LongTable
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.analysis.inputs.withholding import find_marks
from noisewise.errors import InputError
from noisewise.io.grid import TEXT
from noisewise.io.row_choices import RowChoices
from noisewise.io.tables import InputTable, read_table
from noisewise.io.total_rows import Evidence, Search, without_totals

# The digits of a FIPS code that name the area around it.
_FIPS_PREFIXES = {"state": 2, "county": 5}
_FIPS_WIDTHS = ({5}, {11}, {12})
_DASH = "'{cell}' is not a true value; if it means 0, give the key marks: {'-': 0}"
_MARKED = "'{cell}' marks a value that is not known, and so cannot be scored; see the key leave_out"
_FRACTION = "the mark '{cell}' may stand only for a whole number"


@dataclass(frozen=True)
class Truth:
    """A table, and the true `values` of its `column`. `groups` has the total that each is in."""

    table: InputTable
    column: str
    values: Floats
    id: str | None
    aggregate: str | None
    groups: list[str] | None

    def with_values(self, values: Floats) -> InputTable:
        """The table as an analyst has it, with `values` where the true ones were."""
        return self.table.with_columns({self.column: values})

    def require_other_column(self, key: str, value: Any) -> None:
        """Refuse the true values as the column that `key` names, which an analyst must know."""
        names_a_column = isinstance(value, str) and value in self.table
        if names_a_column and self.table.find(value) == self.column:
            raise InputError(f"{key} names the true values, {self.column}, which no method may see")

    def require_counts(self, reason: str) -> None:
        """Refuse true values that are not whole numbers."""
        self.table.require(self.values % 1 == 0, self.column, f"is not a whole number, {reason}")


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Say where a mistake lies, and spell `fit`'s flags as the config does."""
    try:
        yield
    except InputError as error:
        text = re.sub(r"(?<![\w-])--([a-z][\w-]*)", lambda m: m[1].replace("-", "_"), str(error))
        raise InputError(f"{place}: {text}" if place else text) from None


def _with_fips_areas(table: InputTable, id: str | None, wanted: set[str]) -> InputTable:
    """Give a table of counties or tracts the column `state` or `county`, if it is wanted."""
    lacking = [name for name in _FIPS_PREFIXES if name in wanted and name not in table]
    if id is None or not lacking:
        return table
    codes = table.ids(id, unique=False)
    if {len(code) if code.isdecimal() else 0 for code in codes} not in _FIPS_WIDTHS:
        return table
    return table.with_columns(
        {name: [code[: _FIPS_PREFIXES[name]] for code in codes] for name in lacking}
    )


def _with_marks_read(table: InputTable, column: str, marks: Any) -> InputTable:
    """Put in `column` the value that each of `marks` stands for."""
    declared = NoiseOptions("none", marks=marks).checked()
    table = with_flags_as_marks(table, column, declared.declared)
    cells = np.array(table.text(column), object)
    for mark, rows in find_marks(table, column, declared).items():
        low, high = declared.declared.get(mark, (None, None))
        if low is not None and low == high:
            table.require(np.full(len(table), low % 1 == 0) | ~rows, column, _FRACTION)
            cells[rows] = f"{low:.0f}"
        else:
            cells[rows] = ""  # A range is no true value, so the row must be left out.
    return table.with_text(column, pa.array(cells, TEXT))


def open_truth_table(
    path: str | os.PathLike[str], columns: Sequence[str], reading: Mapping[str, Any]
) -> InputTable:
    """The rows to evaluate, without totals, which the true values in `columns` help to find.

    `reading` has the evaluation's keys that bear on the table.
    """
    id, left_out = reading["id"], reading["leave_out"]
    formats = {key: reading[key] for key in ("encoding", "decimal", "sheet")}
    expected = [*columns, reading["by"]] if reading["by"] else columns
    table = read_table(path, expected=expected, id=id, keep_totals=True, **formats)
    for column in columns if reading["marks"] else ():
        table = _with_marks_read(table, column, reading["marks"])
    choices = RowChoices(reading["keep_rows"], reading["drop_rows"])
    evidence = [Evidence.of(table, table.find(column)) for column in columns]
    groups = [reading["aggregate"]] if reading["aggregate"] else []
    table = without_totals(table, id, Search(evidence, groups, choices))
    choices.require_found()
    table = _with_fips_areas(table, id or table.default_id, {reading["aggregate"], *left_out})
    kept = np.full(len(table), True)
    for column, unwanted in left_out.items():
        cells = table.ids(column, unique=False)
        if absent := sorted(set(unwanted) - set(cells)):
            raise InputError(f"leave_out: {table.source} has no row whose {column} is {absent[0]}")
        kept &= ~np.isin(cells, unwanted)
    if not kept.any():
        raise InputError(f"leave_out: no row of {table.source} is left")
    return table if kept.all() else table.take(np.flatnonzero(kept))


def _cells(table: InputTable, column: str) -> Floats | list[str]:
    with suppress(InputError):
        return table.numbers(column, allow_missing=True)
    return table.text(column)


def parts_of(table: InputTable, by: str | None) -> list[str | None]:
    """The levels of a long table's column `by`. Any other table has the one part None."""
    return [None] if by is None else [*LongTable(table, by).levels]


def read_truth(
    table: InputTable,
    column: str,
    part: str | None,
    aliases: Mapping[str, str],
    reading: Mapping[str, Any],
) -> Truth:
    """One column of true values. `aliases` gives other columns the names that the models use."""
    if part is not None:
        table = LongTable(table, reading["by"]).part(part)
    column, id, aggregate = (
        table.find(column),
        reading["id"] or table.default_id,
        reading["aggregate"],
    )
    for mark, rows in find_marks(table, column, NoiseOptions()).items():
        table.require(~rows, column, _MARKED if mark.strip("-") else _DASH)
    values = table.numbers(column, if_missing="the true value is missing; see the key leave_out")
    table.require(values >= 0, column, "a true value may not be negative")
    if column in map(table.find, aliases.values()):
        raise InputError(f"{column} cannot stand in for a covariate of itself")
    if id is not None:
        table.ids(id, suggest_by=part is None)
    table = table.with_columns({name: _cells(table, other) for name, other in aliases.items()})
    groups = None if aggregate is None else table.ids(aggregate, unique=False)
    return Truth(table, column, values, id, aggregate, groups)
