"""Area IDs: undoing what downloads and spreadsheets do to FIPS codes, and matching across files."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Ints
from noisewise.io.grid import TEXT, matches
from noisewise.io.states import STATES

# Summary level, variant and component, as in 0500000US08001.
CENSUS_PREFIX = r"\d{3}[0-9A-Z]{2}(?:[0-9A-Z]{2})?US"
# NHGIS follows the state and the county with a 0: G3500010 is county 35001.
_GISJOIN = r"G(\d\d)0(?:(\d{3})0(\d{6}|\d{7}|\d{10})?|(\d{5}))?"
# The widths of state, county, place, tract, block group and block codes.
_WIDTHS = (2, 5, 7, 11, 12, 15)
FIPS_NAME = re.compile(r"fips|geo.?id|gisjoin|(?:state|county)fp", re.IGNORECASE)
NAMES_SHOWN = 8


def strip_decorations(cells: pa.Array) -> pa.Array:
    """Remove a Census prefix, an apostrophe before digits, and a `.0` that every ID has."""
    cells = pc.replace_substring_regex(cells, rf"^(?:{CENSUS_PREFIX}|')(\d+)$", r"\1")
    if matches(cells, r"\d+\.0|").all():
        cells = pc.replace_substring(cells, ".0", "")
    return cells


def as_fips(cells: pa.Array) -> pa.Array:
    """`cells` without decorations, and with NHGIS's codes as the Bureau's."""
    return pc.replace_substring_regex(strip_decorations(cells), f"^{_GISJOIN}$", r"\1\2\3\4")


def restore_leading_zeros(cells: pa.Array, column: str) -> pa.Array:
    """Pad FIPS codes that lost their zero, and leave any other IDs as they are.

    Codes are FIPS if all start with a state's code once padded, and either the column's name says
    so, or they look like counties: five digits, nearly all odd.
    """
    if not len(cells) or not matches(cells, r"\d+").all():
        return cells
    lengths = pc.binary_length(cells).to_numpy()
    width = int(lengths.min()) + 1
    if width not in _WIDTHS or lengths.max() > width:
        return cells

    def start_with_states(codes: pa.Array) -> bool:
        starts = pc.utf8_slice_codeunits(codes, 0, 2)
        return pc.all(pc.is_in(starts, pa.array(list(STATES), TEXT))).as_py()

    # Ten digits are also a county subdivision, and eleven a tract.
    if lengths.max() < width and width in (11, 12) and start_with_states(cells):
        return cells
    padded = pc.utf8_lpad(cells, width, "0")
    codes = pc.unique(cells)  # A year that every row repeats is one code.
    like_counties = width == 5 and len(codes) >= 10 and matches(codes, r"\d+[13579]").mean() >= 0.9
    is_fips = (FIPS_NAME.search(column) or like_counties) and start_with_states(padded)
    return padded if is_fips else cells


def differing_in_case(cells: pa.Array) -> tuple[str, str] | None:
    """Two labels that are probably one, typed two ways."""
    spellings: dict[str, str] = {}
    for label in pc.unique(cells).to_pylist():
        if (first := spellings.setdefault(label.casefold(), label)) != label:
            return first, label
    return None


def _key(area: str) -> str:
    code = re.sub(rf"^{CENSUS_PREFIX}(?=\d)|(?<=\d)\.0$", "", area.strip())
    code = re.sub(f"^{_GISJOIN}$", r"\1\2\3\4", code)
    return code.lstrip("0") or "0" if code.isdigit() else code


def locate(wanted: Sequence[str], available: Sequence[str]) -> Ints:
    """The position in `available` of each of `wanted`, or -1.

    An ID with no exact match may match one that differs in leading zeros, a Census prefix or
    NHGIS's padding, provided that it is the only such pair.
    """
    exact = {area: position for position, area in enumerate(available)}
    found = np.array([exact.get(area, -1) for area in wanted], dtype=np.int64)
    if (found >= 0).all():
        return found
    free = _by_key(available, np.setdiff1d(np.arange(len(available)), found))
    for key, seekers in _by_key(wanted, np.flatnonzero(found < 0)).items():
        if len(seekers) == 1 and len(free.get(key, ())) == 1:
            found[seekers[0]] = free[key][0]
    return found


def _by_key(areas: Sequence[str], positions: Ints) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for position in positions.tolist():
        groups.setdefault(_key(areas[position]), []).append(position)
    return groups


def name_some(areas: Sequence[str], count: int | None = None) -> str:
    """The first few of `areas` for a message, and how many more there are of `count`."""
    shown = ", ".join(areas[:NAMES_SHOWN])
    rest = (count or len(areas)) - NAMES_SHOWN
    return f"{shown} and {rest:,} more" if rest > 0 else shown
