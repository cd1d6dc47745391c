"""Figures 1-3: the direct sampler on single targets (Sections 2 and 4)."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.direct.sampler import DirectSampler, Placement
from noisewise.direct.weights import Lognormal
from noisewise.noise.budgets import scale_from_geometric_rho
from noisewise.studies import style
from noisewise.studies.plan import Inputs


@dataclass(frozen=True)
class Example:
    """The target (12): lognormal weight and double geometric noise."""

    z: int
    mu: float
    variance: float
    rho: float

    @property
    def sampler(self) -> DirectSampler:
        weight, scale = Lognormal(self.mu, self.variance**0.5), scale_from_geometric_rho(self.rho)
        return DirectSampler(weight, "double-geometric", self.z, float(scale))

    @property
    def label(self) -> str:
        return f"z = {self.z:,}, ρ = {self.rho:g}".replace("-", "−")

    def noise_distribution(self) -> tuple[Floats, Floats]:
        """The values of ξ and their exact probabilities, by summing (12)."""
        reach = abs(min(self.z, 0)) + round(40 * float(scale_from_geometric_rho(self.rho)))
        noise = np.arange(-reach, min(reach, self.z), dtype=np.float64)
        log_y = np.log(self.z - noise)
        log_weight = -log_y - (log_y - self.mu) ** 2 / (2 * self.variance)
        mass = np.exp(log_weight - log_weight.max() + np.abs(noise) * np.log1p(-self.rho))
        return noise, mass / mass.sum()


def knots(inputs: Inputs) -> Figure:
    """Figure 1."""
    figure, axes = style.subplots(2, 2, height=4.8, sharey=True)
    placements: dict[Placement, str] = {"equal": "equal steps", "arithmetic": "Algorithm 1"}
    letters = iter("abcd")
    examples = [Example(**target) for target in inputs.settings["targets"]]
    for row, example in zip(axes, examples, strict=True):
        for panel, (placement, name) in zip(row, placements.items(), strict=True):
            _draw_steps(panel, example.sampler, inputs.settings["steps"], placement)
            panel.set_title(f"({next(letters)}) {example.label}: {name}", loc="left")
        row[0].set_ylabel("$P(A_u)$")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _draw_steps(panel: Axes, sampler: DirectSampler, count: int, placement: Placement) -> None:
    steps = sampler.step_function(count, placement)
    u, heights = np.exp(steps.log_knots), np.exp(steps.log_heights)
    margin = 0.06 * (u[-1] - u[0])
    grid = np.linspace(max(u[0] - margin, 1e-300), min(u[-1] + margin, 1), 1500)
    exact = np.exp(sampler.log_level_probability(np.log(grid)))
    panel.plot(grid, exact, color=style.VERMILION, label="$P(A_u)$")
    panel.step(u, heights, "--", where="post", color=style.BLACK, lw=0.8, label="$h^*(u)$")
    panel.stairs(
        heights[:-1],
        u,
        baseline=heights[1:],
        fill=True,
        color=style.SKY,
        alpha=0.25,
        label=r"Rectangles $\mathcal{R}_j$",
    )
    panel.plot(u, heights, "o", color=style.BLACK, label="Knots")
    panel.set(xlabel="$u$", ylim=(-0.04, 1.04))
    panel.xaxis.set_major_locator(MaxNLocator(5))


def _draw_against_exact(panel: Axes, example: Example, draws: Floats) -> None:
    values, mass = example.noise_distribution()
    counts = np.bincount(np.rint(example.z - draws - values[0]).astype(int), minlength=len(values))
    cumulative = np.cumsum(mass)
    shown = (cumulative > 5e-4) & (cumulative - mass < 1 - 5e-4)
    crowded = shown.sum() > 50
    panel.plot(
        values[shown],
        counts[shown] / len(draws),
        "o",
        color=style.BLUE,
        markerfacecolor="none",
        markersize=2.5 if crowded else 6,
        markeredgewidth=0.5 if crowded else 1,
        label="Draws",
    )
    panel.plot(
        values[shown],
        mass[shown],
        "-" if crowded else "+-",
        color=style.VERMILION,
        lw=0.9,
        markersize=6,
        label="Exact",
    )
    panel.set(xlabel="Noise ξ", ylabel="Probability")
    panel.xaxis.set_major_locator(MaxNLocator(7, integer=True))


def basic_sampler(inputs: Inputs) -> Figure:
    """Figure 2."""
    example, count = Example(**inputs.settings["target"]), inputs.settings["draws"]
    # Raim allowed 10,000 attempts, which an unlucky seed would exceed.
    draws, attempts = example.sampler.draw_by_bernstein(
        stream(inputs.seed, "raim", "figure 2"),
        count,
        degree=inputs.settings["degree"],
        max_attempts=1_000_000,
    )
    figure, (left, right) = style.subplots(1, 2, height=2.7)
    _draw_against_exact(left, example, draws)
    left.set_title(f"(a) {example.label}", loc="left")
    left.legend()

    right.hist(attempts, 2.0 ** np.arange(int(attempts.max()).bit_length() + 1), edgecolor="white")
    right.set(
        xscale="log", yscale="log", xlabel="Attempts", ylabel="Draws", ylim=(0.6, 1.5 * count)
    )
    right.xaxis.set_major_formatter("{x:,.0f}")
    right.yaxis.set_major_formatter("{x:,.0f}")
    right.set_title("(b) Attempts until acceptance", loc="left")
    return figure


def customised_sampler(inputs: Inputs) -> Figure:
    """Figure 3."""
    figure, axes = style.subplots(2, 2, height=4.8)
    mu, variance, count, steps = (inputs.settings[k] for k in ("mu", "variance", "draws", "steps"))
    examples = [
        Example(z, mu, variance, rho)
        for z in inputs.settings["z"]
        for rho in inputs.settings["rhos"]
    ]
    for panel, letter, example in zip(axes.flat, "abcd", examples, strict=True):
        rng = stream(inputs.seed, "raim", "figure 3", example.z, example.rho)
        draws = example.sampler.draw_by_steps(rng, count, steps=steps, placement="arithmetic")
        _draw_against_exact(panel, example, draws)
        panel.set_title(f"({letter}) {example.label}", loc="left")
    axes[0, 0].legend()
    return figure
