"""Figures 6 and 9: the mean squared error (18) over many data sets."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.stats import gaussian_kde

from noisewise.studies import style
from noisewise.studies.plan import Inputs
from noisewise.studies.raim.labels import algorithm_of


def _draw_density(panel: Axes, errors: pd.Series, label: str, colour: str, line: str) -> None:
    # The errors are skewed and span decades, so they are smoothed and shown on the log scale.
    logs = np.log10(errors.to_numpy())
    grid = np.linspace(logs.min() - logs.std(), logs.max() + logs.std(), 200)
    panel.plot(10**grid, gaussian_kde(logs)(grid), line, color=colour, label=label)


def _error_grid(rows: pd.DataFrame, column: str, symbol: str) -> Figure:
    values, rhos = sorted(rows[column].unique()), sorted(rows["rho"].unique())
    figure, axes = style.subplots(
        len(values),
        len(rhos),
        height=1.65 * len(values) + 0.7,
        sharex="row" if column == "sigma" else True,
        sharey="row",
        squeeze=False,
    )
    noisy = f"Noisy ({algorithm_of(rows.iloc[0])})"
    for (value, rho), cell in rows.groupby([column, "rho"]):
        panel = axes[values.index(value), rhos.index(rho)]
        _draw_density(panel, cell["noisy_mse"], noisy, style.BLUE, "-")
        _draw_density(
            panel, cell["noise_free_mse"], "Noise-free (Algorithm 4)", style.VERMILION, "--"
        )
        panel.set_title(f"{symbol} = {value:g}, ρ = {rho:g}")
        panel.set_xscale("log")
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter(NullFormatter())
    for panel in axes.flat:
        low, high = panel.get_xlim()
        multiples = (1,) if high > 300 * low else (1, 3) if high > 20 * low else (1, 2, 5)
        panel.xaxis.set_major_locator(LogLocator(subs=multiples))
        panel.set_ylim(bottom=0)
    figure.supxlabel("Posterior mean squared error (log scale)")
    figure.supylabel("Density of $\\log_{10}$ MSE")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def fixed_covariates(inputs: Inputs) -> Figure:
    """Figure 6."""
    return _error_grid(inputs.rows["fixed_covariates"], "sigma", "σ")


def noisy_covariate(inputs: Inputs) -> Figure:
    """Figure 9."""
    return _error_grid(inputs.rows["noisy_covariate"], "covariate_scale", "λ")
