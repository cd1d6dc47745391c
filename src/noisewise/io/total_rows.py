"""Leaving out the rows whose IDs show that they are totals of other rows.

Each rule takes a column of IDs and says which are totals. A rule must be sure: a row that only its
value gives away is for `sums` to warn of.
"""

import logging
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Bools, Ints
from noisewise.io import ids
from noisewise.io.grid import TEXT, matches
from noisewise.io.input_table import InputTable
from noisewise.io.layout import fold
from noisewise.io.states import POSTAL_CODE, STATE_NAME, STATES

_log = logging.getLogger(__name__)

_WORD = r"(?:(?:grand|sub)[ _-]?)?total(?:s|e|es| général| general)?|totaal|(?:ins)?gesamt|summe"
_PLACES = r"(?:area|region|district|state|tract|place|row)s?|count(?:y|ies)|municipalities"
_NATION = r"(?i:(?:the )?united states(?: of america)?|u\.?s\.?a?\.?|nation)"
_WHOLE = rf"(?:{STATE_NAME}|{POSTAL_CODE}|{_NATION}|national|overall|(?:all )?(?:{_PLACES}))"
_BARE_TOTAL = rf"(?i:\W*(?:{_WORD})\W*)"
_TOTAL = (
    rf"(?i:\W*(?:(?:{_WHOLE}\W+)?(?:{_WORD})(?:\W+(?:for |of )?{_WHOLE})?"
    rf"|all (?:{_PLACES})|(?:state|nation|county)[ -]?wide|(?:entire|whole) (?:state|country))\W*)"
)
# These could also be abbreviations, as ALL for Allegheny and SUM for Summit.
_SHORT_TOTAL = r"(?i:\W*(?:all|sum|overall|national)\W*)"
_REGION = r"(?i:(?:northeast|midwest|south|west)(?: region)?)"
_COUNTY = r"(?i:.* (?:county|parish|borough|municipio))"
_ID_NAME = re.compile(r"id|code|area|name|geography|county|tract|(?:area|county|geo) (?:id|code)")
# A code's own part, such as a county's three digits, is all zeros in its parent's row.
_PART_NAME = re.compile(r"(?:county|cnty|cty|co) ?(?:a|fp\d*|fips|code|fips code)?")
_STATE_CODES = np.array(list(map(int, STATES)))
# For each width of FIPS code, the widths of the codes of the areas that contain it.
_PARENT_WIDTHS = {5: (2,), 7: (2,), 10: (2, 5), 11: (2, 5), 12: (2, 5, 11), 15: (2, 5, 11, 12)}
_LEADING_COLUMNS = 4


def _most(flags: Bools) -> bool:
    return bool(len(flags)) and flags.mean() >= 0.5


def _by_word(cells: pa.Array, name: str) -> Bools:
    """Total, Grand total, Ohio total, All counties; among codes, anything that says total."""
    totals = matches(cells, _TOTAL)
    short = matches(cells, _SHORT_TOTAL)
    if not _most(matches(cells.filter(~short), "[A-Za-z]{3}")):
        totals |= short
    if _most(matches(cells, r"\S*\d\S*")):
        totals |= matches(cells, rf"(?i:(?:.*[\W_])?(?:{_WORD})(?:[\W_].*)?|all \D*)")
    return totals


def _by_name(cells: pa.Array, name: str) -> Bools:
    """The nation among its parts, and a state or county among the areas that are named after it."""
    is_state = matches(cells, f"(?i:state of )?(?:{STATE_NAME}|{POSTAL_CODE})")
    is_nation = matches(cells, _NATION)
    in_state = matches(cells, f".*[,;] *(?:{STATE_NAME}|{POSTAL_CODE})")
    others = ~is_state & ~is_nation
    parts = in_state | matches(cells, _COUNTY) | matches(ids.as_fips(cells), r"\d{4,}")
    if not _most(parts[others]) or parts.sum() < is_state.sum():
        if matches(cells, r"\d\d?")[others].all() and others.any() and ids.FIPS_NAME.search(name):
            return is_nation
        among_states = _most(is_state[~is_nation])
        is_region = matches(cells, _REGION) & (is_state.sum() > 4)
        return (is_nation | is_region) & among_states
    ends = pc.replace_substring_regex(cells.filter(in_state), r"^[^,;]*[,;] *", "")
    has_parts = pc.is_in(cells, ends).to_numpy(zero_copy_only=False)
    # The District is also a county, and the islands are often listed with the counties.
    alone = matches(cells, "(?i:district of columbia|dc|guam|american samoa|.* islands)")
    return is_nation | has_parts | (is_state & ~alone)


def _by_census_level(cells: pa.Array, name: str) -> Bools:
    """Census downloads put state and national rows among the counties that they sum."""
    pattern = ids.CENSUS_PREFIX + r"\w*"
    if not (matches(cells[:1], pattern).all() and matches(cells, pattern).all()):
        return np.zeros(len(cells), bool)
    levels = pc.utf8_slice_codeunits(cells, 0, 3).to_numpy(zero_copy_only=False)
    return levels != levels[pc.binary_length(cells).to_numpy().argmax()]


def _like_counties(parts: Ints) -> bool:
    """Counties are numbered 1, 3, 5 and so on; Virginia's cities, from 510, are not."""
    numbered = np.unique(parts[(parts > 0) & (parts < 500)])
    return len(numbered) >= 2 and (numbered % 2).mean() >= 0.9


