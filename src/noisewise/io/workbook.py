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
from openpyxl.utils import range_boundaries

from noisewise.errors import InputError
from noisewise.io import limits
from noisewise.io.grid import Grid, build_grid

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_NOT_CALCULATED = re.compile(
    rb'(?:fullCalcOnLoad|forceFullCalc)="(?:1|true)"|(?:calcOnSave|calcCompleted)="(?:0|false)"'
)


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


def _formula_cells(sheet: Any, rows: list[list[str]]) -> dict[tuple[int, int], str]:
    """The formula behind each cell that has one, by row and column from 0."""
    found = {}
    sheet.reset_dimensions()
    for row, cells in enumerate(sheet.rows):
        for column, cell in enumerate(cells):
            if cell.data_type != "f":
                continue
            found[row, column] = text = str(getattr(cell.value, "text", cell.value))
            if span := getattr(cell.value, "ref", None):  # One formula fills a range.
                left, top, right, bottom = range_boundaries(span)
                for below in range(top - 1, min(bottom, len(rows))):
                    beside = range(left - 1, min(right, len(rows[below])))
                    found.update({(below, each): text for each in beside})
    return found


def _sheet_grid(values: Any, formulas: Any, source: str, *, is_doubtful: bool) -> Grid:
    rows: list[list[str]] = []
    stored: list[float] = []
    valueless: list[bool] = []
    values.reset_dimensions()  # Some writers record a wrong size.
    for cells in values.iter_rows():
        rows.append([_text(cell) for cell in cells])
        stored.extend(cell.value if _is_number(cell.value) else math.nan for cell in cells)
        valueless.extend(cell.value is None and cell.data_type == "n" for cell in cells)
        limits.check_limit(source, len(rows), limits.MAX_ROWS, "rows")
        limits.check_limit(source, len(stored), limits.MAX_CELLS, "cells")
    numbers, uncalculated = np.array(stored, dtype=np.float64), np.zeros(len(stored), bool)
    found = {} if formulas is None else _formula_cells(formulas, rows)
    # A writer that cannot calculate stores no result, or else 0 for every formula. A true 0 is
    # told from that by the other results in its column.
    calculated = {column for row, column in found if rows[row][column].strip("0")}
    starts = np.cumsum([0, *map(len, rows)])
    for (row, column), formula in found.items():
        position = starts[row] + column
        if valueless[position] or (is_doubtful and column not in calculated):
            rows[row][column], numbers[position], uncalculated[position] = formula, math.nan, True
    return build_grid(rows, source, None, numbers, uncalculated if uncalculated.any() else None)


def _choose_sheets(workbook: Any, source: str, sheet: str | None) -> list[str]:
    names = [each.title for each in workbook.worksheets]
    if sheet is None:
        return [each.title for each in workbook.worksheets if each.sheet_state == "visible"]
    chosen = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
    if not chosen:
        raise InputError(f"{source}: has no sheet {sheet!r}; it has {', '.join(map(repr, names))}")
    return chosen


def _inspect(content: bytes, source: str) -> tuple[bool, bool]:
    """Whether the workbook has formulas, and whether it says that their results may be missing."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_unpacked_size(source, archive)
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in sheets)
        return has_formulas, bool(_NOT_CALCULATED.search(archive.read("xl/workbook.xml")))


def read_sheets(content: bytes, source: str, sheet: str | None) -> dict[str, Grid]:
    """The sheet named `sheet`, or else every visible sheet that is not blank."""

    def load(*, data_only: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            has_formulas, is_doubtful = _inspect(content, source)
            formulas = load(data_only=False) if has_formulas else None
            values = load(data_only=True)
            grids = {
                name: _sheet_grid(
                    values[name], formulas and formulas[name], source, is_doubtful=is_doubtful
                )
                for name in _choose_sheets(values, source, sheet)
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{source}: is a damaged workbook ({error})") from None
    return {name: grid for name, grid in grids.items() if grid.extents.any()}
