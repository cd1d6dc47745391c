"""The report of one fit."""

from noisewise.analysis.outputs import findings, page, report_tables, verdict, wording
from noisewise.analysis.outputs.figures import charts, svg
from noisewise.analysis.result import FitData


def figures(result: FitData, *, traces: bool = True) -> dict[str, str]:
    """The images that `result` has the means for, by name."""
    drawn = {"predictions": svg.draw_chart(charts.predictions(result))}
    for column in ("mean", "rate"):
        if column in result.predictions and result._outlines is not None:
            drawn[f"{column}_map"] = svg.draw_map(result._outlines, charts.shading(result, column))
    if result.checks is not None:
        drawn["checks"] = svg.draw_chart(charts.checks(result))
    if traces and result.parameter_draws.shape[1]:
        drawn["traces"] = svg.draw_chart(charts.traces(result))
    return {name: page.embedded(text) for name, text in drawn.items()}


def render_report(result: FitData, group: str = "") -> str:
    """The page. `group` names what was counted, where the fit is one level of a stack."""
    run, check = result.run, result.run.get("predictive_check")
    return page.render(
        "report.html.j2",
        run,
        title=findings.title(run, group),
        findings=findings.of_fit(result),
        model=wording.describe_model(run),
        verdict=verdict.describe_convergence(result),
        release=run.get("release"),
        figures=figures(result),
        predictions=report_tables.predictions(result),
        totals=report_tables.totals(result),
        parameters=report_tables.parameters(result),
        families={name.partition("[")[0] for name in result.parameters["parameter"]},
        diagnostics=report_tables.diagnostics(result),
        check=check and report_tables.predictive_check(check),
        check_verdict=verdict.describe_check(run),
        surprises=None if result.checks is None else report_tables.surprises(result.checks),
        score=verdict.describe_score(run),
    )
