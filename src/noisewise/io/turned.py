"""data.census.gov's table view, which has a column for each area, turned into a row for each.

A column's heading is "Area", "Area!!Estimate", "Area!!Group" or "Area!!Group!!Estimate". The
workbook spreads those parts over several rows.
"""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from noisewise._types import Ints
from noisewise.errors import InputError
from noisewise.io import limits
from noisewise.io.footers import without_footnotes
from noisewise.io.grid import TEXT, Column, Grid, matches
from noisewise.io.input_table import Field, InputTable
from noisewise.io.layout import check_widths, fold
from noisewise.io.states import STATE_NAME

_log = logging.getLogger(__name__)

_TITLE_ROWS = 20
_CORNERS = ("label (grouping)", "label")
_AREA = re.compile(rf"(?:.*[,;] )?{STATE_NAME}|United States|ZCTA5 \d+|.* (?:Metro|Micro) Area")
_MEASURE = re.compile(r"estimate|count|number|(?:percent ?)?(?:estimate|margin of error)?", re.I)
_PLAIN_MEASURES = ("", "estimate", "count", "number")
_ID, _ID_ALIASES = "NAME", ("area", "id", "geography", "Geographic Area Name")


@dataclass(frozen=True)
class _Heading:
    area: str
    group: str
    measure: str


def _heading(text: str) -> _Heading:
    area, *parts = (part.strip() for part in text.split("!!"))
    measure = parts.pop() if parts and _MEASURE.fullmatch(parts[-1]) else ""
    return _Heading(area, "!!".join(parts), measure)


def _heading_texts(grid: Grid, header: int) -> list[str]:
    """The header's cells, joined to the merged cells of any rows just above it."""
    texts = grid.row(header)[1:]
    for index in range(header - 1, -1, -1):
        above = grid.row(index)
        if grid.delimiter or len(above) < 2 or above[0]:
            break
        spanning = ""
        for position, text in enumerate(texts):
            spanning = "".join(above[position + 1 : position + 2]) or spanning
            texts[position] = f"{spanning}!!{text}"
    return texts


def find_header(grid: Grid, expected: Sequence[str]) -> int | None:
    """The header's row, if the areas are in columns and no area is asked for as a column."""
    for index in np.flatnonzero(grid.extents)[:_TITLE_ROWS].tolist():
        if (corner := fold(grid.row(index)[0])) in _CORNERS and grid.extents[index] > 1:
            texts = _heading_texts(grid, index)
            wanted = set(map(fold, expected))
            if wanted & set(map(fold, texts)):
                return None
            if all(_AREA.fullmatch(_heading(text).area) for text in texts):
                return index
            # Areas of other kinds, such as reservations, have names that show nothing.
            labels = grid.column(0, np.arange(index + 1, len(grid))).cells.to_pylist()
            is_asked = wanted & {fold(label.rstrip(":")) for label in labels}
            is_likely = is_asked or all("!!" in text for text in texts)
            return index if corner == _CORNERS[0] and is_likely else None
    return None


def _row_names(grid: Grid, rows: Ints) -> list[tuple[str, ...]]:
    """Each row's name and aliases. A repeated label is told apart by those it is nested under."""
    labels = [grid.row(index)[0] for index in rows]
    counts = Counter(label.rstrip(":") for label in labels)
    names, parents = [], list[tuple[int, str]]()
    for label, indent in zip(labels, grid.indents[rows].tolist(), strict=True):
        bare = label.rstrip(":")
        parents = [*(parent for parent in parents if parent[0] < indent), (indent, bare)]
        paths = ["!!".join(name for _, name in parents[start:]) for start in range(len(parents))]
        names.append((bare if counts[bare] == 1 else paths[0], label, *paths))
    return names


def _text_field(name: str, cells: Sequence[str], aliases: tuple[str, ...]) -> Field:
    return Field(name, Column(pa.array(cells, TEXT)), aliases)


def turn(grid: Grid, header: int, source: str, expected: Sequence[str]) -> InputTable:
    """A row for each area and group, and a column for each of the file's rows and measures.

    If a group is asked for as a column, each group becomes a column instead.
    """
    headings = [_heading(text) for text in _heading_texts(grid, header)]
    rows = header + 1 + np.flatnonzero(grid.extents[header + 1 :])
    if not len(rows):
        raise InputError(f"{source}: has a header but no rows of data")
    rows = without_footnotes(grid, rows, source, len(headings) + 1)
    check_widths(grid, rows[grid.extents[rows] > 1], source, len(headings) + 1)
    names = _row_names(grid, rows)
    asked = set(map(fold, expected)) - {fold(name) for each in names for name in each}
    if any(fold(heading.group) in asked for heading in headings):
        headings = [_Heading(h.area, "", f"{h.group}!!{h.measure}".strip("!")) for h in headings]
    places: dict[tuple[str, str], dict[str, int]] = {}
    for position, heading in enumerate(headings, start=1):
        place = places.setdefault((heading.area, heading.group), {})
        if (first := place.setdefault(heading.measure, position)) != position:
            raise InputError(
                f"{source}: columns {first + 1} and {position + 1} are both for {heading.area!r}"
            )
    areas, groups = zip(*places, strict=True)
    fields = [_text_field(_ID, areas, _ID_ALIASES + _CORNERS)]
    if any(groups):
        fields.append(_text_field("group", groups, ("POPGROUP_LABEL",)))
    measures = dict.fromkeys(heading.measure for heading in headings)
    limits.check_shape(source, len(areas), len(measures) * len(rows))
    for measure in measures:
        positions = np.array([place.get(measure, -1) for place in places.values()])
        for index, forms in zip(rows, names, strict=True):
            if grid.extents[index] > 1:  # Others head a section.
                cells = grid.cells(np.full(len(areas), index), positions)
                fields.append(_value_field(forms, measure, cells, is_only_row=len(rows) == 1))
    _log.warning("%s: has its areas in columns, so each was read as a row", source)
    numbers = np.array([min(place.values()) + 1 for place in places.values()])
    # The Bureau's workbooks hold their numbers as text, written as in its CSV files.
    return InputTable.of(source, fields, numbers, grid.delimiter or ",", default_id=_ID)


def lift_estimates(table: InputTable) -> InputTable:
    """The table view's other layout has an area's name in one row, and its estimate below."""
    if fold(table.columns[0]) != _CORNERS[0] or len(table.columns) < 2:
        return table
    labels, values = (field.data.cells for field in table.fields[:2])
    rows = np.flatnonzero(matches(labels, "Estimate")[1:] & matches(values, "")[:-1]) + 1
    areas = labels.take(rows - 1)
    if not len(rows) or not all(map(_AREA.fullmatch, areas.to_pylist())):
        return table
    _log.warning("%s: each area was read from its Estimate row", table.source)
    return table.take(rows).with_columns({table.columns[0]: areas, _ID: areas})


def _value_field(forms: Sequence[str], measure: str, cells: Column, *, is_only_row: bool) -> Field:
    names = [f"{form}!!{measure}" for form in forms] if measure else []
    if fold(measure) in _PLAIN_MEASURES:
        names = [*forms, *names]
    if measure and is_only_row:
        names += [measure, measure.removesuffix("!!Estimate")]
    return Field(names[0], cells, tuple(names[1:]))
