"""The rules that were applied to a group, in sentences for run.json and the report."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from noisewise.releases.ddhca.geography import (
    DC_COUNTY,
    NATION,
    PLURALS,
    STATE,
    SUMMED_BY,
    TRACT,
)
from noisewise.releases.ddhca.groups import Label, is_regional, twin_of
from noisewise.releases.ddhca.sheet import Published, Sheet
from noisewise.releases.ddhca.totals import Total
from noisewise.releases.ddhca.x_cells import AloneX
from noisewise.releases.ddhca.x_reading import NEGATIVE, Meaning

# A count this many of its SDs below its twin's had almost no chance of passing it.
_CLEAR_OF_TWIN = 4


def _some(number: int, level: str) -> str:
    return f"{number:,} {level if number == 1 else PLURALS[level]}"


def applied_rules(sheet: Sheet, totals: list[Total], *, mixed: bool, simulated: bool) -> list[str]:
    """One sentence for each rule that bears on this group's fit."""
    kind = "regional" if is_regional(sheet.group) else "detailed"
    sentences = ["The counts are simulated, not the Census Bureau's."] if simulated else []
    name = (
        f"By its label, {sheet.group}" if isinstance(sheet.group, Label) else f"Group {sheet.group}"
    )
    sentences.append(f"{name} is a {kind} group of the 2020 Detailed DHC-A.")
    if sheet.state_only:
        sentences.append("It is published only for the nation and states.")
    if sheet.level == STATE or not sheet.state_only:
        sentences.append(f"A {sheet.level}'s count has {sheet.rule.describe()}.")
    if mixed:
        sentences.append("Near those size limits the noise is a mixture of the two sizes.")
    if isinstance(sheet.group, Label) and not sheet.local_areas:
        sentences.append(
            "A label does not say whether a group is published only for the nation and states. If "
            "this one is, it has a little less noise, and its intervals are a little wide."
        )
    sentences += _absences(sheet)
    for level in SUMMED_BY.get(sheet.level, ()):
        sentences += _totals(sheet, level, [total for total in totals if total.level == level])
    if any(rule is not sheet.rule for rule in sheet.rules) or any(
        total.area == DC_COUNTY for total in totals
    ):
        sentences.append(
            "The District of Columbia is a county and a state, so it counts once, with a state's "
            "noise."
        )
    if sheet.level == TRACT and totals:
        sentences.append(
            "The list is trusted to hold every tract of a county whose count is used. A county of "
            "one tract counts once."
        )
    return sentences


def _absences(sheet: Sheet) -> list[str]:
    no_value = np.isnan(sheet.observed)
    kinds = {
        f"Absent, and so withheld for a noisy count below {sheet.rule.threshold:g}": sheet.withheld,
        "Absent or empty, with nothing to show that the count was small, and so missing": (
            no_value & ~sheet.withheld & ~np.isin(sheet.ids, list(sheet.marked_x))
        ),
    }
    return [
        f"{kind}: {_some(int(rows.sum()), sheet.level)} of {len(rows):,}."
        for kind, rows in kinds.items()
        if rows.any()
    ]


def _totals(sheet: Sheet, level: str, totals: list[Total]) -> list[str]:
    areas = PLURALS[sheet.level]
    if not totals:
        if level == NATION and any(map(math.isfinite, sheet.published[NATION].values())):
            return [
                f"The nation's count is not used, since the listed {areas} are not exactly those "
                "of the 50 states and the District of Columbia."
            ]
        return []
    rule = sheet.rule_at(level)
    which = "the nation" if level == NATION else _some(len(totals), level)
    noise = "the same noise" if rule is sheet.rule else rule.describe()
    withheld = sum(math.isnan(total.value) and not total.is_x for total in totals)
    absent = f" Absent, and so withheld below {rule.threshold:g}: {_some(withheld, level)}."
    return [
        f"The sum of the {areas} is also measured in {which}, with {noise}."
        + (absent if withheld else "")
    ]


def _taken_as(meaning: Meaning) -> str:
    if isinstance(meaning, AloneX):
        known = "which the file has" if meaning.has_twin else "which the file lacks"
        either = "negative or " * math.isnan(meaning.rule.threshold)
        return f"a noisy count that was {either}above that in any combination, {known}"
    if meaning is None:
        return "missing, since the file shows no more"
    if meaning == NEGATIVE:
        return "a negative noisy count"
    return f"a noisy count of at least {meaning.start:g}"


def rules_of_x(sheet: Sheet, twin: Published, meanings: Mapping[str, Meaning]) -> list[str]:
    """How each X was read, and how far the counts that escaped it may be biased."""
    sentences = [
        f"Marked X, and taken as {reading}: {cells:,} of the areas and totals."
        for reading, cells in Counter(map(_taken_as, meanings.values())).items()
    ]
    if twin_of(sheet.group) is None:
        return sentences
    twins = np.array([twin.counts[sheet.level].get(area, np.nan) for area in sheet.ids])
    scales = sheet.rule.scale_at(np.nan_to_num(sheet.observed))
    is_clear = twins - sheet.observed > _CLEAR_OF_TWIN * scales
    if (selected := ~np.isnan(sheet.observed) & ~is_clear).any():
        sentences.append(
            'A count "alone" is published only if it does not pass that in any combination. Where '
            "the two are close it is low on average, by at most 0.56 of its noise's SD, which is "
            f"not corrected. That may hold for {_some(int(selected.sum()), sheet.level)}."
        )
    return sentences
