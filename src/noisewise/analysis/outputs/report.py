"""The report of one fit."""

from collections.abc import Callable, Collection
from functools import partial

from matplotlib.figure import Figure

from noisewise.analysis.outputs import check_plots, page, plots, report_tables, verdict, wording
from noisewise.analysis.result import FitData


def figures(result: FitData, omit: Collection[str] = ()) -> dict[str, str]:
    """The images that `result` has the means for, by name."""
    table, level = result.predictions, result.level
    drawings: dict[str, Callable[[], Figure]] = {
        "predictions": partial(plots.draw_predictions, table, level, None)
    }
    if result._outlines is not None:
        drawings["map"] = partial(plots.draw_map, result._outlines, table, "mean", level, None)
        if "rate" in table:
            drawings["rates"] = partial(
                plots.draw_map, result._outlines, table, "rate", level, None
            )
    if result.checks is not None:
        check = result.run["predictive_check"]
        drawings["checks"] = partial(check_plots.draw_checks, result.checks, check)
    if result.parameter_draws.shape[1]:
        names = result.parameters["parameter"].tolist()
        drawings["traces"] = partial(plots.draw_traces, result.parameter_draws, names, None)
    return {name: page.embedded(draw) for name, draw in drawings.items() if name not in omit}


def render_report(result: FitData) -> str:
    """The page."""
    run, check = result.run, result.run.get("predictive_check")
    return page.render(
        "report.html.j2",
        run,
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
