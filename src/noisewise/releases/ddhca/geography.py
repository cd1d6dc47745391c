"""The geographic levels of the 2020 census, and how their codes nest."""

import re
from collections.abc import Collection, Iterable, Sequence

from noisewise.errors import InputError
from noisewise.io.ids import CENSUS_PREFIX

NATION, STATE, COUNTY, TRACT = "nation", "state", "county", "tract"
PLACE, TRIBAL_AREA = "place", "tribal area"
NATION_ID = "US"
# The District of Columbia is a state, a county and a place, measured once.
DC_STATE, DC_COUNTY, DC_PLACE = "11", "11001", "1150000"

# From coarse to fine.
WIDTHS = {NATION: 0, STATE: 2, TRIBAL_AREA: 4, COUNTY: 5, PLACE: 7, TRACT: 11}
PREFIXES = {
    NATION: "0100000US",
    STATE: "0400000US",
    TRIBAL_AREA: "2500000US",
    COUNTY: "0500000US",
    PLACE: "1600000US",
    TRACT: "1400000US",
}
PLURALS = {level: f"{level}s" for level in WIDTHS} | {COUNTY: "counties"}
# The levels whose areas are each made up of areas of this one, nearest first.
SUMMED_BY = {TRACT: (COUNTY, STATE, NATION), COUNTY: (STATE, NATION), STATE: (NATION,)}
LIES_IN = {TRACT: (COUNTY, STATE), COUNTY: (STATE,), PLACE: (STATE,)}

# fmt: off
COUNTIES_IN_STATE = {
    "01": 67, "02": 30, "04": 15, "05": 75, "06": 58, "08": 64, "09": 8, "10": 3, "11": 1,
    "12": 67, "13": 159, "15": 5, "16": 44, "17": 102, "18": 92, "19": 99, "20": 105, "21": 120,
    "22": 64, "23": 16, "24": 24, "25": 14, "26": 83, "27": 87, "28": 82, "29": 115, "30": 56,
    "31": 93, "32": 17, "33": 10, "34": 21, "35": 33, "36": 62, "37": 100, "38": 53, "39": 88,
    "40": 77, "41": 36, "42": 67, "44": 5, "45": 46, "46": 66, "47": 95, "48": 254, "49": 29,
    "50": 14, "51": 133, "53": 39, "54": 55, "55": 72, "56": 23, "72": 78,
}
# fmt: on
# The nation's count leaves out Puerto Rico.
NATIONS_STATES = frozenset(COUNTIES_IN_STATE) - {"72"}
# County codes of 2010, and Connecticut's since 2022, with how many counties of 2020 each is worth.
OTHER_YEARS_COUNTIES = {"02261": 2, "02270": 1, "46113": 1, "51515": 0} | {
    f"09{code}": int(code < 190) for code in range(110, 200, 10)
}


def parent_of(area: str, level: str) -> str:
    """The area of the coarser `level` that holds `area`."""
    return NATION_ID if level == NATION else area[: WIDTHS[level]]


def has_all_counties(state: str, counties: Iterable[str]) -> bool | None:
    """Whether these distinct counties of `state` are enough to make it up; None if unknown."""
    if state not in COUNTIES_IN_STATE:
        return None
    worth = sum(OTHER_YEARS_COUNTIES.get(county, 1) for county in counties)
    return worth >= COUNTIES_IN_STATE[state]


def identify(areas: Sequence[str], tribal_areas: Collection[str] = ()) -> tuple[str, list[str]]:
    """The one level of a list of areas, and their bare codes with any lost zero put back.

    Four digits are a county that lost its zero, unless they are among `tribal_areas`.
    """
    prefix = re.compile(f"^{CENSUS_PREFIX}")
    codes = [prefix.sub("", str(area).strip()) for area in areas]
    if not codes:
        raise InputError("the list of areas is empty")
    for area, code in zip(areas, codes, strict=True):
        if not (code.isascii() and code.isdecimal()):
            raise InputError(
                f"the list of areas has the ID {area!r}, but the Detailed DHC-A needs FIPS codes, "
                "such as 40001 for a county"
            )
    longest, shortest = max(codes, key=len), min(codes, key=len)
    is_short = WIDTHS[STATE] < len(longest) <= WIDTHS[TRIBAL_AREA]
    if is_short and any(code.zfill(4) in tribal_areas for code in codes):
        level = TRIBAL_AREA
    else:
        level = _level_of_code(longest)
        if _level_of_code(shortest) != level:
            raise InputError(
                f"the list of areas mixes geographic levels ({shortest} and {longest}); keep one"
            )
    ids = [code.zfill(WIDTHS[level]) for code in codes]
    if len(set(ids)) < len(ids):
        seen: set[str] = set()
        for area in ids:
            if area in seen:
                raise InputError(f"the list of areas has {area} twice")
            seen.add(area)
    return level, ids


def _level_of_code(code: str) -> str:
    for level in (STATE, COUNTY, PLACE, TRACT):
        if 0 <= WIDTHS[level] - len(code) <= 1:
            return level
    raise InputError(
        f"the list of areas has the ID {code}, which is not the FIPS code of a state, county, "
        "place or tract, nor that of a tribal area in the release"
    )
