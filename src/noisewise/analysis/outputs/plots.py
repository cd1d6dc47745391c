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
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from noisewise.analysis.outputs.spelling import percent
from noisewise.errors import InputError
from noisewise.io.boundaries import Outline
from noisewise.maps import HATCH, choropleth, hatch

MAX_POINTS = 2000
MAX_TRACES = 12
_MAX_WITHHELD = 150
_WITHHELD_SHARE = 0.2  # of the plot's width
_TRACE_LENGTH = 500
# From Okabe and Ito's colour-blind-safe palette.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
WIDTH = 8.0
_MAP_LABELS = {
    "mean": "Estimate",
    "sd": "SD of the estimate",
    "observed": "Noisy value",
    "lower": "Lower {level} limit",
    "upper": "Upper {level} limit",
    "exposure": "Exposure",
    "rate": "Estimated rate",
    "rate_sd": "SD of the rate",
    "rate_lower": "Lower {level} limit of the rate",
    "rate_upper": "Upper {level} limit of the rate",
}


class NotebookFigure(Figure):
    """A notebook shows this even when pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def _figure_and_axes(axes: Axes | None, height: float) -> tuple[Figure, Axes]:
    if axes is None:
        axes = NotebookFigure(figsize=(WIDTH, height), layout="constrained").add_subplot()
    return cast(Figure, axes.figure.figure), axes


def _tick_label(value: float, _: object) -> str:
    text = f"{value:,.10g}"
    return text.replace("-", "−")


def _linear_width(values: np.ndarray, spread: float) -> float:
    """The size below which an axis is linear: a power of ten, within six of the largest value."""
    return 10.0 ** math.floor(math.log10(max(spread, np.abs(values).max() / 1e6, 1e-12)))


def _set_ticks(axis: Any, low: float, high: float, linear_width: float) -> None:
    """Zero and powers of ten, or 1-2-5 steps where those would be few, or else even steps."""
    for steps in () if axis.get_scale() == "linear" else ((1,), (1, 3), (1, 2, 5)):
        sizes = linear_width * np.outer(10.0 ** np.arange(8), steps).ravel()
        ticks = np.concatenate([-sizes, [0], sizes])
        if np.count_nonzero((ticks >= low) & (ticks <= high)) >= 4:
            break
    else:
        ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
    axis.set_major_locator(FixedLocator(ticks[(ticks >= low) & (ticks <= high)].tolist()))
    axis.set_major_formatter(FuncFormatter(_tick_label))
    axis.set_minor_locator(NullLocator())


def _evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _draw_estimates(
    axes: Axes, x: np.ndarray, rows: pd.DataFrame, colours: Sequence[str]
) -> tuple[Any, Any]:
    intervals = axes.vlines(
        x,
        rows["lower"].to_numpy(),
        rows["upper"].to_numpy(),
        color=colours[1],
        alpha=float(np.clip(8 / np.sqrt(max(len(rows), 1)), 0.25, 0.9)),
        linewidth=1,
    )
    (points,) = axes.plot(x, rows["mean"], ".", color=colours[0], markersize=3.5)
    return intervals, points


def _draw_withheld(axes: Axes, rows: pd.DataFrame, count: int) -> None:
    """They have no noisy value, so they stand in order of size in a strip to the left."""
    scale = axes.xaxis.get_transform()
    left, right = scale.transform(np.array(axes.get_xlim()))
    start = left - (right - left) * _WITHHELD_SHARE / (1 - _WITHHELD_SHARE)
    x = scale.inverted().transform(np.linspace(start, left, len(rows) + 2))
    axes.axvspan(x[0], x[-1], color="0.95", linewidth=0, zorder=0)
    _, points = _draw_estimates(axes, x[1:-1], rows, (COLOURS[1], COLOURS[3]))
    points.set_label("Estimate of a withheld row")
    axes.set_xlim(left=x[0])
    shown = f"{len(rows):,} of " * (len(rows) < count)
    axes.annotate(
        f"{shown}{count:,}\nwithheld",
        (_WITHHELD_SHARE / 2, 0),
        (0, -7),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        va="top",
        color=COLOURS[1],
    )


def _withheld(predictions: pd.DataFrame) -> np.ndarray:
    if "withheld" not in predictions:
        return np.zeros(len(predictions), bool)
    return predictions["withheld"].to_numpy(bool)


def draw_predictions(predictions: pd.DataFrame, level: float, axes: Axes | None) -> Figure:
    """Estimates against noisy values, on near-logarithmic axes if they differ much in size."""
    figure, axes = _figure_and_axes(axes, 4.8)
    ordered = predictions.dropna(subset="observed").sort_values("observed", kind="stable")
    rows = ordered.iloc[_evenly(len(ordered), MAX_POINTS)]
    withheld = predictions[_withheld(predictions)].sort_values("mean", kind="stable")
    strip = withheld.iloc[_evenly(len(withheld), _MAX_WITHHELD)]
    observed = rows["observed"].to_numpy()
    limits = pd.concat([rows, strip])[["lower", "upper"]].to_numpy().ravel()
    values = np.concatenate([observed, limits if len(limits) else [0.0]])
    correction = np.abs(rows["mean"].to_numpy() - observed).sum() / max(len(rows), 1)
    width = _linear_width(values, max(3 * correction, strip["upper"].max() if len(strip) else 0))
    if values.max() > 10 * max(width, values.min()):
        axes.set_xscale("asinh", linear_width=width)
        axes.set_yscale("asinh", linear_width=width)
    intervals, points = _draw_estimates(axes, observed, rows, (COLOURS[0], COLOURS[5]))
    intervals.set_label(f"{percent(level)} interval")
    points.set_label("Estimate")
    x_limits = axes.get_xlim()
    axes.set_xlim(x_limits)
    _set_ticks(axes.xaxis, *x_limits, width)
    if len(strip):
        _draw_withheld(axes, strip, len(withheld))
    y_limits = axes.get_ylim()
    diagonal = [max(x_limits[0], y_limits[0]), min(x_limits[1], y_limits[1])]
    if len(rows) and diagonal[0] < diagonal[1]:
        axes.plot(
            diagonal, diagonal, "--", color="0.3", linewidth=0.8, label="Equal to the noisy value"
        )
    if not len(rows):
        axes.set_xticks([])
    _set_ticks(axes.yaxis, *y_limits, width)
    axes.set(ylim=y_limits, xlabel="Noisy value", ylabel="True value")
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
    figure = NotebookFigure(figsize=(WIDTH, 1.6 * rows + 0.4), layout="constrained")
    shown = _evenly(draws.shape[1], _TRACE_LENGTH)
    for panel, position in enumerate(positions, start=1):
        axes = figure.add_subplot(rows, columns, panel)
        axes.set_prop_cycle(color=COLOURS)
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
    if column not in (known_columns := [name for name in _MAP_LABELS if name in predictions]):
        raise InputError(f"column must be one of {', '.join(known_columns)}, not {column!r}")
    label = _MAP_LABELS[column]
    figure, axes = _figure_and_axes(axes, 5.6)
    values = predictions[column].to_numpy()
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    width = _linear_width(known, float(np.quantile(np.abs(known), 0.25)))
    low, high = known.min(), max(known.max(), known.min() + width)
    areas = choropleth(axes, outlines, values, norm=AsinhNorm(width, low, high))
    if (withheld := _withheld(predictions)).any():
        hatch(axes, areas, withheld[[bool(outline) for outline in outlines]])
        key = Patch(facecolor="#414487", edgecolor="white", hatch=HATCH, label="Withheld")
        axes.legend(handles=[key], frameon=False, loc="upper left", bbox_to_anchor=(0, 0))
    bar = figure.colorbar(areas, ax=axes, shrink=0.7, label=label.format(level=percent(level)))
    _set_ticks(bar.ax.yaxis, low, high, width)
    bar.outline.set_visible(False)
    return figure
