"""Figures 1, 3-7, 10 and 11, which rest on one release each."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from noisewise._streams import stream
from noisewise.bounded.distributions import TruncatedGammaMixture
from noisewise.bounded.model import MomentRelease, Prior
from noisewise.bounded.moments import MomentPosterior, sample_moments, sample_records
from noisewise.bounded.regression import RegressionPosterior, sample_regression
from noisewise.studies import style
from noisewise.studies.kazan import releases
from noisewise.studies.kazan.scatter import (
    REGION_COLOUR,
    add_legend,
    compare_posteriors,
    draw_points,
    mark,
)
from noisewise.studies.plan import Inputs

_ANALYSES = {"Unconstrained": False, "Constrained": True}
_LEAD_UNIT = " (µg/dL)"
_CHAINS = 4
# The paper's numbers of draws, in all chains.
_SCATTER_DRAWS, _PREDICTIVE_DRAWS, _APPENDIX_DRAWS = 5_000, 100_000, 25_000
_REGRESSION_THINNING = 8
# Each node's place, and whether it is released.
_NODES = {
    r"$\mu$": (0.0, 1.0, False),
    r"$\sigma^2$": (0.0, 0.0, False),
    r"$\bar{Y}$": (1.4, 1.0, False),
    r"$S^2$": (1.4, 0.0, False),
    r"$\bar{Y}^*$": (2.8, 1.0, True),
    r"$S^{2*}$": (2.8, 0.0, True),
    r"$\omega^2$": (4.2, 1.0, False),
}
_EDGES = ((1, 0), (0, 2), (1, 2), (1, 3), (2, 4), (3, 5), (6, 4))


def _configured(inputs: Inputs, key: str, papers: Any) -> Any:
    """The paper's release or prior, with the values that the config gives for the example."""
    given = inputs.settings.get(key, {})
    return replace(papers, **{k: tuple(v) if isinstance(v, list) else v for k, v in given.items()})


def _confidential(inputs: Inputs, papers: tuple[float, ...]) -> Any:
    return tuple(inputs.settings.get("confidential", papers))


def _blood_lead(
    inputs: Inputs, figure: int, prior: Prior, draws: int
) -> dict[str, MomentPosterior]:
    return {
        title: sample_moments(
            _configured(inputs, "release", releases.BLOOD_LEAD),
            stream(inputs.seed, "kazan", "figure", figure, title),
            prior=prior,
            constrained=constrained,
            cap_variance=True,
            chains=_CHAINS,
            draws=draws // _CHAINS,
        )
        for title, constrained in _ANALYSES.items()
    }


def conjugate_posterior(inputs: Inputs) -> Figure:
    prior = _configured(inputs, "prior", releases.BLOOD_LEAD_PRIOR)
    posteriors = _blood_lead(inputs, 1, prior, _SCATTER_DRAWS)
    figure = compare_posteriors(
        posteriors, _confidential(inputs, releases.BLOOD_LEAD_CONFIDENTIAL), _LEAD_UNIT
    )
    return style.mark_corrected(figure)


def flat_posterior(inputs: Inputs) -> Figure:
    posteriors = _blood_lead(inputs, 3, "flat", _SCATTER_DRAWS)
    return compare_posteriors(
        posteriors, _confidential(inputs, releases.BLOOD_LEAD_CONFIDENTIAL), _LEAD_UNIT
    )


def predictions(inputs: Inputs) -> Figure:
    figure, panels = style.subplots(1, 2, height=2.5, sharex=True, sharey=True)
    lower, upper = _configured(inputs, "release", releases.BLOOD_LEAD).bounds
    width = (upper - lower) / 10
    posteriors = _blood_lead(inputs, 4, "flat", _PREDICTIVE_DRAWS)
    for axes, (title, posterior) in zip(panels, posteriors.items(), strict=True):
        new = posterior.predict(stream(inputs.seed, "kazan", "predictions", title)).ravel()
        counts, edges = np.histogram(new, lower + width * np.arange(-15, 23))
        inside = (edges[:-1] >= lower) & (edges[1:] <= upper)
        colours = np.where(inside, style.BLUE, style.VERMILION)
        axes.axvspan(lower, upper, color=REGION_COLOUR, linewidth=0)
        axes.bar(
            edges[:-1], counts / len(new), width, align="edge", color=colours, ec="white", lw=0.3
        )
        note = (
            f"{np.mean(new < lower):.0%} below {lower}\n{np.mean(new > upper):.0%} above {upper}\n"
            f"SD {new.std():.1f}"
        )
        axes.text(0.02, 0.98, note, transform=axes.transAxes, va="top", fontsize=8)
        axes.set(title=title, xlabel=f"A new observation's blood lead{_LEAD_UNIT}")
    panels[0].set_ylabel("Share of predictions")
    return figure


def _draw_sums(axes: Axes, posterior: RegressionPosterior, sums: tuple[float, ...]) -> None:
    n = posterior.release.n
    _, _, y, _, yy = posterior.sums[:, ::_REGRESSION_THINNING].reshape(-1, 5).T
    axes.fill_between([0, n], [0, n], color=REGION_COLOUR, linewidth=0)
    draw_points(axes, y, yy, (yy >= 0) & (yy <= y) & (y <= n))
    mark(axes, "Released", *posterior.release.sums[2::2])
    mark(axes, "Confidential", *sums[2::2])
    axes.set(xlabel="Σy", ylabel="Σy²")


