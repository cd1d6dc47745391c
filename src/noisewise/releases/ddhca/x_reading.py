"""Which of its meanings each X of a group can have, by what else the file shows."""

import math
from typing import NamedTuple

from noisewise.releases.ddhca.geography import (
    DC_COUNTY,
    DC_STATE,
    NATION,
    NATION_ID,
    NATIONS_STATES,
    STATE,
    parent_of,
)
from noisewise.releases.ddhca.groups import twin_of
from noisewise.releases.ddhca.rules import Rule
from noisewise.releases.ddhca.sheet import Published, Sheet
from noisewise.releases.ddhca.x_cells import AloneX

# A likelihood is tabulated up to its limit. Beyond this one, X is left to say nothing.
_LARGEST_LIMIT = 1_000_000


class Range(NamedTuple):
    """The noisy count lay from `start` up to but short of `below`. NaN is an open end."""

    start: float = math.nan
    below: float = math.nan


NEGATIVE = Range(below=0)
# None says nothing.
Meaning = AloneX | Range | None


def _most_possible(sheet: Sheet, level: str, area: str) -> float:
    """A bound on the count of the nation or a state, give or take its noise."""
    bounds = [math.inf]
    nation = sheet.published[NATION].get(NATION_ID, math.nan)
    if level != NATION and parent_of(area, STATE) in NATIONS_STATES and not math.isnan(nation):
        bounds.append(nation)
    if level != sheet.level and sheet.withheld[rows := sheet.members(level)[area]].all():
        bounds.append(len(rows) * sheet.rule.threshold)
    return min(bounds)


def read_x(sheet: Sheet, twin: Published, level: str, area: str, rule: Rule) -> Meaning:
    """What the X of `area`, which is one of the listed areas or a total of them, says."""
    may_be_negative = math.isnan(rule.threshold)
    # The District's two rows are one measurement, so either of the twin's will do.
    is_stand_in = area == DC_COUNTY and may_be_negative and area not in twin.counts[level]
    twin_level, twin_area = (STATE, DC_STATE) if is_stand_in else (level, area)
    if twin_of(sheet.group) is None or twin_area in twin.marked_x:
        return NEGATIVE if may_be_negative else None
    count = twin.counts[twin_level].get(twin_area, math.nan)
    if count <= _LARGEST_LIMIT:
        return AloneX(rule, count, has_twin=True)
    if not may_be_negative:  # A total has no lower end to give.
        return Range(start=rule.threshold) if level == sheet.level else None
    most = _most_possible(sheet, level, area)
    return AloneX(rule, most, has_twin=False) if most <= _LARGEST_LIMIT else None
