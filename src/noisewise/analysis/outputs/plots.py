"""The plots of a result. They use no pyplot state, and treat users' names as plain text."""

import io
import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from noisewise.analysis.outputs.wording import percent
from noisewise.errors import InputError
from noisewise.io.boundaries import Outline
from noisewise.maps import choropleth

MAX_POINTS = 2000
MAX_TRACES = 12
_TRACE_LENGTH = 500
# From Okabe and Ito's colour-blind-safe palette.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
_WIDTH = 8.0
_MAP_LABELS = {
    "mean": "Estimate",
    "sd": "SD of the estimate",
    "observed": "Noisy value",
    "lower": "Lower {level} limit",
    "upper": "Upper {level} limit",
}


class _NotebookFigure(Figure):
    """A notebook shows this even when pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def _figure_and_axes(axes: Axes | None, height: float) -> tuple[Figure, Axes]:
    if axes is None:
        axes = _NotebookFigure(figsize=(_WIDTH, height), layout="constrained").add_subplot()
    return cast(Figure, axes.figure.figure), axes


def _tick_label(value: float, _: object) -> str:
    text = f"{value:,.10g}"
    return text.replace("-", "−")


def _linear_width(values: np.ndarray, spread: float) -> float:
    """The size below which an axis is linear: a power of ten, within six of the largest value."""
    return 10.0 ** math.floor(math.log10(max(spread, np.abs(values).max() / 1e6, 1e-12)))


def _set_ticks(axis: Any, low: float, high: float, linear_width: float) -> None:
    """Zero and powers of ten, or 1-2-5 steps where those would be few."""
    for steps in ((1,), (1, 3), (1, 2, 5)):
        sizes = linear_width * np.outer(10.0 ** np.arange(8), steps).ravel()
        ticks = np.concatenate([-sizes, [0], sizes])
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if len(ticks) >= 4:
            axis.set_ticks(ticks)
            break
    else:
        axis.set_major_locator(MaxNLocator(6))
    axis.set_major_formatter(FuncFormatter(_tick_label))
    axis.set_minor_locator(NullLocator())


def _evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def draw_predictions(predictions: pd.DataFrame, level: float, axes: Axes | None) -> Figure:
    """Estimates against noisy values, on near-logarithmic axes if they differ much in size."""
    figure, axes = _figure_and_axes(axes, 4.8)
    ordered = predictions.dropna(subset="observed").sort_values("observed", kind="stable")
    rows = ordered.iloc[_evenly(len(ordered), MAX_POINTS)]
    observed = rows["observed"].to_numpy()
    corrections = (rows["mean"] - observed).abs()
    values = rows[["observed", "lower", "upper"]].to_numpy()
    width = _linear_width(values, 3 * corrections.mean())
    if values.max() > 10 * max(width, values.min()):
        axes.set_xscale("asinh", linear_width=width)
        axes.set_yscale("asinh", linear_width=width)
    axes.vlines(
        observed,
        rows["lower"],
        rows["upper"],
        color=_COLOURS[5],
        alpha=float(np.clip(8 / np.sqrt(len(rows)), 0.25, 0.9)),
        linewidth=1,
        label=f"{percent(level)} interval",
    )
    axes.plot(observed, rows["mean"], ".", color=_COLOURS[0], markersize=3.5, label="Estimate")
    x_limits, y_limits = axes.get_xlim(), axes.get_ylim()
    diagonal = [max(x_limits[0], y_limits[0]), min(x_limits[1], y_limits[1])]
    if diagonal[0] < diagonal[1]:
        axes.plot(
            diagonal, diagonal, "--", color="0.3", linewidth=0.8, label="Equal to the noisy value"
        )
    if axes.get_xscale() == "asinh":
        _set_ticks(axes.xaxis, *x_limits, width)
        _set_ticks(axes.yaxis, *y_limits, width)
    axes.set(xlim=x_limits, ylim=y_limits, xlabel="Noisy value", ylabel="True value")
    axes.spines[["top", "right"]].set_visible(False)
    subset = f"{len(rows):,} of {len(ordered):,} rows" if len(rows) < len(ordered) else None
    axes.legend(frameon=False, loc="upper left", title=subset, alignment="left")
    return figure


def _traced(names: Sequence[str], chosen: Sequence[str] | None) -> list[int]:
    if chosen is None:
        # The variances come last, and mix most slowly, so they are always among those shown.
        last = range(max(0, len(names) - 4), len(names))
        return sorted({*range(min(len(names), MAX_TRACES - 4)), *last})
    wanted = [chosen] if isinstance(chosen, str) else list(chosen)
    if not wanted or not set(wanted) <= set(names):
        raise InputError(f"parameters must be among {', '.join(names)}, not {wanted}")
    return [names.index(name) for name in wanted]


def draw_traces(draws: np.ndarray, names: Sequence[str], chosen: Sequence[str] | None) -> Figure:
    """A panel for each parameter and a line for each chain, thinned to what can be seen."""
    positions = _traced(names, chosen)
    columns = 1 if len(positions) == 1 else 2 if len(positions) in (2, 4) else 3
    rows = math.ceil(len(positions) / columns)
    figure = _NotebookFigure(figsize=(_WIDTH, 1.6 * rows + 0.4), layout="constrained")
    shown = _evenly(draws.shape[1], _TRACE_LENGTH)
    for panel, position in enumerate(positions, start=1):
        axes = figure.add_subplot(rows, columns, panel)
        axes.set_prop_cycle(color=_COLOURS)
        axes.plot(shown + 1, draws[:, shown, position].T, linewidth=0.5, alpha=0.75)
        name = names[position]
        axes.set_title(name if len(name) <= 36 else name[:35] + "…", size=9, parse_math=False)
        axes.margins(x=0)
        axes.locator_params(nbins=4)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Draw", size=9)
    return figure


def draw_map(
    outlines: Sequence[Outline],
    predictions: pd.DataFrame,
    column: str,
    level: float,
    axes: Axes | None,
) -> Figure:
    """One column of `predictions` on the areas' outlines."""
    if column not in _MAP_LABELS:
        raise InputError(f"column must be one of {', '.join(_MAP_LABELS)}, not {column!r}")
    label = _MAP_LABELS[column]
    figure, axes = _figure_and_axes(axes, 5.6)
    values = predictions[column].to_numpy()
    known = values[np.isfinite(values)]
    width = _linear_width(known, float(np.quantile(np.abs(known), 0.25)))
    low, high = known.min(), max(known.max(), known.min() + width)
    areas = choropleth(axes, outlines, values, norm=AsinhNorm(width, low, high))
    bar = figure.colorbar(areas, ax=axes, shrink=0.7, label=label.format(level=percent(level)))
    _set_ticks(bar.ax.yaxis, low, high, width)
    bar.outline.set_visible(False)
    return figure
