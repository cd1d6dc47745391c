"""The IDs that leave no doubt that their row is a total, or of another level than the rest."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Bools
from noisewise.io import ids
from noisewise.io.grid import matches
from noisewise.io.nesting import REMAINDER, TOTAL_WORD, codes_of
from noisewise.io.states import STATE_NAME, STATES

BARE_TOTAL = rf"(?i:\W*(?:{TOTAL_WORD})\W*)"
# "Total - Regions" and "Total for Ohio", but not "Total cholesterol" or "Cholesterol, total".
_TOTAL = rf"{BARE_TOTAL}|(?i:\W*(?:{TOTAL_WORD})(?: \(.*\)|(?: [-–]|[:,]| (?:for|of|all) ).*))"
# These could name a category or a country, but not among codes or the parts of somewhere.
_WHOLE = (
    r"(?i:all(?: (?:area|region|district|state|countie)s)?|overall|(?:state|nation|county) ?wide"
    r"|(?:the )?united states(?: of america)?|u\.?s\.?a?\.?)"
)
_US_REGION = r"(?i:(?:northeast|midwest|south|west)(?: region)?)"
# Fewer rows than this could look like US states or counties by chance.
_FEWEST_TO_TELL = 5


def by_words(labels: pa.Array) -> Bools:
    """Total; All ages among codes; and Ohio among the likes of "Adams County, Ohio"."""
    totals, whole = matches(labels, _TOTAL), matches(labels, _WHOLE)
    qualified, is_code = matches(labels, r".+[,;] .+"), matches(labels, r"\S*\d\d\S*")
    is_state, is_all = matches(labels, STATE_NAME), matches(labels, r"(?i:all \w+)")
    if is_state.sum() >= max(_FEWEST_TO_TELL, len(labels) / 2):
        totals = totals | whole | matches(labels, _US_REGION)
    if (qualified | is_code | whole | is_all).mean() >= 0.9:
        is_among_codes = is_code.mean() >= 0.5
        totals = totals | whole | (is_all & is_among_codes & ~matches(labels, REMAINDER))
    if qualified.mean() >= 0.5:
        ends = pc.replace_substring_regex(labels.filter(qualified), r"^[^,;]*[,;] *", "")
        last = pc.replace_substring_regex(ends, r"^.*[,;] *", "")
        within = pc.is_in(labels, pa.concat_arrays([ends, last]))
        totals = totals | within.to_numpy(zero_copy_only=False)
    return totals


def by_fips(labels: pa.Array) -> Bools:
    """00000, 05000 and 05 among US counties, whose codes are odd; 05001 among tracts."""
    codes = ids.as_fips(labels)
    is_number = matches(codes, r"\d{1,15}")
    numbers = pc.if_else(is_number, codes, "-1").cast(pa.int64()).to_numpy()
    longest = int((pc.binary_length(codes).to_numpy() * is_number).max())
    width = {4: 5, 10: 11}.get(longest, longest)  # Leading zeros may be lost.
    if is_number.mean() < 0.5 or width not in (5, 11, 12, 15):
        return np.zeros(len(labels), bool)
    counties, rest = np.divmod(numbers, 10 ** (width - 5))
    is_area = (counties > 1000) & (counties % 1000 > 0) & ((rest > 0) | (width == 5))
    found, states = counties[is_area], [int(code) for code in STATES]
    numbered = found[found % 1000 < 500]  # Virginia's cities, from 510, are even.
    is_fips = (
        len(np.unique(numbers[is_area])) >= _FEWEST_TO_TELL
        and np.isin(found // 1000, states).all()
        and (numbered % 2).sum() > 0.9 * len(numbered)
    )
    parents = np.concatenate([[0], states, np.multiply(states, 1000), found])
    is_parent = np.isin(numbers, parents) | ((rest == 0) & np.isin(counties, parents))
    return is_parent & ~is_area & is_fips


def by_census_level(cells: pa.Array) -> Bools:
    """The Bureau's long IDs start with their level. The areas have the longest that is not rare."""
    pattern = ids.CENSUS_PREFIX + r"\w*"
    if not matches(cells[:5], pattern).any() or (coded := matches(cells, pattern)).mean() < 0.5:
        return np.zeros(len(cells), bool)
    levels = codes_of(pc.utf8_slice_codeunits(cells, 0, 3)) + 1
    sizes = np.bincount(levels, coded)
    is_usual = coded & (sizes[levels] >= sizes.max() / 5)
    return coded & (levels != levels[(pc.binary_length(cells).to_numpy() * is_usual).argmax()])
