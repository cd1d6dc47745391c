"""Figures 2, 8, 9 and 12: repeated-sampling behaviour against the sample size."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from noisewise.studies import style
from noisewise.studies.kazan.summary import METHODS, METRICS, curves
from noisewise.studies.plan import Inputs

_LOOKS = {
    "unconstrained": (style.VERMILION, "--", "s"),
    "constrained": (style.BLUE, "-", "o"),
    "constrained_likelihood": (style.GREEN, "-.", "^"),
}
_TWO_POSTERIORS = {method: METHODS[method] for method in ("unconstrained", "constrained")}


def _draw_panel(axes: Axes, points: pd.DataFrame, metric: str, methods: Mapping[str, str]) -> None:
    for method, label in methods.items():
        curve = points[points["method"] == method].sort_values("n")
        colour, line, marker = _LOOKS[method]
        n, value, margin = curve["n"], curve["value"], 2 * curve["mcse"]
        axes.plot(
            n, value, color=colour, linestyle=line, marker=marker, markersize=2.5, label=label
        )
        ceiling = 1 if metric == "coverage" else None
        band = (value - margin).clip(lower=value / 10), (value + margin).clip(upper=ceiling)
        axes.fill_between(n, *band, color=colour, alpha=0.18, linewidth=0)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    if metric != "coverage":
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def _draw(
    inputs: Inputs, studies: Sequence[str], metrics: Sequence[str], methods: Mapping[str, str]
) -> Figure:
    points, level = curves(inputs, *studies), inputs.settings["level"]
    means = sorted(points["mu"].unique())
    height = 0.8 + 1.75 * len(metrics)
    figure, grid = style.subplots(
        len(metrics), len(means), height=height, sharex=True, sharey="row", squeeze=False
    )
    for row, metric in zip(grid, metrics, strict=True):
        for axes, mu in zip(row, means, strict=True):
            chosen = points[(points["quantity"] == metric) & (points["mu"] == mu)]
            _draw_panel(axes, chosen, metric, methods)
            if metric == "coverage":
                axes.axhline(level, color=style.GREY, linewidth=0.7, zorder=0)
        row[0].set_ylabel(METRICS[metric])
    for top, bottom, mu in zip(grid[0], grid[-1], means, strict=True):
        top.set_title(f"μ = {mu:g}, total ε = {points['eps'].iloc[0]:g}")
        bottom.set_xlabel("Sample size n")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(methods),
        title="Bands: ± 2 Monte Carlo standard errors",
        title_fontsize=7,
    )
    return figure


def intervals(inputs: Inputs) -> Figure:
    return _draw(inputs, ["heavy_noise"], ["coverage", "length"], _TWO_POSTERIORS)


def errors(inputs: Inputs) -> Figure:
    return _draw(inputs, ["heavy_noise"], ["rmse"], _TWO_POSTERIORS)


def light_noise(inputs: Inputs) -> Figure:
    return _draw(inputs, ["light_noise"], list(METRICS), _TWO_POSTERIORS)


def two_constraints(inputs: Inputs) -> Figure:
    methods = {
        "constrained": "Constrained statistics",
        "constrained_likelihood": METHODS["constrained_likelihood"],
    }
    return style.mark_corrected(_draw(inputs, ["heavy_noise", "records"], list(METRICS), methods))
