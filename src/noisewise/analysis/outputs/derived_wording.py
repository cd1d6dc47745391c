"""What `derive` found, in plain words and tables, for the terminal and the report."""

import math
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import pandas as pd

from noisewise.analysis.outputs import findings, report_tables
from noisewise.analysis.outputs.findings import Findings
from noisewise.analysis.outputs.report_tables import Table
from noisewise.analysis.outputs.spelling import (
    aligned,
    counted,
    listed,
    number,
    paragraph,
    percent,
    share,
    span,
)
from noisewise.analysis.outputs.storage import spool_of
from noisewise.analysis.result import FAILED, NOT_CONVERGED, NOT_REACHED, DerivedData

Record = Mapping[str, Any]

_SUMMARY_ROWS = 12


def _side(run: Record, keyword: str) -> str:
    """The column or the fit that `keyword` was given, or nothing."""
    if column := run["settings"][keyword]:
        return findings.as_words(column)
    path = run["inputs"].get(keyword) or ""
    return "another fit" if path.startswith("<") else path and f"the fit {PurePath(path).name}"


def quantity(run: Record) -> str:
    """Such as "total", "change from before" or "rate of deaths"."""
    events, minus, per = (_side(run, keyword) for keyword in ("events", "minus", "per"))
    if events:
        less, over = f" less {minus}" * bool(minus), f" relative to {per}" * bool(per)
        return f"rate of {events}{less}{over}"
    if minus and per:
        return f"relative change from {minus}" if minus == per else f"change from {minus} per {per}"
    return f"change from {minus}" if minus else f"ratio to {per}" if per else "total"


def is_whole(run: Record) -> bool:
    """Whether the quantity is a count, or a difference of two."""
    is_sum = not (_side(run, "events") or _side(run, "per") or run["settings"]["minus"])
    return is_sum and run["fit"]["settings"]["latent"] == "count"


def _noun(run: Record) -> str:
    return "region" if run["inputs"]["regions"] else findings.row_noun(run["fit"])


def title(run: Record) -> str:
    """The group, and what was asked of it."""
    group = findings.groups_of(run | run["fit"]) if "by" in run else ""
    subject = findings.capitalised(findings.subject(run["fit"], group))
    return f"{subject}: {quantity(run)} by {_noun(run)}"


def describe_method(run: Record) -> str:
    """How the estimates were made."""
    sentences = [
        f"The {quantity(run)} was worked out in each of the fit’s joint draws of the true values, "
        "so the intervals allow for how the rows’ errors go together."
    ]
    if run["settings"]["events"]:
        sentences = [
            "A rate is the number of events to be expected for each one counted. The events are "
            "taken as Poisson, and the rates as varying about a mean that may change with the "
            "size of the count. So a small row’s rate is drawn towards those of other small rows, "
            "and its events also inform its count."
        ]
        if run["inputs"]["regions"]:
            sentences.append("A region’s events and counts are added up, and treated as one row’s.")
    if run["settings"]["rank"]:
        sentences.append("Rank 1 is the highest, and equal values share a rank.")
    return " ".join(sentences)


def describe_troubles(run: Record) -> str:
    """Whether the draws can be trusted, and for a stack, which levels have no answer."""
    if run["converged"]:
        return "Every fit that these estimates come from has converged."
    if "by" not in run:
        return f"These estimates may be wrong: {run['message']}."
    sentences = []
    faults = dict.fromkeys((FAILED, NOT_REACHED), "No estimates")
    for status, fault in (faults | {NOT_CONVERGED: "Estimates may be wrong"}).items():
        if records := [record for record in run["levels"] if record["status"] == status]:
            names = listed([record["level"] for record in records])
            sentences.append(f"{fault} for {run['by']} {names}: {records[0]['message']}.")
    return " ".join(sentences)


def _unit(run: Record, value: float) -> tuple[int, str]:
    """How a share or a rate of this size is usually stated: what multiplies it, and its words."""
    is_ratio = bool(_side(run, "per"))
    # A ratio of two rates has no unit, on either side of 1.
    if is_ratio == bool(run["settings"]["events"]) or not 0 < abs(value) < 1:
        return 1, ""
    if is_ratio:
        return 100, "%"
    return (1000, " per 1,000") if abs(value) >= 1e-3 else (100_000, " per 100,000")


def _headline(run: Record, record: Record) -> str:
    rows = counted(record["rows"], findings.row_noun(run["fit"]))
    start = f"Over the {rows}{' of the regions' * bool(run['inputs']['regions'])}"
    if (overall := record["overall"]) is None:
        return f"{start}, the {quantity(run)} has no estimate."
    factor, unit = _unit(run, overall["mean"])
    scaled = {name: factor * value for name, value in overall.items()}
    value = findings.stated(scaled, run["settings"]["level"], whole=is_whole(run), unit=unit)
    return f"{start}, the {quantity(run)} is {value}."


