"""The codes of the areas in an export of data.census.gov's table view, which gives only names.

A name that is not matched would leave its area looking withheld, so it is an error.
"""

import logging
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from noisewise.errors import InputError
from noisewise.io.ids import name_some
from noisewise.io.states import STATES
from noisewise.releases.ddhca.geography import (
    COUNTY,
    NATION,
    STATE,
    TRACT,
    TRIBAL_AREA,
    WIDTHS,
    identify,
    parent_of,
)

_log = logging.getLogger(__name__)

# A name's parts, from the area itself to its state.
_Name = tuple[str, ...]
_TRACT = re.compile(r"census tract (\d{1,4})(?:\.(\d\d))?")
_STATE_CODES = {name.casefold(): code for code, name in STATES.items()}
_REMEDY = (
    "Give --all-areas a column NAME that spells each area as the export does, or download table "
    "T01001 as a ZIP file, which has codes"
)


def _parts(name: str) -> _Name:
    text = unicodedata.normalize("NFC", name).casefold()
    return tuple(" ".join(part.split()) for part in re.split("[;,]", text))


def _tract_number(name: _Name) -> str | None:
    found = _TRACT.fullmatch(name[0])
    return found and found[1].zfill(4) + (found[2] or "00")


def _codes_by_name(level: str, ids: Sequence[str], names: Sequence[str]) -> dict[_Name, str]:
    """Those of the listed areas, or for tracts of their counties. A shared name gives none."""
    found = defaultdict(set)
    for area, name in zip(ids, map(_parts, names), strict=True):
        state = STATES.get(parent_of(area, STATE), "").casefold()
        whole = name if level == TRIBAL_AREA or name[-1] == state else (*name, state)
        if level != TRACT:
            found[whole].add(area)
        elif _tract_number(whole) and len(whole) > 2:
            found[whole[1:]].add(parent_of(area, COUNTY))
    return {name: min(codes) for name, codes in found.items() if len(codes) == 1}


def _counties_by_their_tracts(
    names: Sequence[_Name], ids: Sequence[str], known: Mapping[_Name, str]
) -> dict[_Name, str]:
    """Each named county for which just one listed county of its state has all its tract numbers."""
    exported, listed = defaultdict(set), defaultdict(set)
    for name in names:
        if (number := _tract_number(name)) and name[1:] not in known:
            exported[name[1:]].add(number)
    for tract in ids:
        listed[parent_of(tract, COUNTY)].add(tract[WIDTHS[COUNTY] :])
    free, found = listed.keys() - known.values(), {}
    for name, numbers in exported.items():
        state = _STATE_CODES.get(name[-1]) if name else None
        fitting = [c for c in free if parent_of(c, STATE) == state and numbers <= listed[c]]
        if len(fitting) == 1:
            found[name] = fitting[0]
    claims = Counter(found.values())
    return {name: county for name, county in found.items() if claims[county] == 1}


def locate_names(
    exported: Sequence[str], listed: Mapping[str, str], source: str
) -> list[tuple[str, str] | None]:
    """The level and code of each `exported` name, or None if it is finer than the `listed` areas.

    `listed` has each area's name, which may be empty.
    """
    areas, names = list(listed), [_parts(name) for name in exported]
    # Four digits are a tribal area's code if its name is exported as it stands, with no state.
    stateless = {name for name in names if name[-1] not in _STATE_CODES}
    tribal = [area.zfill(4) for area in areas if _parts(listed[area]) in stateless]
    level, ids = identify(areas, tribal)
    known = _codes_by_name(level, ids, list(listed.values()))
    if level == TRACT and (deduced := _counties_by_their_tracts(names, ids, known)):
        known |= deduced
        _log.warning(
            "%s: names its counties, and by their tracts' numbers they were taken to be these: %s",
            source,
            name_some([f"{name[0].title()} is {code}" for name, code in deduced.items()]),
        )
    places: list[tuple[str, str] | None] = []
    unknown = []
    for text, name in zip(exported, names, strict=True):
        number, place = _tract_number(name), None
        if name == ("united states",):
            place = NATION, ""
        elif len(name) == 1 and name[0] in _STATE_CODES:
            place = STATE, _STATE_CODES[name[0]]
        elif name in known:
            place = COUNTY if level == TRACT else level, known[name]
        elif level == TRACT and number and name[1:] in known:
            place = TRACT, known[name[1:]] + number
        elif level != STATE and (level == TRACT or not number):
            unknown.append(repr(text))
        places.append(place)
    if unknown:
        raise InputError(
            f"{source}: cannot tell which of the listed areas these are: "
            f"{name_some(list(dict.fromkeys(unknown)))}. {_REMEDY}"
        )
    return places
