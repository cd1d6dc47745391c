"""Applies the release's rules to one group in a list of areas.

A file does not say which areas were asked for, so an absent row may have been withheld or never
downloaded. It is taken as withheld unless the file itself shows otherwise.
"""

import logging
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
    DC_PLACE,
    DC_STATE,
    LIES_IN,
    OTHER_YEARS_COUNTIES,
    PLURALS,
    STATE,
    TRACT,
    parent_of,
)
from noisewise.releases.ddhca.groups import Label, twin_of
from noisewise.releases.ddhca.mixture import SizeMixture
from noisewise.releases.ddhca.rules import Rule
from noisewise.releases.ddhca.sheet import Published, Sheet
from noisewise.releases.ddhca.totals import Total, find_totals
from noisewise.releases.ddhca.x_cells import AloneX, MixtureWithX
from noisewise.releases.ddhca.x_reading import Meaning, read_x
from noisewise.releases.interface import TOTALS_COLUMNS, Measured

_log = logging.getLogger(__name__)


def measure(
    group: str, published: Published, twin: Published, areas: Sequence[str], *, simulated: bool
) -> Measured:
    """The rows and totals that `published` gives for `areas`. `twin` may have no cells."""
    sheet = Sheet(group, published, areas)
    _set_aside_an_unpublished_level(sheet)
    if not simulated:  # A simulation has the areas of whichever year its counts came from.
        _set_aside_other_years(sheet)
    _set_aside_other_states(sheet)
    _measure_dc_as_a_state(sheet)
    totals = find_totals(sheet)
    meanings = _read_xs(sheet, twin, totals)
    totals = [total for total in totals if not total.is_x or meanings[total.area]]
    rests_on_covariates = _rests_on_covariates(sheet, totals)
    _question_silent_areas(sheet)

    rows, places = len(sheet.ids), [*sheet.ids, *(total.area for total in totals)]
    values = np.concatenate([sheet.observed, [total.value for total in totals]])
    rules = sheet.rules + [total.rule for total in totals]
    withheld = [*sheet.withheld, *(math.isnan(each.value) and not each.is_x for each in totals)]
    starts = np.full(len(places), np.nan)
    thresholds = np.where(withheld, [rule.threshold for rule in rules], np.nan)
    of_alone = MixtureWithX(each for each in meanings.values() if isinstance(each, AloneX))
    for at, meaning in enumerate(map(meanings.get, places)):
        if isinstance(meaning, AloneX):
            thresholds[at] = of_alone.thresholds[meaning]
        elif meaning is not None:
            starts[at], thresholds[at] = meaning
    mechanism, scales, mixed = _noise(values, rules, of_alone)
    table = list(map(Total.cells, totals, scales[rows:], thresholds[rows:]))
    return Measured(
        ids=sheet.ids,
        observed=sheet.observed,
        scale=scales[:rows],
        withheld_below=thresholds[:rows],
        withheld_from=None if np.isnan(starts).all() else starts[:rows],
        mechanism=mechanism,
        parents={
            level: [parent_of(area, level) for area in sheet.ids]
            for level in reversed(LIES_IN.get(sheet.level, ()))
        },
        totals=pd.DataFrame(table, columns=TOTALS_COLUMNS).astype(
            dict.fromkeys(TOTALS_COLUMNS[2:], float)
        ),
        rules=wording.applied_rules(sheet, totals, mixed=mixed, simulated=simulated)
        + wording.rules_of_x(sheet, twin, meanings),
        unmatched=sorted(set(sheet.counts) - set(sheet.ids)),
        rests_on_covariates=rests_on_covariates,
    )


def _noise(
    values: Floats, rules: list[Rule], of_alone: MixtureWithX
) -> tuple[str | Mechanism, Floats, bool]:
    """The mechanism, the scales, and whether any value is near a size limit.

    The plain noise is the fastest, so it serves where it can.
    """
    scales, at_size = np.empty(len(values)), np.empty(len(values))
    mixed = False
    for rule in set(rules):
        at = np.array([each is rule for each in rules])
        scales[at], at_size[at] = rule.scale, rule.scale_at(np.nan_to_num(values[at]))
        mixed |= bool(rule.is_near_limit(values[at]).any())
    if of_alone.thresholds:
        return of_alone, scales, mixed
    return (SizeMixture(), scales, mixed) if mixed else ("discrete-gaussian", at_size, mixed)


def _read_xs(sheet: Sheet, twin: Published, totals: list[Total]) -> dict[str, Meaning]:
    """The meaning of each X among the listed areas and the totals."""
    cells = [(sheet.level, *pair) for pair in zip(sheet.ids, sheet.rules, strict=True)]
    cells += [(total.level, total.area, total.rule) for total in totals]
    meanings = {
        area: read_x(sheet, twin, level, area, rule)
        for level, area, rule in cells
        if area in sheet.marked_x
    }
    if meanings and (name := twin_of(sheet.group)) and not any(twin.counts.values()):
        _log.warning(
            "the count of %s is X, which says much more beside the count of the same group in any "
            "combination; add that group (%s) to the download",
            name_some(sorted(meanings)),
            name,
        )
    return meanings


def _set_aside_an_unpublished_level(sheet: Sheet) -> None:
    """An area was withheld only if the group is published, and was downloaded, at its level.

    The District's row is never withheld, so it shows that counties were downloaded. It is there
    for a group that has only states' totals too, which a label does not tell from any other.
    """
    shown = set(sheet.counts)
    if isinstance(sheet.group, Label):
        shown &= sheet.local_areas
    if sheet.state_only or not shown:
        sheet.withheld[:] = False


def _rests_on_covariates(sheet: Sheet, totals: list[Total]) -> bool:
    """Whether no listed area has a count of its own. Then there must be totals to share out."""
    has_count = ~np.isnan(sheet.observed)
    if (has_count & ~np.isin(sheet.ids, (DC_COUNTY, DC_PLACE))).any():
        return False
    areas = PLURALS[sheet.level]
    if any(total.is_x or not math.isnan(total.value) for total in totals):
        return True
    if others := sorted(set(sheet.counts) - set(sheet.ids) - {DC_COUNTY, DC_PLACE}):
        raise InputError(
            f"group {sheet.group} has a count for none of the listed {areas}, such as "
            f"{sheet.ids[0]}; the file has {name_some(others)}"
        )
    remedy = f"; download the states' rows too, and list all of a state's {areas}"
    raise InputError(
        f"the file has no count of group {sheet.group} for any of the listed {areas}, nor for a "
        "larger area that they make up, so nothing is estimated"
        + remedy
        * (sheet.level in (COUNTY, TRACT))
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
    sheet.rules[row], sheet.withheld[row] = sheet.rule_at(STATE), False
    if not sheet.has_row[row]:
        sheet.observed[row] = as_state
        if DC_STATE in sheet.marked_x:
            sheet.marked_x.add(DC_COUNTY)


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
