"""The rules that were applied to a group, in sentences for run.json and the report."""

import math

import numpy as np

from noisewise.releases.ddhca.geography import (
    DC_COUNTY,
    NATION,
    PLURALS,
    STATE,
    SUMMED_BY,
    TRACT,
)
from noisewise.releases.ddhca.groups import Label, is_regional
from noisewise.releases.ddhca.rules import rule_for
from noisewise.releases.ddhca.sheet import Sheet
from noisewise.releases.ddhca.totals import Total


def _some(number: int, level: str) -> str:
    return f"{number:,} {level if number == 1 else PLURALS[level]}"


def applied_rules(sheet: Sheet, totals: list[Total], *, mixed: bool, simulated: bool) -> list[str]:
    """One sentence for each rule that bears on this group's fit."""
    kind = "regional" if is_regional(sheet.group) else "detailed"
    sentences = ["The counts are simulated, not the Census Bureau's."] if simulated else []
    name = (
        f"By its label, {sheet.group}" if isinstance(sheet.group, Label) else f"Group {sheet.group}"
    )
    sentences.append(
        f"{name} is a {kind} group of the 2020 Detailed DHC-A. A {sheet.level}'s "
        f"count has {sheet.rule.describe()}."
    )
    if mixed:
        sentences.append("Near those size limits the noise is a mixture of the two sizes.")
    if sheet.level == STATE and kind == "detailed":
        sentences.append(
            "A group that is published only for the nation and states has an SD of 1.45 at any "
            "size. The file does not mark such groups, so their intervals are a little wide."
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
        "Marked X, and so missing": no_value & sheet.has_row,
        "Absent for another reason than a small count, and so missing": (
            no_value & ~sheet.has_row & ~sheet.withheld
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
    rule = rule_for(sheet.group, level)
    which = "the nation" if level == NATION else _some(len(totals), level)
    noise = "the same noise" if rule is sheet.rule else rule.describe()
    withheld = sum(math.isnan(total.value) for total in totals)
    absent = f" Absent, and so withheld below {rule.threshold:g}: {_some(withheld, level)}."
    return [
        f"The sum of the {areas} is also measured in {which}, with {noise}."
        + (absent if withheld else "")
    ]
