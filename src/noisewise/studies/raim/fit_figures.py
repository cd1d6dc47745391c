"""Figures 4, 5, 7 and 8: noisy and noise-free fits to single data sets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.stats import gaussian_kde

from noisewise._types import Floats
from noisewise.studies import style
from noisewise.studies.plan import Inputs
from noisewise.studies.raim.labels import algorithm_of

_REGIONS = (0.95, 0.8, 0.5)
_SHADES = ("#CCE3F0", "#80B8D8", style.BLUE)
_TRUTH: dict[str, Any] = {
    "marker": "X",
    "color": style.VERMILION,
    "ms": 7,
    "mec": "white",
    "ls": "",
}


def _examples(inputs: Inputs, *, noisy_covariate: bool) -> list[pd.Series]:
    rows = inputs.rows["examples"]
    return [row for _, row in rows[(rows["covariate_scale"] > 0) == noisy_covariate].iterrows()]


def _draw_coefficients(panel: Axes, row: pd.Series, fit: str, truth: Sequence[float]) -> None:
    """Shade the highest-density regions that hold each share of the draws."""
    draws: Floats = np.stack([row[f"{fit}_beta1"], row[f"{fit}_beta2"]])
    density = gaussian_kde(draws)
    axes = [np.linspace(x.min() - x.std(), x.max() + x.std(), 60) for x in draws]
    surface = density(np.reshape(np.meshgrid(*axes), (2, -1))).reshape(60, 60)
    levels = np.quantile(density(draws[:, :2000]), 1 - np.array(_REGIONS))
    # Crop to the outer region, so that the axes do not stretch to stray draws.
    across, up = (np.flatnonzero(surface.max(axis=axis) >= levels[0]) for axis in (0, 1))
    x, y = (slice(max(inside[0] - 1, 0), inside[-1] + 2) for inside in (across, up))
    panel.contourf(axes[0][x], axes[1][y], surface[y, x], [*levels, np.inf], colors=_SHADES)
    panel.plot(*truth[:2], **_TRUTH)
    panel.use_sticky_edges = False
    panel.margins(0.12)
    panel.set(xlabel=r"$\beta_1$")
    panel.xaxis.set_major_locator(MaxNLocator(5))


def _add_region_legend(figure: Figure) -> None:
    handles = [
        Patch(color=shade, label=f"{share:.0%} of draws")
        for shade, share in zip(_SHADES[::-1], _REGIONS[::-1], strict=True)
    ]
    truth = Line2D([], [], label="True value", **_TRUTH)
    figure.legend(handles=[*handles, truth], loc="outside upper center", ncols=4)


def coefficients_by_sigma(inputs: Inputs) -> Figure:
    """Figure 4."""
    figure, axes = style.subplots(2, 2, height=5.2, sharex="row", sharey="row")
    letters = iter("abcd")
    for panels, row in zip(axes, _examples(inputs, noisy_covariate=False), strict=True):
        fits = {"noise_free": "noise-free (Algorithm 4)", "noisy": f"noisy ({algorithm_of(row)})"}
        for panel, (fit, name) in zip(panels, fits.items(), strict=True):
            _draw_coefficients(panel, row, fit, inputs.settings["beta"])
            panel.set_title(f"({next(letters)}) σ = {row['sigma']:g}, {name}", loc="left")
        panels[0].set_ylabel(r"$\beta_2$")
    _add_region_legend(figure)
    return figure


def coefficients_by_covariate_noise(inputs: Inputs) -> Figure:
    """Figure 7."""
    figure, axes = style.subplots(1, 3, height=2.7, sharex=True, sharey=True)
    rows = _examples(inputs, noisy_covariate=True)
    fits = [(row, "noisy", f"λ = {row['covariate_scale']:g} ({algorithm_of(row)})") for row in rows]
    fits.append((rows[0], "noise_free", "Noise-free (Algorithm 4)"))
    for panel, letter, (row, fit, name) in zip(axes, "abc", fits, strict=True):
        _draw_coefficients(panel, row, fit, inputs.settings["beta"])
        panel.set_title(f"({letter}) {name}", loc="left")
    axes[0].set_ylabel(r"$\beta_2$")
    _add_region_legend(figure)
    return figure


def _variance_traces(rows: list[pd.Series], titles: list[str]) -> Figure:
    """Each trace has a panel to itself, since the two often cover the same range."""
    figure, grid = style.subplots(2, 2, height=3.8, sharex="row")
    for column, letter, row, title in zip(grid.T, "ab", rows, titles, strict=True):
        fits = {
            "noisy": (f"Noisy ({algorithm_of(row)})", style.BLUE),
            "noise_free": ("Noise-free (Algorithm 4)", style.ORANGE),
        }
        column[1].sharey(column[0])
        for panel, (fit, (label, colour)) in zip(column, fits.items(), strict=True):
            panel.plot(row[f"{fit}_sigma2"], color=colour, lw=0.5, label=label)
            truth = panel.axhline(row["sigma"] ** 2, color=style.BLACK, ls="--", lw=1)
        column[0].set_title(f"({letter}) {title}", loc="left")
        column[1].set_xlabel("Draw")
    for panel in grid[:, 0]:
        panel.set_ylabel(r"$\sigma^2$")
    truth.set_label("True value")
    handles = [grid[0, 0].lines[0], grid[1, 0].lines[0], truth]
    legend = figure.legend(handles=handles, loc="outside upper center", ncols=3)
    for line in legend.get_lines():
        line.set_linewidth(1.5)
    return figure


def variances_by_sigma(inputs: Inputs) -> Figure:
    """Figure 5."""
    rows = _examples(inputs, noisy_covariate=False)
    return _variance_traces(rows, [f"σ = {row['sigma']:g}" for row in rows])


def variances_by_covariate_noise(inputs: Inputs) -> Figure:
    """Figure 8."""
    rows = _examples(inputs, noisy_covariate=True)
    return _variance_traces(rows, [f"λ = {row['covariate_scale']:g}" for row in rows])
