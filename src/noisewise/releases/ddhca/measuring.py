"""Applies the release's rules to one group in a list of areas.

A file does not say which areas were asked for, so an absent row may have been withheld or never
downloaded. It is taken as withheld unless the file itself shows otherwise.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from noisewise._types import Floats
from noisewise.errors import InputError
from noisewise.io.ids import name_some
from noisewise.noise.base import Mechanism
from noisewise.releases.ddhca import wording
from noisewise.releases.ddhca.geography import (
    COUNTY,
    DC_COUNTY,
    DC_STATE,
    LIES_IN,
    OTHER_YEARS_COUNTIES,
    PLURALS,
    STATE,
    TRACT,
    parent_of,
)
from noisewise.releases.ddhca.mixture import SizeMixture
from noisewise.releases.ddhca.rules import Rule, rule_for
from noisewise.releases.ddhca.sheet import Published, Sheet
from noisewise.releases.ddhca.totals import find_totals
from noisewise.releases.interface import TOTALS_COLUMNS, Measured


def measure(
    group: str, published: Published, areas: Sequence[str], *, simulated: bool = False
) -> Measured:
    """The rows and totals that `published` gives for `areas`."""
    sheet = Sheet(group, published, areas)
    _require_a_published_count(sheet)
    if not simulated:  # A simulation has the areas of whichever year its counts came from.
        _set_aside_other_years(sheet)
    _set_aside_other_states(sheet)
    _measure_dc_as_a_state(sheet)
    totals = find_totals(sheet)
    _question_silent_areas(sheet)

    values = np.concatenate([sheet.observed, [total.value for total in totals]])
    mechanism, scales = _noise(values, sheet.rules + [total.rule for total in totals])
    rows = len(sheet.ids)
    table = [total.cells(scale) for total, scale in zip(totals, scales[rows:], strict=True)]
    return Measured(
        ids=sheet.ids,
        observed=sheet.observed,
        scale=scales[:rows],
        withheld_below=np.where(sheet.withheld, sheet.rule.threshold, np.nan),
        mechanism=mechanism,
        parents={
            level: [parent_of(area, level) for area in sheet.ids]
            for level in reversed(LIES_IN.get(sheet.level, ()))
        },
        totals=pd.DataFrame(table, columns=TOTALS_COLUMNS).astype(
            dict.fromkeys(TOTALS_COLUMNS[2:], float)
        ),
        rules=wording.applied_rules(
            sheet, totals, mixed=isinstance(mechanism, SizeMixture), simulated=simulated
        ),
        unmatched=sorted(set(sheet.counts) - set(sheet.ids)),
    )


def _noise(values: Floats, rules: list[Rule]) -> tuple[str | Mechanism, Floats]:
    """The mixture if any value is near a size limit, or else the plain noise, which is faster."""
    scales, at_size = np.empty(len(values)), np.empty(len(values))
    mixed = False
    for rule in set(rules):
        at = np.array([each is rule for each in rules])
        scales[at], at_size[at] = rule.scale, rule.scale_at(np.nan_to_num(values[at]))
        mixed |= bool(rule.is_near_limit(values[at]).any())
    return (SizeMixture(), scales) if mixed else ("discrete-gaussian", at_size)


def _require_a_published_count(sheet: Sheet) -> None:
    """Without one, nothing shows that the group was counted at this level at all."""
    ids = np.array(sheet.ids)
    if (~np.isnan(sheet.observed) & (ids != DC_COUNTY)).any():
        return
    areas = PLURALS[sheet.level]
    others = sorted(set(sheet.counts) - set(sheet.ids) - {DC_COUNTY})
    if others:
        raise InputError(
            f"group {sheet.group} has a count for none of the listed {areas}, such as "
            f"{sheet.ids[0]}; the file has {name_some(others)}"
        )
    raise InputError(
        f"the file has no count of group {sheet.group} for any of the listed {areas}. Either all "
        f"were withheld, or the group is published only for the nation and states, or the "
        f"download left {areas} out; the file cannot say which, so nothing is estimated"
    )


def _set_aside_other_years(sheet: Sheet) -> None:
    """A county that had another code in 2020 is absent however large it is."""
    if sheet.level not in (COUNTY, TRACT):
        return
    # A file that has such codes itself is not on the geography of 2020.
    if sheet.with_rows_below(COUNTY) & OTHER_YEARS_COUNTIES.keys():
        return
    counties = sheet.members(COUNTY)
    strangers = counties.keys() & OTHER_YEARS_COUNTIES.keys()
    for county in strangers:
        sheet.withheld[counties[county]] = False
    sheet.warn(
        "the 2020 census has no county {}, so it is taken as missing and not as withheld; "
        "list the areas of 2020",
        strangers,
    )
    if sheet.level == TRACT:
        unlisted = {parent_of(area, COUNTY) for area in set(sheet.counts) - set(sheet.ids)}
        sheet.warn(
            "the list lacks published tracts of county {}. If it holds another year's tracts, "
            "those that 2020 renumbered are wrongly taken as withheld",
            unlisted & counties.keys(),
        )


def _set_aside_other_states(sheet: Sheet) -> None:
    """A state's own row is never withheld, so a file with such rows shows which states it holds."""
    if STATE not in LIES_IN.get(sheet.level, ()):
        return
    with_own_row = sheet.published[STATE].keys()
    if sheet.with_rows_below(STATE) <= with_own_row:
        states = sheet.members(STATE)
        outside = states.keys() - with_own_row
        for state in outside:
            sheet.withheld[states[state]] = False
        sheet.warn(
            f"the download leaves out state {{}}, whose {PLURALS[sheet.level]} are therefore "
            "predicted from the other states' and not taken as withheld",
            outside,
        )


def _measure_dc_as_a_state(sheet: Sheet) -> None:
    if DC_COUNTY not in sheet.ids:
        return
    row = sheet.ids.index(DC_COUNTY)
    as_state = sheet.published[STATE].get(DC_STATE, math.nan)
    if abs(sheet.observed[row] - as_state) > 0:  # Two values cannot be one measurement.
        return
    sheet.rules[row], sheet.withheld[row] = rule_for(sheet.group, STATE), False
    if not sheet.has_row[row]:
        sheet.observed[row] = as_state


def _question_silent_areas(sheet: Sheet) -> None:
    """Say where nothing in the file shows that the download reached."""
    if sheet.level not in LIES_IN:
        return
    level = LIES_IN[sheet.level][0]
    reached = sheet.with_rows_below(level) | sheet.measured_parents
    silent = [
        parent
        for parent, rows in sheet.members(level).items()
        if parent not in reached and sheet.withheld[rows].any()
    ]
    sheet.warn(
        f"the file has no {sheet.level} of {level} {{}}, and all are taken as withheld. If the "
        "download did not ask for them, that is wrong: take them off the list of areas",
        silent,
    )
