"""Figures drawn with matplotlib. They use no pyplot state, and treat users' names as plain text."""

import io
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from noisewise.analysis.outputs.figures.chart import WIDTH, Axis, Chart, Mark, Panel, Shading
from noisewise.io.boundaries import Outline
from noisewise.maps import HATCH, choropleth, hatch


class _NotebookFigure(Figure):
    """A notebook shows this even when pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def _new_figure(height: float) -> Figure:
    return _NotebookFigure(figsize=(WIDTH, height), layout="constrained")


def _set_ticks(axis: Any, described: Axis) -> None:
    axis.set_ticks(list(described.ticks), list(described.ticks.values()))
    axis.set_minor_locator(NullLocator())


def _draw_mark(axes: Axes, mark: Mark) -> None:
    style: dict[str, Any] = {"color": mark.colour, "alpha": mark.opacity, "label": mark.label}
    if mark.kind == "intervals":
        axes.vlines(mark.x, mark.y, mark.y2, linewidth=mark.size, **style)
    elif mark.kind == "boxes":
        widths, heights = np.subtract(mark.x2, mark.x), np.subtract(mark.y2, mark.y)
        axes.bar(mark.x, heights, widths, mark.y, align="edge", **style)
    elif mark.kind == "points":
        axes.plot(mark.x, mark.y, "o", markersize=mark.size, markeredgewidth=0, **style)
    else:
        axes.plot(mark.x, mark.y, "-" if mark.kind == "line" else "--", lw=mark.size, **style)


def _draw_panel(axes: Axes, panel: Panel, font_size: float) -> None:
    for axis, set_scale in ((panel.x, axes.set_xscale), (panel.y, axes.set_yscale)):
        if axis.linear_width:
            set_scale("asinh", linear_width=axis.linear_width)
    for mark in panel.marks:
        _draw_mark(axes, mark)
    _set_ticks(axes.xaxis, panel.x)
    _set_ticks(axes.yaxis, panel.y)
    axes.set(xlim=(panel.x.low, panel.x.high), ylim=(panel.y.low, panel.y.high))
    axes.set_xlabel(panel.x.label, size=font_size)
    axes.set_ylabel(panel.y.label, size=font_size)
    axes.tick_params(labelsize=font_size)
    axes.spines[["top", "right"]].set_visible(False)
    if panel.title:
        axes.set_title(panel.title, size=font_size + 1, parse_math=False)
    if any(mark.label for mark in panel.marks):
        corner, title = panel.legend_corner, panel.legend_title
        axes.legend(frameon=False, loc=corner, title=title, alignment="left", fontsize=font_size)


def draw_chart(chart: Chart, axes: Axes | None = None) -> Figure:
    """On a new figure, or a chart of one panel on `axes`."""
    if axes is not None:
        _draw_panel(axes, chart.panels[0], chart.font_size)
        return cast(Figure, axes.figure.figure)
    figure = _new_figure(chart.rows * chart.row_height)
    for number, panel in enumerate(chart.panels, start=1):
        _draw_panel(figure.add_subplot(chart.rows, chart.columns, number), panel, chart.font_size)
    return figure


def draw_map(outlines: Sequence[Outline], shading: Shading, axes: Axes | None = None) -> Figure:
    """On a new figure, or on `axes`."""
    axes = _new_figure(5.6).add_subplot() if axes is None else axes
    figure, scale = cast(Figure, axes.figure.figure), shading.scale
    norm = AsinhNorm(scale.linear_width or 1, scale.low, scale.high)
    areas = choropleth(axes, outlines, shading.values, norm=norm)
    if shading.withheld.any():
        hatch(axes, areas, shading.withheld[[bool(outline) for outline in outlines]])
        key = Patch(facecolor="#414487", edgecolor="white", hatch=HATCH, label="Withheld")
        axes.legend(handles=[key], frameon=False, loc="upper left", bbox_to_anchor=(0, 0))
    bar = figure.colorbar(areas, ax=axes, shrink=0.7, label=scale.label)
    _set_ticks(bar.ax.yaxis, scale)
    bar.outline.set_visible(False)
    return figure
