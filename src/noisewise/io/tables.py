"""The one reader for users' tables, whatever their format, and for DataFrames.

Whatever is left out or assumed is logged as a warning, which Python prints to standard error unless
told otherwise.
"""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise.errors import InputError
from noisewise.io import formats, frames, ids, limits, turned
from noisewise.io.archives import Unpacked, unpack
from noisewise.io.decoding import decode
from noisewise.io.delimited import split_text
from noisewise.io.grid import TEXT, Grid, matches
from noisewise.io.input_table import MARK_NAMES, Field, InputTable
from noisewise.io.json_tables import is_json, json_columns
from noisewise.io.layout import find_layout, find_named_row, fold
from noisewise.io.total_rows import without_totals

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["InputTable", "from_frame", "read_table"]

_log = logging.getLogger(__name__)

_STATISTICAL = ("stata", "sas", "xport", "xport8", "spss", "portable")
# The columns in which the Census API gives the parts of a code, with their widths.
_CODE_PARTS = {
    "state": 2,
    "county": 3,
    "county subdivision": 5,
    "place": 5,
    "tract": 6,
    "block group": 1,
    "block": 4,
}


def _choose_sheet(sheets: dict[str, Grid], source: str, expected: Sequence[str]) -> Grid:
    if not sheets:
        raise InputError(f"{source}: the sheet is empty")
    fitting = [
        name
        for name, grid in sheets.items()
        if find_named_row(grid, expected) is not None or turned.find_header(grid, ()) is not None
    ]
    chosen, *rivals = fitting or sheets
    names = ids.name_some([repr(name) for name in sheets])
    if rivals:
        raise InputError(f"{source}: has several sheets ({names}); choose one with --sheet")
    if len(sheets) > 1:
        _log.warning("%s: read the sheet %r, of %s; --sheet chooses another", source, chosen, names)
    return sheets[chosen]


def read_content(
    file: Unpacked, *, expected: Sequence[str] = (), encoding: str | None = None
) -> frames.NamedColumns | Grid | str:
    """The columns of a format that names them, the cells of a worksheet, or else the text."""
    content, source = file.content, file.source
    kind = formats.identify(content)
    if kind == "parquet":
        return frames.parquet_columns(content, source)
    if kind == "feather":
        return frames.feather_columns(content, source)
    if kind in _STATISTICAL:
        from noisewise.io.statistical import statistical_columns

        return statistical_columns(content, source, kind, encoding)
    if kind == "zip":
        from noisewise.io.workbook import read_sheets

        return _choose_sheet(read_sheets(content, source, file.sheet), source, expected)
    return decode(content, source, encoding)


def _from_columns(columns: frames.NamedColumns, source: str) -> InputTable:
    rows = len(columns[0][1].cells) if columns else 0
    return InputTable.of(source, [Field(*column) for column in columns], np.arange(1, rows + 1))


def _from_grid(grid: Grid, source: str, expected: Sequence[str]) -> InputTable:
    if (header := turned.find_header(grid, expected)) is not None:
        return turned.turn(grid, header, source, expected)
    layout = find_layout(grid, source, expected)
    fields = []
    for position, (name, *aliases) in enumerate(layout.names):
        column = grid.column(position, layout.rows)
        if position < layout.outer and (empty := matches(column.cells, "")).any():
            column = column.take(np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty)))))
            _log.warning("%s, column %r: an empty cell takes the label above it", source, name)
        fields.append(Field(name, column, tuple(aliases)))
    table = InputTable.of(source, fields, layout.rows + 1, grid.delimiter)
    return _with_dimensions(turned.lift_estimates(table))


def _with_dimensions(table: InputTable) -> InputTable:
    """Eurostat joins a row's labels in one column, `freq,unit,geo\\TIME_PERIOD`. Add each."""
    joined = table.fields[0]
    if not (found := re.fullmatch(r"(\w+(?:,\w+)*)\\\w+", joined.name)):
        return table
    names, parts = found[1].split(","), pc.split_pattern(joined.data.cells, ",")
    if (pc.list_value_length(parts).to_numpy() != len(names)).any():
        return table
    new = {name: pc.list_element(parts, at) for at, name in enumerate(names) if name not in table}
    return table.with_columns(new)


def _with_geoid(table: InputTable) -> InputTable:
    """Join the parts of a code, where the table has those and not the whole."""
    widths = {name: width for name, width in _CODE_PARTS.items() if name in table}
    if "block" in widths:  # Its first digit is the block group.
        widths.pop("block group", None)
    if "GEOID" in table or "state" not in widths or ("tract" in widths and "county" not in widths):
        return table
    parts = []
    for name, width in widths.items():
        cells = table.field(name).data.cells
        if not matches(cells, rf"\d{{1,{width}}}").all():
            return table
        parts.append(pc.utf8_lpad(cells, width, "0"))
    codes = pc.binary_join_element_wise(*parts, pa.scalar("", TEXT))
    return table.with_columns({"GEOID": codes})


def _check_decimal(decimal: str | None) -> str | None:
    for mark, name in MARK_NAMES.items():
        if decimal in (mark, name):
            return mark
    if decimal is not None:
        raise InputError(f"the decimal mark must be 'point' or 'comma', not {decimal!r}")
    return None


def _finish(table: InputTable, decimal: str | None) -> InputTable:
    if not len(table):
        raise InputError(f"{table.source}: has no rows of data")
    return replace(table, _decimal=_check_decimal(decimal))


def read_table(
    path: str | os.PathLike[str],
    *,
    expected: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    id: str | None = None,
    keep_totals: bool = False,
) -> InputTable:
    """Read a table. `expected` names columns that will be used, to find the header and sheet by.

    `encoding`, `decimal` ("point" or "comma") and `sheet` (a worksheet, or a file in a zip archive)
    settle what the file leaves ambiguous. Unless `keep_totals`, rows are left out that their
    values and the column `id`, or one that is named like an ID, show to be totals.
    """
    expected = [*expected, id] if id else expected
    file = unpack(Unpacked(limits.read_bytes(path), str(path), sheet), expected)
    content, source = read_content(file, expected=expected, encoding=encoding), file.source
    if isinstance(content, list):
        table = _from_columns(content, source)
    elif isinstance(content, Grid):
        table = _from_grid(content, source, expected)
    elif is_json(content):
        table = _with_geoid(_from_columns(json_columns(content, source), source))
        table = replace(table, _delimiter=",")  # JSON has a decimal point.
    else:
        table = _from_grid(split_text(content, source), source, expected)
    if "geoid" in map(fold, expected):
        table = _with_geoid(table)
    table = _finish(table, decimal)
    return table if keep_totals else without_totals(table, id)


def from_frame(
    frame: pd.DataFrame,
    source: str = "data",
    decimal: str | None = None,
    *,
    id: str | None = None,
    keep_totals: bool = False,
) -> InputTable:
    """Wrap a DataFrame, so that it gets the checks of a file. A named index counts as a column."""
    limits.check_limit(source, len(frame), limits.MAX_ROWS, "rows")
    fields = [Field(*column) for column in frames.frame_columns(frame)]
    table = _finish(InputTable.of(source, fields, frame.index.to_numpy()), decimal)
    return table if keep_totals else without_totals(table, id)
