"""An evaluation's scores against the budget."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from noisewise.studies import style
from noisewise.studies.evaluation.budgets import BUDGET_LABELS
from noisewise.studies.evaluation.summary import score_labels, summarise
from noisewise.studies.plan import Inputs

_PANEL_INCHES = 1.8
_MOST_TICKS = 6
_SHARES = ("cov", "within")


def _look(position: int) -> dict[str, Any]:
    colours = (style.GREY, *style.COLOURS)  # The published values come first.
    return {
        "color": colours[position % len(colours)],
        "marker": style.MARKERS[position % len(style.MARKERS)],
        "linestyle": style.LINE_STYLES[position % len(style.LINE_STYLES)],
    }


def _draw_panel(axes: Axes, points: pd.DataFrame, methods: Sequence[str]) -> None:
    budgets, keyword = np.unique(points["budget"].dropna()), points["budget_of"].iloc[0]
    is_sweep = len(budgets) > 1
    for place, (method, own) in enumerate(points.groupby("method", sort=False)):
        own = own.sort_values("budget")
        x = own["budget"] if is_sweep else [place]
        look = _look(methods.index(str(method)))
        axes.errorbar(x, own["value"], 2 * own["mcse"], elinewidth=0.7, **look)
    name = BUDGET_LABELS.get(keyword, keyword)
    if is_sweep:
        axes.set_xscale("log" if budgets[0] > 0 else "linear")
        ticks = budgets[:: -(-len(budgets) // _MOST_TICKS)]
        axes.set_xticks(ticks, [f"{each:g}" for each in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xlabel(name)
    else:
        axes.set(xticks=[], xlim=(-1, points["method"].nunique()))
        axes.set_xlabel(f"{name} = {budgets[0]:g}" if len(budgets) else "")


def _draw(inputs: Inputs, lines: Mapping[str, float | None]) -> Figure:
    """A row for each truth and each score in `lines`, and a column for each mechanism."""
    scores = summarise(inputs.rows["scores"], inputs.settings["fewest_rows"])
    scores, labels = scores[scores["subset"] == "all"], score_labels(inputs.settings)
    truths, mechanisms, methods = (
        list(scores[k].unique()) for k in ("truth", "mechanism", "method")
    )
    rows = list(product(truths, lines))
    figure, grid = style.subplots(
        len(rows),
        len(mechanisms),
        height=_PANEL_INCHES * len(rows) + 0.5,
        width=max(style.WIDTH, _PANEL_INCHES * len(mechanisms)),
        sharey="row",
        squeeze=False,
    )
    for panels, (truth, score) in zip(grid, rows, strict=True):
        own = scores[(scores["truth"] == truth) & (scores["quantity"] == score)]
        for axes, mechanism in zip(panels, mechanisms, strict=True):
            _draw_panel(axes, own[own["mechanism"] == mechanism], methods)
            if (line := lines[score]) is not None:
                axes.axhline(line, color=style.GREY, linewidth=0.6, zorder=0)
        panels[0].set_ylabel(f"{truth}\n{labels[score]}", parse_math=False)
        if score not in _SHARES:
            panels[0].set_ylim(bottom=0)
    for axes, mechanism in zip(grid[0], mechanisms, strict=True):
        axes.set_title(mechanism.replace(" (", "\n("), parse_math=False)
    handles = [Line2D([], [], **_look(position)) for position in range(len(methods))]
    columns = min(len(methods), max(1, 70 // (6 + max(map(len, methods)))))
    legend = figure.legend(handles, methods, loc="outside upper center", ncols=columns)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def accuracy(inputs: Inputs) -> Figure:
    """Figure 1: RMSE, and each score for which an accuracy is wanted."""
    return _draw(inputs, {"rmse": None, **inputs.settings["accuracy"]})


def intervals(inputs: Inputs) -> Figure:
    """Figure 2."""
    return _draw(inputs, {"cov": inputs.settings["level"], "len": None})