def _remarks(run: Record, record: Record, table: pd.DataFrame) -> list[str]:
    remarks, level = [], run["settings"]["level"]
    if (overall := record["overall"]) and _unit(run, overall["mean"])[1]:
        fraction = number(overall["mean"], overall["sd"])
        remarks.append(f"As a fraction, like the figures below, that is {fraction}.")
    if above := record["number_above"]:
        estimated = int(table["mean"].count())
        rows = counted(estimated, _noun(run)) + " with an estimate" * (estimated < len(table))
        inhabited = " with anyone counted and a rate" * bool(run["settings"]["events"])
        remarks.append(
            f"Of the {rows}, the number{inhabited} above "
            f"{run['settings']['above']:,.10g} is {findings.stated(above, level, whole=True)}."
        )
    if absent := record["rows_without_outcome"]:
        rows = counted(record["rows"], findings.row_noun(run["fit"]))
        remarks.append(
            f"No count was published for {absent:,} of the {rows}. By the model’s estimate they "
            f"hold {share(record['share_without_outcome'], 1)} of the total count."
        )
    if (model := record.get("rate_model")) and model["rows_withheld"]:
        remarks.append(
            f"The events of {counted(model['rows_withheld'], findings.row_noun(run['fit']))} were "
            f"withheld, and are taken to be {span(*map(str, model['withheld_range']))}."
        )
    if record["regions_overlap"]:
        remarks.append("Some regions overlap, so they do not add up to the whole.")
    return remarks


def _chance(value: float) -> str:
    # Draws cannot show that a chance is exactly 0 or 1.
    return "" if math.isnan(value) else share(min(max(value, 0.001), 0.999), 1)


def estimates(run: Record, table: pd.DataFrame, remark: str = "") -> Table:
    """The rows of `table`, a part of `estimates`, as a reader sees them."""
    settings, names = run["settings"], report_tables.name_headings(table)
    if run["inputs"]["regions"]:
        names = ["Region"]
    rows = [
        [*report_tables.name_cells(row), *report_tables.interval_cells(row, whole=is_whole(run))]
        for row in table.itertuples(index=False)
    ]
    more: dict[str, Any] = {}
    if "events" in table:
        more["Events"] = map(number, table["events"])
        more["Count"] = (number(count, 10 if count >= 10 else 1) for count in table["denominator"])
    if "chance_above" in table:
        more[f"Chance above {settings['above']:,.10g}"] = map(_chance, table["chance_above"])
    if "rank" in table:
        more["Rank"] = map(number, table["rank"])
        more["Rank’s interval"] = map(
            span, *(map(number, table[f"rank_{e}"]) for e in ("lower", "upper"))
        )
    if table["rests_on_withheld"].any():
        more["Rests on"] = ("withheld" * resting for resting in table["rests_on_withheld"].tolist())
    for cells in more.values():
        for row, cell in zip(rows, cells, strict=True):
            row.append(cell)
    headings = [*names, *report_tables.estimate_headings(settings["level"]), *more]
    return Table(headings, rows, remark, len(names))


def of_level(run: Record, record: Record, table: pd.DataFrame, most: int) -> Findings:
    """The findings for one fit, with up to `most` of the highest rows."""
    # The highest means of a ratio belong to tiny denominators, of which next to nothing is known.
    by = "lower" if "denominator" in table else "mean"
    chosen = table.dropna(subset="mean").nlargest(min(most, findings.MOST_LARGEST), [by, "mean"])
    highest = chosen.sort_values("mean", ascending=False, kind="stable")
    if is_whole(run):
        highest = findings.in_whole_numbers(highest)
    noun = _noun(run)
    caption = f"The highest {noun}s" + ", by the lower end of their intervals" * (by == "lower")
    if len(highest) == len(table):
        caption = f"Each {noun}"
    return Findings(
        _headline(run, record),
        _remarks(run, record, table),
        caption,
        findings.briefly(estimates(run, highest)),
    )


def index(run: Record) -> Table:
    """Each level of a stack, over all its rows."""
    settings = run["settings"]
    interval = f"{percent(settings['level'])} interval"
    headings, has_above = ["Overall", interval], settings["above"] is not None
    if has_above:
        headings += [f"{_noun(run).capitalize()}s above {settings['above']:,.10g}", "Its interval"]

    def cells(record: Record) -> list[str]:
        overall = findings.overall_cells(record.get("overall"), whole=is_whole(run))
        above = findings.overall_cells(record.get("number_above"), whole=True)
        return overall[::2] + above[::2] * has_above

    return report_tables.levels(run, headings, cells)


def summarise(derived: DerivedData) -> str:
    """The answer in a screenful."""
    run = derived.run
    if len(derived.records) > 1:
        opening, table = [title(run)], index(run)
        total = len(table.rows)
    else:
        (record,) = derived.records
        rows = spool_of(derived).table(record.get("level", ""), "estimates")
        assert rows is not None
        found = of_level(run, record, rows, _SUMMARY_ROWS)
        opening = [
            found.headline,
            *found.remarks,
            *[f"{found.caption}:"] * bool(found.largest.rows),
        ]
        table, total = found.largest, len(rows)
    lines = aligned([table.headings, *table.rows[:_SUMMARY_ROWS]])
    if (more := total + 1 - len(lines)) > 0:
        lines.append(f"({more:,} more)")
    closing = [] if derived.converged else ["", "NOT CONVERGED, OR NOT COMPLETE."]
    return "\n".join([*map(paragraph, opening), "", *lines, *closing])
