"""The report of `derive`, on the pages of a fit's or a stack's."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from noisewise.analysis.outputs import derived_wording, findings, page, report_tables, stack_report
from noisewise.analysis.outputs.figures import charts, svg
from noisewise.analysis.outputs.storage import spool_of
from noisewise.analysis.result import DerivedData

_RATE_PARAMETERS = {
    "mean": "Mean rate where the count is of average size",
    "slope": "Slope of its log on the log of the count",
    "cv": "SD of the rates, over their mean",
}


def _figures(derived: DerivedData, table: pd.DataFrame) -> dict[str, str]:
    drawn, known = {}, spool_of(derived).outlines
    if table["mean"].count() > findings.MOST_LARGEST:
        drawn["estimates"] = svg.draw_chart(charts.in_order(table, derived.level))
    if any(outlines := [known.get(id, []) for id in table["id"].tolist()]):
        values, resting = table["mean"].to_numpy(), table["rests_on_withheld"].to_numpy()
        drawn["mean_map"] = svg.draw_map(outlines, charts.shading_of(values, resting, "Estimate"))
    return {name: page.embedded(text) for name, text in drawn.items()}


def _rate_model(record: dict[str, Any], level: float) -> report_tables.Table | None:
    if not (model := record.get("rate_model")):
        return None
    rows = [
        [name, *findings.overall_cells(model[key], whole=False)]
        for key, name in _RATE_PARAMETERS.items()
    ]
    return report_tables.Table(["Parameter", *report_tables.estimate_headings(level)], rows)


def _sections(derived: DerivedData) -> Iterator[dict[str, Any]]:
    """Read one at a time, as the page is written."""
    run, tables, illustrated = derived.run, spool_of(derived), 0
    most = stack_report.rows_for_each(len(tables))
    for record in derived.records:
        level = record.get("level", "")
        if level not in tables or (table := tables.table(level, "estimates")) is None:
            yield {"record": record, "fitted": False}
            continue
        illustrated += 1
        has_figures = illustrated <= stack_report.MAX_LEVELS_WITH_FIGURES
        listed = report_tables.shown(table, "estimates.csv", most, len(tables) > 1)
        yield {
            "record": record,
            "fitted": True,
            "findings": derived_wording.of_level(run, record, table, most),
            "figures": _figures(derived, table) if has_figures else {},
            "withheld": bool(table["rests_on_withheld"].any()),
            "estimates": derived_wording.estimates(run, *listed),
            "rate_model": _rate_model(record, derived.level),
        }


def render_derived_report(derived: DerivedData) -> str:
    """The page."""
    run, records = derived.run, derived.records
    content: dict[str, Any] = {
        "title": derived_wording.title(run),
        "model": derived_wording.describe_method(run),
        "verdict": derived_wording.describe_troubles(run),
        "release": None,
    }
    if len(records) == 1:
        content["level_notes"] = records[0]["notes"] if derived.by else []
        return page.render("derived.html.j2", run, section=next(_sections(derived)), **content)
    content |= {"index": derived_wording.index(run), "sections": _sections(derived)}
    return stack_report.render_levels("derived_stack.html.j2", run, **content)
