"""The cells of an Excel workbook."""

import datetime
import io
import math
import re
import warnings
import zipfile
from typing import Any

import numpy as np
import openpyxl

from noisewise.errors import InputError
from noisewise.io import limits
from noisewise.io.grid import Grid, build_grid

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if _is_number(value) and float(value).is_integer() and abs(value) < 1e18:
        # The format 00000 is how a spreadsheet shows a code's leading zeros.
        shown = cell.number_format or ""
        return str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0)
    return str(value)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _sheet_grid(values: Any, formulas: Any, source: str) -> Grid:
    rows: list[list[str]] = []
    stored: list[float] = []
    values.reset_dimensions()  # Some writers record a wrong size.
    for cells in values.iter_rows():
        rows.append([_text(cell) for cell in cells])
        stored.extend(cell.value if _is_number(cell.value) else math.nan for cell in cells)
        limits.check_limit(source, len(rows), limits.MAX_ROWS, "rows")
        limits.check_limit(source, len(stored), limits.MAX_CELLS, "cells")
    if formulas is not None:
        # A formula that was never calculated has no value, and must not pass for an empty cell.
        formulas.reset_dimensions()
        for row, results, cells in zip(rows, values.rows, formulas.rows, strict=True):
            for position, (result, cell) in enumerate(zip(results, cells, strict=True)):
                if cell.data_type == "f" and result.value is None and result.data_type == "n":
                    row[position] = str(cell.value)
    return build_grid(rows, source, None, np.array(stored, dtype=np.float64))


def _choose_sheets(workbook: Any, source: str, sheet: str | None) -> list[str]:
    names = [each.title for each in workbook.worksheets]
    if sheet is None:
        return [each.title for each in workbook.worksheets if each.sheet_state == "visible"]
    chosen = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
    if not chosen:
        raise InputError(f"{source}: has no sheet {sheet!r}; it has {', '.join(map(repr, names))}")
    return chosen


def _has_formulas(content: bytes, source: str) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_unpacked_size(source, archive)
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        if not sheets:
            raise InputError(
                f"{source}: is a zip archive but not an .xlsx workbook; "
                "unpack it, or save the table as .xlsx or CSV"
            )
        return any(_FORMULA.search(archive.read(name)) for name in sheets)


def read_sheets(content: bytes, source: str, sheet: str | None) -> dict[str, Grid]:
    """The sheet named `sheet`, or else every visible sheet that is not blank."""

    def load(*, data_only: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            formulas = load(data_only=False) if _has_formulas(content, source) else None
            values = load(data_only=True)
            grids = {
                name: _sheet_grid(values[name], formulas and formulas[name], source)
                for name in _choose_sheets(values, source, sheet)
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{source}: is a damaged workbook ({error})") from None
    return {name: grid for name, grid in grids.items() if grid.extents.any()}
