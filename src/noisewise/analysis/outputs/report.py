"""The HTML report: one file, with its figures, style and script inside it."""

from __future__ import annotations

import base64
import hashlib
import io
import re
import warnings
from importlib import resources
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import jinja2
import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from noisewise.analysis.outputs import plots, wording

if TYPE_CHECKING:
    from noisewise.analysis.result import FitData
    from noisewise.io.boundaries import Outline

# A browser slows down beyond a table of this size. It holds every county of the United States.
MAX_TABLE_ROWS = 4000
_DOTS_PER_INCH = 160


def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is still right in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _figures(result: FitData, outlines: list[Outline] | None) -> dict[str, str]:
    with matplotlib.style.context("default"):
        figures = {
            "predictions": plots.draw_predictions(result.predictions, result.level, None),
            "traces": plots.draw_traces(
                result.parameter_draws, result.parameters["parameter"].tolist(), None
            ),
        }
        if outlines is not None:
            figures["map"] = plots.draw_map(
                outlines, result.predictions, "mean", result.level, None
            )
        return {name: _embedded(figure) for name, figure in figures.items()}


def _value_rows(table: pd.DataFrame, *, whole: bool) -> list[list[str]]:
    return [
        [row[0], wording.number(row.observed), *wording.estimate_cells(row, whole=whole)]
        for row in table.head(MAX_TABLE_ROWS).itertuples(index=False)
    ]


def _parameter_rows(table: pd.DataFrame) -> list[list[str]]:
    return [
        [row.parameter, *wording.estimate_cells(row), f"{row.ess_bulk:,.0f}", f"{row.rhat:.3f}"]
        for row in table.itertuples()
    ]


def _diagnostic_rows(result: FitData) -> list[list[str]]:
    tables = {
        "Parameters": result.parameters,
        "True values": result.latent_diagnostics,
        "Totals": result.totals,
    }
    return [
        [
            name,
            f"{len(table):,}",
            f"{table['rhat'].max():.3f}",
            f"{table['ess_bulk'].min():,.0f}",
            f"{table['ess_tail'].min():,.0f}",
        ]
        for name, table in tables.items()
        if table is not None
    ]


def _setting_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_setting_text, value))
    if isinstance(value, dict):
        return ":".join(map(_setting_text, value.values()))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _asset(name: str) -> str:
    return (resources.files(__package__) / "templates" / name).read_text(encoding="utf-8")


def render_report(result: FitData, outlines: list[Outline] | None) -> str:
    """The page. Users' text is escaped, and the page's policy lets only its own script run."""
    run, script = result.run, _asset("report.js")
    whole = run["settings"]["latent"] == "count"
    # A report gets passed around, so it does not show its author's folders.
    files = {role: PurePath(path).name for role, path in run["inputs"].items() if path}
    notes = run["notes"]
    for role, name in files.items():
        notes = [note.replace(run["inputs"][role], name) for note in notes]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_asset("report.html.j2")).render(
        run=run,
        model=wording.describe_model(run),
        verdict=re.split(r"(--[a-z-]+)", wording.describe_convergence(result)),
        notes=notes,
        level=wording.percent(result.level),
        figures=_figures(result, outlines),
        predictions=_value_rows(result.predictions, whole=whole),
        totals=None if result.totals is None else _value_rows(result.totals, whole=whole),
        group_count=0 if result.totals is None else len(result.totals),
        parameters=_parameter_rows(result.parameters),
        has_deltas=result.parameters["parameter"].str.startswith("delta[").any(),
        diagnostics=_diagnostic_rows(result),
        settings={
            name: _setting_text(value)
            for name, value in (files | run["settings"]).items()
            if value not in (None, [])
        },
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
