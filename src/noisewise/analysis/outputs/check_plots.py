"""The plot of the predictive check."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from noisewise.analysis.checks.verdicts import PROMISES
from noisewise.analysis.outputs.plots import COLOURS, WIDTH, NotebookFigure
from noisewise.analysis.outputs.verdict import size_range

_SERIES = {
    "within_95": ("In the 95% range", "o", COLOURS[0]),
    "within_50": ("In the 50% range", "s", COLOURS[2]),
    "above_median": ("Above the median", "^", COLOURS[1]),
}


def _chance(share: float, rows: Any) -> Any:
    """Two standard errors of a share."""
    return 2 * np.sqrt(share * (1 - share) / rows)


def _draw_histogram(axes: Axes, pit: np.ndarray) -> None:
    bins = 20 if len(pit) >= 400 else 10 if len(pit) >= 80 else 5
    counts, edges = np.histogram(pit, bins, (0, 1))
    even, margin = 1 / bins, _chance(1 / bins, len(pit))
    axes.stairs(counts / len(pit), edges, fill=True, color=COLOURS[5])
    axes.axhspan(max(0, even - margin), even + margin, color="0.3", alpha=0.15, linewidth=0)
    axes.axhline(even, color="0.3", linestyle="--", linewidth=0.8)
    axes.set(xlim=(0, 1), xlabel="Percentile of the released value", ylabel="Share of rows")
    axes.set_xticks([0, 0.5, 1], ["0", "50", "100"])
    axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])


def _draw_classes(axes: Axes, check: dict[str, Any]) -> None:
    classes = check["by_size"] or [check["overall"]]
    positions, rows = np.arange(len(classes)), np.array([shares["rows"] for shares in classes])
    for promise in set(PROMISES.values()):
        margin = _chance(promise, rows.min())
        axes.axhspan(promise - margin, promise + margin, color="0.3", alpha=0.15, linewidth=0)
        axes.axhline(promise, color="0.3", linestyle="--", linewidth=0.8)
    for name, (label, marker, colour) in _SERIES.items():
        values = [shares[name] for shares in classes]
        axes.plot(positions, values, marker=marker, color=colour, label=label, clip_on=False)
    axes.set_xticks(positions, [size_range(each).replace("to ", "to\n") for each in classes])
    axes.set_yticks([0, 0.25, 0.5, 0.75, 0.95])
    axes.set(xlim=(-0.4, len(classes) - 0.6), ylim=(0, 1), xlabel="Expected true value")
    axes.legend(frameon=False, fontsize=8, loc="lower left")


def draw_checks(checks: pd.DataFrame, check: dict[str, Any]) -> Figure:
    """The percentiles of all released values, and by size, against what chance allows."""
    figure = NotebookFigure(figsize=(WIDTH, 3.3))
    left, right = figure.add_axes((0.085, 0.2, 0.33, 0.76)), figure.add_axes((0.5, 0.2, 0.49, 0.76))
    _draw_histogram(left, checks["pit"].to_numpy())
    _draw_classes(right, check)
    for axes in (left, right):
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.tick_params(labelsize=9)
        axes.spines[["top", "right"]].set_visible(False)
    return figure
