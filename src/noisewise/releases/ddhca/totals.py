"""Which coarser counts in a file are sums of the listed areas."""

import math
from dataclasses import dataclass

import numpy as np

from noisewise._types import Ints
from noisewise.releases.ddhca.geography import (
    COUNTY,
    DC_COUNTY,
    DC_STATE,
    NATION,
    NATIONS_STATES,
    PLURALS,
    STATE,
    SUMMED_BY,
    TRACT,
    has_all_counties,
    parent_of,
)
from noisewise.releases.ddhca.rules import Rule
from noisewise.releases.ddhca.sheet import Sheet

# A gap of this many SDs between a count and its parts is not noise.
_TOO_MANY_SDS = 5.0
_FEW = 0.01


@dataclass(frozen=True)
class Total:
    """A coarser area's count, which is NaN if it was withheld or `is_x`."""

    level: str
    area: str
    value: float
    rule: Rule
    is_x: bool = False

    def cells(self, scale: float, threshold: float) -> tuple[str, str, float, float, float]:
        """Its row of `Measured.totals`."""
        by, group = ("", "") if self.level == NATION else (self.level, self.area)
        return by, group, self.value, scale, threshold


def find_totals(sheet: Sheet) -> list[Total]:
    """The totals to use, finest first. Amends areas that they show were not withheld."""
    totals: list[Total] = []
    partial: set[str] = set()
    for level in SUMMED_BY.get(sheet.level, ()):
        partial = _partly_listed(sheet, level, partial)
        found, too_large = [], []
        for area, rows in sheet.members(level).items():
            value = sheet.published[level].get(area, math.nan)
            total = Total(level, area, value, sheet.rule_at(level, area), area in sheet.marked_x)
            if area in partial or (math.isnan(value) and not total.is_x):
                continue
            if not total.is_x and _is_too_large(sheet, total, rows):
                if not _blame_the_download(sheet, total, rows):
                    partial.add(area)
                    continue
                too_large.append(area)
            found.append(total)
        if level == COUNTY:
            found += _withheld_counties(sheet, partial)
        sheet.measured_parents |= {total.area for total in found}
        totals += [total for total in found if not _repeats(sheet, total, totals)]
        _report(sheet, level, partial, too_large)
    return totals


def _partly_listed(sheet: Sheet, level: str, partial_below: set[str]) -> set[str]:
    """The areas of `level` of which the list is known to lack a part."""
    lacking = set(partial_below)
    for finer in (sheet.level, *SUMMED_BY[sheet.level]):
        if finer == level:
            break
        lacking |= sheet.published[finer].keys() - sheet.members(finer).keys()
    if level == NATION:
        whole = sheet.members(STATE).keys() == NATIONS_STATES and not lacking & NATIONS_STATES
        return set() if whole else set(sheet.members(NATION))
    partial = {parent_of(area, level) for area in lacking}
    if level == STATE:
        for state, rows in sheet.members(STATE).items():
            counties = {parent_of(sheet.ids[row], COUNTY) for row in rows}
            if has_all_counties(state, counties) is False:
                partial.add(state)
    return partial


def _gap(sheet: Sheet, total: Total, value: float, rows: Ints) -> tuple[float, float]:
    """What `value` leaves once the published rows are taken off, and how much could be noise."""
    counts = sheet.observed[rows]
    scales = sheet.rule.scale_at(np.nan_to_num(counts))
    variance = total.rule.scale_at(value) ** 2 + (scales**2).sum()
    return value - np.nansum(counts), _TOO_MANY_SDS * math.sqrt(variance)


def _is_too_large(sheet: Sheet, total: Total, rows: Ints) -> bool:
    """Whether the listed areas could not hold the total, were all the absent ones withheld."""
    withheld = sheet.withheld[rows]
    missing = np.isnan(sheet.observed[rows]) & ~withheld
    # A missing count may be of any size, but a few cannot explain a gap in the nation's.
    if missing.mean() > (_FEW if total.level == NATION else 0):
        return False
    remainder, noise = _gap(sheet, total, total.value, rows)
    # Where not one area passed the threshold, their mean is well below it.
    room = (1 + len(rows) / 2) if withheld.all() else withheld.sum()
    return remainder > noise + (room * sheet.rule.threshold if withheld.any() else 0)


def _blame_the_download(sheet: Sheet, total: Total, rows: Ints) -> bool:
    """Take absent areas of too large a total as missing, unless the list may be at fault."""
    absent = rows[sheet.withheld[rows]]
    if len(absent) < len(rows):
        levels = (sheet.level, *SUMMED_BY[sheet.level])
        below = levels[levels.index(total.level) - 1]
        if below != sheet.level:
            reached = sheet.with_rows_below(below) | sheet.published[below].keys()
            silent = [row for row in absent if parent_of(sheet.ids[row], below) not in reached]
            absent = np.array(silent, dtype=np.int64)
        # Only for counties and states is it known how many there should be.
        if not len(absent) or below == TRACT:
            return False
    sheet.withheld[absent] = False
    return True


def _withheld_counties(sheet: Sheet, partial: set[str]) -> list[Total]:
    """Absent counties, in the states whose counties the download asked for."""
    published, rule = sheet.published[COUNTY], sheet.rule_at(COUNTY)
    asked = {parent_of(county, STATE) for county in published}
    found = []
    for county, rows in sheet.members(COUNTY).items():
        if county in published or county == DC_COUNTY or parent_of(county, STATE) not in asked:
            continue
        if sheet.counts and not (sheet.withheld[rows] | sheet.has_row[rows]).all():
            continue
        total = Total(COUNTY, county, math.nan, rule)
        remainder, noise = _gap(sheet, total, rule.threshold, rows[sheet.has_row[rows]])
        if remainder < -noise:
            # This county cannot have been withheld, so the download picked counties one by one.
            asked.remove(parent_of(county, STATE))
        elif county not in partial:
            found.append(total)
    return [total for total in found if parent_of(total.area, STATE) in asked]


def _repeats(sheet: Sheet, total: Total, finer_totals: list[Total]) -> bool:
    """Whether the total is the same measurement as that of a finer area that coincides with it."""
    rows = sheet.members(total.level)[total.area]
    if len(rows) == 1:
        value, is_x = sheet.observed[rows[0]], sheet.ids[rows[0]] in sheet.marked_x
        if is_x and total.is_x:
            return True
        if total.level == COUNTY:
            return bool(sheet.withheld[rows[0]] or not math.isnan(value))
        return bool(value == total.value)
    return total.area == DC_STATE and any(
        each.area == DC_COUNTY and (each.value == total.value or (each.is_x and total.is_x))
        for each in finer_totals
    )


def _report(sheet: Sheet, level: str, partial: set[str], too_large: list[str]) -> None:
    areas = PLURALS[sheet.level]
    name = "the nation ({})" if level == NATION else f"{level} {{}}"
    sheet.warn(
        f"the count of {name} is too large for its absent {areas} all to have been withheld. The "
        "download seems to leave some out, so they are taken as missing",
        too_large,
    )
    if level != NATION:  # Most lists are of less than the nation, and need no telling.
        sheet.warn(
            f"the count of {name} is not used, since the listed {areas} do not make up all of it",
            partial & sheet.members(level).keys() & sheet.published[level].keys(),
        )
