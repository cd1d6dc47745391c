"""Figures 1 to 4: the county data, and the Gaussian approximation."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator
from scipy.stats import gaussian_kde

from noisewise.census.region import Region, read_outlines, read_region
from noisewise.census.source import TRUTH
from noisewise.maps import choropleth
from noisewise.noise.mechanisms import get_mechanism
from noisewise.studies import style
from noisewise.studies.plan import Inputs

_LOG_NOTE = "on the scale log(x + 1)"


def _region(inputs: Inputs) -> Region:
    assert inputs.region is not None
    return read_region(inputs.region)


def _label_as_counts(axis: Axis, top: float) -> None:
    """Mark an axis of log(x + 1), which reaches `top`, with the counts x."""
    counts = [0, *(10**power for power in range(1, int(top / math.log(10)) + 1))]
    labels = [f"{count // 1000:,}k" if count >= 1000 else str(count) for count in counts]
    axis.set_major_locator(FixedLocator(np.log1p(counts).tolist()))
    axis.set_major_formatter(FixedFormatter(labels))


def _panel_title(position: int, text: str) -> str:
    letter = f"({chr(ord('a') + position)}) " if position < 26 else ""
    return letter + text


def _draw_densities(axes: Axes, logs: dict[str, np.ndarray], top: float, name: str) -> None:
    grid = np.linspace(0, top, 300)
    for position, (label, values) in enumerate(logs.items()):
        if np.ptp(values) == 0:
            continue
        density = gaussian_kde(values)
        line_style = style.LINE_STYLES[position % len(style.LINE_STYLES)]
        # Reflection keeps at zero the mass that the kernel would spill below it.
        axes.plot(grid, density(grid) + density(-grid), linestyle=line_style, label=label)
    axes.set(xlim=(0, top), ylim=(0, None), xlabel=name, ylabel="Density")
    _label_as_counts(axes.xaxis, top)
    axes.legend()


def maps(inputs: Inputs) -> Figure:
    """Figure 1."""
    region = _region(inputs)
    assert inputs.region is not None
    name = f"{region.columns[TRUTH]}, {_LOG_NOTE}"
    logs = {
        label: np.log1p(region.counts[group][TRUTH].to_numpy())
        for group, label in region.provenance["groups"].items()
    }
    top = max(values.max() for values in logs.values())
    if not inputs.settings["with_maps"]:
        figure, axes = style.subplots(width=4.5, height=2.9)
        _draw_densities(axes, logs, top, name)
        return figure
    outlines, rows = read_outlines(inputs.region, region), len(logs) // 2 + 1
    figure, grid = style.subplots(rows, 2, height=2.7 * rows + 0.5)
    panels = list(grid.flat)
    for position, (label, values) in enumerate(logs.items()):
        shading = choropleth(panels[position], outlines, values, norm=Normalize(0, top))
        panels[position].set_title(_panel_title(position, label))
    bar = figure.colorbar(shading, ax=panels, location="top", shrink=0.5, aspect=35, pad=0.03)
    bar.set_label(name)
    _label_as_counts(bar.ax.xaxis, top)
    _draw_densities(panels[len(logs)], logs, top, name)
    panels[len(logs)].set_title(_panel_title(len(logs), "Smoothed densities"))
    for unused in panels[len(logs) + 1 :]:
        unused.set_axis_off()
    return figure


def covariates(inputs: Inputs) -> Figure:
    """Figure 2. A covariate that is not a count keeps its own scale."""
    region = _region(inputs)
    groups, (truth, *names) = region.provenance["groups"], region.columns
    height = 2.1 * len(names) + 0.3
    figure, grid = style.subplots(len(names), len(groups), height=height, squeeze=False)
    for column, (group, label) in zip(grid.T, groups.items(), strict=True):
        values = region.counts[group]
        logs = np.log1p(values.loc[:, ((values >= 0) & (values % 1 == 0)).all()])
        top = logs.to_numpy().max() + 0.3
        column[0].set_title(label)
        for axes, name in zip(column, names, strict=True):
            axes.scatter(logs.get(name, values[name]), logs[truth], s=6, alpha=0.4, linewidths=0)
            axes.set(ylim=(-0.4, top), xlabel=region.columns[name])
            _label_as_counts(axes.yaxis, top)
            if name in logs:
                axes.axline((0, 0), slope=1, color=style.GREY, linewidth=0.6, zorder=0)
                axes.set(xlim=(-0.4, top), aspect="equal")
                _label_as_counts(axes.xaxis, top)
    for axes in grid[:, 0]:
        axes.set_ylabel(region.columns[truth])
    return figure


def approximation(inputs: Inputs) -> Figure:
    """Figure 3."""
    laplace, x = get_mechanism("laplace"), np.linspace(-6, 6, 601)
    normal = get_mechanism("gaussian").density(x, np.sqrt(laplace.approximation_variance(1.0)))
    figure, axes = style.subplots(width=4.5, height=2.9)
    axes.plot(x, laplace.density(x, 1.0), label="Lap(0, 1)")
    axes.plot(x, normal, linestyle="--", label="N(0, π/2)")
    axes.set(xlabel="Noise", ylabel="Density", xlim=(-6, 6), ylim=(0, None))
    axes.legend()
    return figure


def histograms(inputs: Inputs) -> Figure:
    """Figure 4, with zero in a bin of its own since the lognormal cannot produce it."""
    region = _region(inputs)
    groups = region.provenance["groups"]
    largest = max(counts[TRUTH].max() for counts in region.counts.values())
    bins = int(largest).bit_length() + 1
    figure, grid = style.subplots(1, len(groups), height=2.5, sharey=True, squeeze=False)
    for axes, (group, label) in zip(grid[0], groups.items(), strict=True):
        # 0, 1, 2-3, 4-7, ...: a count's bin is its number of binary digits.
        areas = np.bincount(np.frexp(region.counts[group][TRUTH])[1], minlength=bins)
        axes.bar(-1.5, areas[0], width=0.9, color=style.VERMILION)
        axes.bar(np.arange(bins - 1) + 0.5, areas[1:], width=0.9, color=style.BLUE)
        axes.annotate(f"Zeros: {areas[0]}", (1, 1), xycoords="axes fraction", ha="right", va="top")
        powers = range(0, len(str(largest)), 1 if largest < 10_000 else 2)
        ticks = {-1.5: "0", **{math.log2(10**power): f"{10**power:,}" for power in powers}}
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set(title=label, xlabel=region.columns[TRUTH])
    grid[0, 0].set_ylabel("Areas")
    return figure
