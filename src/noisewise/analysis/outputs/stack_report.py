"""The report of a stack: an index, and a section for each level that shrinks as they multiply."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from noisewise.analysis.outputs import findings, page, report, report_tables, verdict, wording
from noisewise.analysis.outputs.spelling import number, percent
from noisewise.analysis.result import StackData

MAX_LEVELS_WITH_FIGURES = 10
_ROWS_IN_ALL = 12_000  # of predictions; totals get a third as many
_FEWEST_ROWS = 3


def _shared_release(run: dict[str, Any]) -> dict[str, Any] | None:
    """The release, with the rules for the whole file and those that every level has in common."""
    releases = [record["release"] for record in run["levels"] if record.get("release")]
    whole = run.get("release")
    if not releases:
        return whole
    common = set.intersection(*(set(release["rules"]) for release in releases))
    rules = [*(whole["rules"] if whole else ()), *(r for r in releases[0]["rules"] if r in common)]
    return {"name": releases[0]["name"], "rules": list(dict.fromkeys(rules))}


def rows_for_each(levels: int) -> int:
    """How many rows a section may list."""
    return min(report_tables.MAX_ROWS, max(_FEWEST_ROWS, _ROWS_IN_ALL // max(1, levels)))


def _sections(stack: StackData, shared_rules: list[str]) -> Iterator[dict[str, Any]]:
    """Read from the stack one at a time, as the page is written."""
    most, illustrated = rows_for_each(len(stack._fits)), 0
    for record in stack.run["levels"]:
        if record["level"] not in stack._fits:
            yield {"record": record, "fitted": False}
            continue
        fit = stack._fits[record["level"]]
        has_figures, illustrated = illustrated < MAX_LEVELS_WITH_FIGURES, illustrated + 1
        rules = (record.get("release") or {}).get("rules", ())
        yield {
            "record": record,
            "fitted": True,
            "findings": findings.of_fit(fit, most),
            "withheld": record.get("rows_withheld"),
            "model": wording.describe_model(fit.run),
            "verdict": verdict.describe_convergence(fit),
            "checks": f"{verdict.describe_check(fit.run)} {verdict.describe_score(fit.run)}",
            "rules": [rule for rule in rules if rule not in shared_rules],
            "figures": report.figures(fit, traces=False) if has_figures else {},
            "predictions": report_tables.predictions(fit, most, largest=True),
            "totals": report_tables.totals(fit, max(1, most // 3), largest=True),
            "parameters": report_tables.parameters(fit),
        }


def _index(stack: StackData) -> report_tables.Table:
    whole = stack.run["settings"].get("latent") == "count"

    def cells(record: Mapping[str, Any]) -> list[str]:
        total, _, interval = findings.overall_cells(record.get("overall"), whole=whole)
        sizes = (number(record.get(key, math.nan)) for key in ("rows", "rows_withheld"))
        return [total, interval, *sizes]

    headings = ["Total", f"{percent(stack.level)} interval", "Rows", "Withheld"]
    return report_tables.levels(stack.run, headings, cells)


def render_levels(template: str, run: dict[str, Any], **content: Any) -> str:
    """A page with an `index` of the levels of `run`, and their `sections`."""
    return page.render(
        template,
        run,
        level_notes=findings.notes_of_levels(run["levels"]),
        is_long=len(run["levels"]) > MAX_LEVELS_WITH_FIGURES,
        illustrated=MAX_LEVELS_WITH_FIGURES,
        **content,
    )


def render_stack_report(stack: StackData) -> str:
    """The page. That of a stack with one level is the level's own."""
    run, release = stack.run, _shared_release(stack.run)
    records = run["levels"]
    if len(records) == len(stack._fits) == 1 and not run.get("stopped"):
        fit = stack._fits[records[0]["level"]]
        whole = {"notes": [*run["notes"], *fit.run["notes"]], "release": release}
        return report.render_report(replace(fit, run=fit.run | whole), findings.groups_of(run))
    return render_levels(
        "stack.html.j2",
        run,
        title=findings.title(run, findings.groups_of(run)),
        model=wording.describe_stack(stack),
        verdict=verdict.describe_levels(stack),
        release=release,
        index=_index(stack),
        sections=_sections(stack, release["rules"] if release else []),
    )