def _draw_lines(axes: Axes, posterior: RegressionPosterior, sums: tuple[float, ...]) -> None:
    intercept, slope, _ = posterior.parameters[:, ::_REGRESSION_THINNING].reshape(-1, 3).T
    axes.fill_between([-2, 0, 2], [0, 0, -2], [3, 1, 1], color=REGION_COLOUR, linewidth=0)
    ends = intercept, intercept + slope
    draw_points(axes, slope, intercept, (np.maximum(*ends) >= 0) & (np.minimum(*ends) <= 1))
    x, xx, y, xy, _ = np.divide(sums, posterior.release.n)
    least_squares = (xy - x * y) / (xx - x * x)
    mark(axes, "Confidential", least_squares, y - least_squares * x)
    note = f"SD of the slope {posterior.slope.std():.2f}"
    axes.text(0.02, 0.03, note, transform=axes.transAxes, fontsize=8)
    axes.set(xlabel="Slope", ylabel="Intercept", xlim=(-2, 2), ylim=(-0.6, 1.6))


def regression(inputs: Inputs) -> Figure:
    figure, grid = style.subplots(2, 2, height=5.0, sharex="col", sharey="col")
    for (left, right), (title, constrained) in zip(grid, _ANALYSES.items(), strict=True):
        posterior = sample_regression(
            _configured(inputs, "release", releases.CIRRHOSIS),
            stream(inputs.seed, "kazan", "figure", 5, title),
            prior=_configured(inputs, "prior", releases.CIRRHOSIS_PRIOR),
            constrained=constrained,
            chains=_CHAINS,
            draws=_REGRESSION_THINNING * _SCATTER_DRAWS // _CHAINS,
        )
        sums = _confidential(inputs, releases.CIRRHOSIS_CONFIDENTIAL)
        _draw_sums(left, posterior, sums)
        _draw_lines(right, posterior, sums)
        left.set_title(f"{title}: confidential sums")
        right.set_title(f"{title}: the line")
    for axes in grid[0]:
        axes.tick_params(labelbottom=True)
    add_legend(figure, grid[0, 0], any_infeasible=True)
    return style.mark_corrected(figure)


def gamma_mixture(inputs: Inputs) -> Figure:
    figure, axes = style.subplots(height=2.6, width=4.4)
    x = np.linspace(0, 4, 401)
    alpha, beta, tilt, tau = {**releases.GAMMA_MIXTURE, **inputs.settings}.values()
    mixture, gamma = (TruncatedGammaMixture(alpha, beta, each, tau) for each in (tilt, 0))
    shape = f"α = {alpha:g}, β = {beta:g}"
    axes.plot(x, mixture.pdf(x), label=f"TGM({shape}, λ = {tilt:g}, τ = {tau:g})")
    axes.plot(x, gamma.pdf(x), linestyle="--", label=f"Gamma({shape})")
    axes.axvline(mixture.tau, color=style.GREY, linewidth=0.7, linestyle=":")
    axes.set(xlabel="x", ylabel="Density", xlim=(0, 4), ylim=(0, None))
    axes.legend()
    return figure


def model_graph(_inputs: Inputs) -> Figure:
    figure, axes = style.subplots(height=2.0, width=4.8)
    circles = []
    for name, (x, y, released) in _NODES.items():
        fill = style.LIGHT_GREY if released else "white"
        circles.append(Circle((x, y), 0.27, facecolor=fill, edgecolor=style.BLACK, linewidth=0.9))
        axes.add_patch(circles[-1])
        axes.text(x, y, name, ha="center", va="center", fontsize=11)
    for start, end in _EDGES:
        tail, head = circles[start], circles[end]
        arrow = FancyArrowPatch(tail.center, head.center, patchA=tail, patchB=head)
        arrow.set(arrowstyle="-|>", mutation_scale=10, color=style.BLACK, linewidth=0.9)
        axes.add_patch(arrow)
    axes.text(4.5, 0, "Shaded: released", ha="right", va="center", fontsize=8)
    axes.set(xlim=(-0.35, 4.55), ylim=(-0.35, 1.35), aspect="equal")
    axes.set_axis_off()
    return figure


def _two_constraints(inputs: Inputs, figure: int, papers: MomentRelease) -> Figure:
    release = _configured(inputs, "release", papers)
    samplers = {"Constrained statistics": sample_moments, "Constrained likelihood": sample_records}
    posteriors = {
        title: sample(
            release,
            stream(inputs.seed, "kazan", "figure", figure, title),
            chains=_CHAINS,
            draws=_APPENDIX_DRAWS // _CHAINS,
        )
        for title, sample in samplers.items()
    }
    return style.mark_corrected(
        compare_posteriors(posteriors, _confidential(inputs, releases.APPENDIX_CONFIDENTIAL))
    )


def central_data(inputs: Inputs) -> Figure:
    return _two_constraints(inputs, 10, releases.CENTRAL)


def data_near_a_bound(inputs: Inputs) -> Figure:
    return _two_constraints(inputs, 11, releases.NEAR_A_BOUND)
