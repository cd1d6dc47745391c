"""Posterior draws over the region that the bounds allow."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from noisewise._types import Bools, Floats
from noisewise.bounded.moments import MomentPosterior
from noisewise.studies import style

REGION_COLOUR = "#E8E8E8"
_MARKS = {
    "Released": ("X", 9.5, style.ORANGE),
    "Confidential": ("D", 6.0, style.GREEN),
    "Posterior modes": ("o", 13.0, "none"),  # A ring, which hides no mark that it falls on.
}


def draw_points(axes: Axes, x: Floats, y: Floats, feasible: Bools) -> None:
    """A cloud of draws, with those outside the feasible region picked out."""
    alpha = min(0.35, 22 / math.sqrt(x.size))
    for chosen, colour in (feasible, style.BLUE), (~feasible, style.VERMILION):
        axes.scatter(x[chosen], y[chosen], 3, colour, alpha=alpha, linewidths=0, rasterized=True)
    if not feasible.all():
        note = f"{1 - feasible.mean():.1%} infeasible"
        axes.text(0.98, 0.98, note, transform=axes.transAxes, ha="right", va="top", fontsize=8)


def mark(axes: Axes, name: str, x: float, y: float) -> None:
    marker, size, colour = _MARKS[name]
    (point,) = axes.plot(x, y, marker, ms=size, mfc=colour, mec=style.BLACK, mew=0.9, label=name)
    if colour == "none":
        point.set_path_effects([withStroke(linewidth=2.6, foreground="white")])


def add_legend(figure: Figure, axes: Axes, *, any_infeasible: bool) -> None:
    """The key to the region, the draws and the marks on `axes`."""
    handles: list[object] = [Patch(color=REGION_COLOUR, label="Feasible region")]
    if any_infeasible:
        handles.append(
            Line2D([], [], ls="", marker=".", c=style.VERMILION, label="Infeasible draw")
        )
    handles += axes.get_legend_handles_labels()[0]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=len(handles), handletextpad=0.4
    )


def compare_posteriors(
    posteriors: Mapping[str, MomentPosterior], confidential: tuple[float, float], unit: str = ""
) -> Figure:
    """One panel of (μ, σ) for each posterior of the same release."""
    figure, panels = style.subplots(1, len(posteriors), height=3.1, sharex=True, sharey=True)
    for axes, (title, posterior) in zip(panels, posteriors.items(), strict=True):
        release, mu, sigma = posterior.release, posterior.mu, posterior.sigma
        lower, upper = release.bounds
        grid = np.linspace(lower, upper, 401)
        axes.fill_between(grid, np.sqrt((grid - lower) * (upper - grid)), color=REGION_COLOUR, lw=0)
        draw_points(axes, mu, sigma, sigma**2 <= (mu - lower) * (upper - mu))
        summary = posterior.summary()
        mark(axes, "Released", release.mean, math.sqrt(release.variance))
        mark(axes, "Confidential", *confidential)
        mark(axes, "Posterior modes", summary["mu"].mode, summary["sigma"].mode)
        axes.set(title=title, xlabel=f"μ{unit}")
    # A little room below zero keeps a mark on the axis whole.
    panels[0].set(ylabel=f"σ{unit}", ylim=(-0.03 * panels[0].get_ylim()[1], None))
    unconstrained = not all(posterior.constrained for posterior in posteriors.values())
    add_legend(figure, panels[0], any_infeasible=unconstrained)
    return figure