def _parents(codes: Ints, width: int, *, is_named: bool) -> Bools | None:
    """Which `codes` are of areas that contain those of `width` digits; None unless FIPS."""

    def have_width(digits: int) -> Bools:
        return np.isin(codes // 10 ** (digits - 2), _STATE_CODES)

    fine = have_width(width)
    sure, coarse = np.zeros(len(codes), bool), codes == 0
    for parent in _PARENT_WIDTHS[width]:
        unit = 10 ** (width - parent)
        # Block group 0 is a real one, so only states and counties are filled out with zeros.
        filled = fine & (codes % unit == 0) & (parent <= 5)
        with_parts = codes[fine & ~filled] // unit
        sure |= (filled & np.isin(codes // unit, with_parts)) | np.isin(codes, with_parts)
        coarse |= (have_width(parent) & ~fine) | (filled & (parent == 2))
    areas = codes[fine & ~sure & ~coarse]
    if not len(areas) or (~fine & ~sure & ~coarse).mean() > 0.1:
        return None
    is_evident = _like_counties(areas % 1000) if width == 5 else width >= 10
    if is_named or (is_evident and (sure.any() or len(areas) >= 10)):
        return sure | coarse
    return None


def _widths(digits: int, written: int) -> list[int]:
    """What the widest codes could be, when the largest has `digits` and the longest `written`."""
    if written == digits == 10:  # County subdivisions, or tracts that have lost a leading zero
        return [10, 11]
    return [width for width in (written, digits, digits + 1) if width in _PARENT_WIDTHS][:1]


def _by_code(cells: pa.Array, name: str) -> Bools:
    """05000 or 05 among counties, 05001 among tracts, and 00000."""
    cells = ids.as_fips(cells)
    totals = np.zeros(len(cells), bool)
    is_code = matches(cells, r"\d{1,15}")
    if _most(is_code):
        codes = cells.filter(is_code).cast(pa.int64()).to_numpy()
        digits, is_named = len(str(codes.max())), bool(ids.FIPS_NAME.search(name))
        written = pc.max(pc.binary_length(cells.filter(is_code))).as_py()
        readings = [_parents(codes, width, is_named=is_named) for width in _widths(digits, written)]
        if found := [reading for reading in readings if reading is not None]:
            totals[is_code] = np.all(found, axis=0)
    return totals


def _by_county_part(cells: pa.Array, name: str) -> Bools:
    """County 000, where the state and the county have a column each."""
    if not _PART_NAME.fullmatch(fold(name)) or not matches(cells, r"\d{1,3}").all():
        return np.zeros(len(cells), bool)
    parts = cells.cast(pa.int64()).to_numpy()
    return (parts == 0) & _like_counties(parts)


def _by_leading_word(table: InputTable, id: str | None) -> Bools:
    """Rows that start with Total, unless it is one of a few categories, as beside Male."""
    totals, blank_so_far = np.zeros(len(table), bool), np.ones(len(table), bool)
    unnamed = matches(table.field(id).data.cells, "") if id else totals.copy()
    for position, field in enumerate(table.fields):
        if position >= _LEADING_COLUMNS and not unnamed.any():
            break
        cells = field.data.cells
        if (found := matches(cells, _BARE_TOTAL)).any():
            are_names = not id and len(pc.unique(cells)) > 0.75 * (~found).sum() + 1
            totals |= found & (unnamed | (blank_so_far & (found.sum() == 1 or are_names)))
        blank_so_far &= matches(cells, "")
    return totals


def _id_columns(table: InputTable, id: str | None) -> list[tuple[str, pa.Array]]:
    """The column of IDs; without one, those that are named like one, and a DataFrame's labels."""
    if id:
        return [(table.find(id), table.field(id).data.cells)]
    columns = [
        (field.name, field.data.cells)
        for field in table.fields
        if ids.FIPS_NAME.search(field.name) or _ID_NAME.fullmatch(fold(field.name))
    ]
    if table.row_names.dtype == object:
        columns.append(("", pa.array(list(map(str, table.row_names)), TEXT)))
    # A column that mostly repeats itself says where a row belongs, not what it is.
    distinct = [len(pc.unique(cells)) for _, cells in columns]
    return [
        column
        for column, count in zip(columns, distinct, strict=True)
        if count == max(distinct) and count > len(table) / 20
    ]


def without_totals(table: InputTable, id: str | None) -> InputTable:
    """`table` without its totals, which are named in a note. `id` is its column of IDs."""
    id = id if id is not None and id in table else table.default_id
    columns = _id_columns(table, id)
    every = [(field.name, field.data.cells) for field in table.fields]
    checks: list[tuple[Callable[[pa.Array, str], Bools], list[tuple[str, pa.Array]]]] = [
        (_by_word, columns),
        (_by_name, columns),
        (_by_census_level, every),
        (_by_code, columns),
        (_by_county_part, every),
    ]
    totals = _by_leading_word(table, id)
    totals &= not totals.all()
    for rule, candidates in checks:
        for name, cells in candidates:
            rows = np.flatnonzero(~totals)
            found = rule(cells.take(rows) if totals.any() else cells, name)
            totals[rows] = found & (not found.all())
    if not totals.any():
        return table
    shown = [cells for _, cells in columns + every]
    listed = [
        f"{next(filter(None, (c[row].as_py() for c in shown)), '')} ({table.row(row)})"
        for row in np.flatnonzero(totals)[: ids.NAMES_SHOWN]
    ]
    _log.warning(
        "%s: left out %s, as %s of other rows or of another geographic level",
        table.source,
        ids.name_some(listed, int(totals.sum())),
        "totals" if totals.sum() > 1 else "a total",
    )
    return table.take(np.flatnonzero(~totals))
