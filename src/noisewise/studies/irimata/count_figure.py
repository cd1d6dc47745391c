"""The count model against the paper's models: coverage, RMSE and interval score."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from noisewise.census.region import read_region
from noisewise.studies import style
from noisewise.studies.irimata.catalogue import MECHANISM_LABELS
from noisewise.studies.irimata.summary import count_against_paper, prepare
from noisewise.studies.plan import Inputs

_NOISE_LABELS = {**MECHANISM_LABELS, "discrete_gaussian": "DG", "double_geometric": "Geometric"}
_RATIOS = {
    "rmse_ratio": "RMSE,\ncount ÷ paper's",
    "interval_score_ratio": "Interval score,\ncount ÷ paper's",
}


def _look(position: int) -> dict[str, Any]:
    return {
        "color": style.COLOURS[position % len(style.COLOURS)],
        "marker": style.MARKERS[position % len(style.MARKERS)],
        "markersize": 3.5,
        "markeredgewidth": 0.8,
        "linestyle": "",
    }


def _draw_group(
    column: list[Axes], cells: pd.DataFrame, offset: float, look: dict[str, Any]
) -> None:
    values, errors = (
        cells.pivot(index="epsilon", columns="quantity", values=name) for name in ("value", "mcse")
    )
    x = np.arange(len(values)) + offset
    coverage, *others = column
    coverage.vlines(x, values["cov_exact"], values["cov_count"], look["color"], linewidth=0.6)
    coverage.plot(x, values["cov_exact"], markerfacecolor="white", **look)
    coverage.plot(x, values["cov_count"], **look)
    for axes, quantity in zip(others, _RATIOS, strict=True):
        axes.errorbar(x, values[quantity], 2 * errors[quantity].fillna(0), elinewidth=0.7, **look)


def build(inputs: Inputs) -> Figure:
    """A column for each mechanism and process, and a colour for each group."""
    assert inputs.region is not None
    cells = count_against_paper(prepare(inputs.rows["empirical"], "empirical"))
    labels = read_region(inputs.region).provenance["groups"]
    groups, epsilons = list(cells["setting"].unique()), np.unique(cells["epsilon"])
    models = cells.groupby(["mechanism", "process"], sort=False)
    figure, grid = style.subplots(
        3, len(models), height=5.6, sharex=True, sharey="row", squeeze=False
    )
    for column, ((mechanism, process), model) in zip(grid.T, models, strict=True):
        column[0].set_title(f"{_NOISE_LABELS[mechanism]}\n{process.upper()}")
        for axes, reference in zip(column, (inputs.settings["level"], 1, 1), strict=True):
            axes.axhline(reference, color=style.GREY, linewidth=0.6, zorder=0)
        for position, group in enumerate(groups):
            offset = 0.75 * ((position + 0.5) / len(groups) - 0.5)
            _draw_group(column, model[model["setting"] == group], offset, _look(position))
        column[-1].set_xticks(range(len(epsilons)), [f"{each:g}" for each in epsilons], fontsize=7)
        column[-1].set(xlim=(-0.55, len(epsilons) - 0.45), xlabel="ε")
    for axes, label in zip(grid[:, 0], ("Coverage", *_RATIOS.values()), strict=True):
        axes.set_ylabel(label)
    plain = {**_look(0), "color": style.BLACK}
    entries = [
        *(Line2D([], [], label=labels[group], **_look(i)) for i, group in enumerate(groups)),
        Line2D([], [], label="Paper's model", markerfacecolor="white", **plain),
        Line2D([], [], label="Count model", **plain),
    ]
    figure.legend(handles=entries, loc="outside upper center", ncols=5, handletextpad=0.1)
    return figure
