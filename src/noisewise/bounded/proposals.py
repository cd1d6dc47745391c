"""Whole new states, drawn backwards from the release or forwards from the prior.

Under the flat prior, integrating out μ and σ² leaves a flat prior on Ȳ and S². So, but for the
constraints, Ȳ and S² are Laplace about the release, σ² | S² is IG((n - 3)/2, (n - 1)S²/2), and
μ | Ȳ, σ² is N(Ȳ, σ²/n). Such a draw that meets the constraints is an exact posterior draw.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.vectormath import log
from noisewise.bounded.density import (
    State,
    accepts,
    is_feasible,
    largest_variance,
    log_noise,
    log_prior,
)
from noisewise.bounded.model import Problem


class _Laplace(NamedTuple):
    """A truncated Laplace distribution, with the masses on each side of its peak."""

    peak: float
    scale: float
    below: float
    above: float


class Backwards(NamedTuple):
    """The proposal from the release. `shape` is that of σ² | S²."""

    mean: _Laplace
    variance: _Laplace
    shape: float


@inlined
def _laplace(centre: float, rate: float, lower: float, upper: float) -> _Laplace:
    peak = min(max(centre, lower), upper)
    below, above = -math.expm1(rate * (lower - peak)), -math.expm1(rate * (peak - upper))
    return _Laplace(peak, 1 / rate, below, above)


@inlined
def laplace_quantile(laplace: _Laplace, share: float) -> float:
    mass = share * (laplace.below + laplace.above) - laplace.below
    return laplace.peak + laplace.scale * math.copysign(log(1 - abs(mass)), mass)


@inlined
def backwards_proposal(problem: Problem) -> Backwards:
    lower, upper = (0.0, 1.0) if problem.constrained else (-math.inf, math.inf)
    return Backwards(
        _laplace(problem.mean, problem.mean_rate, lower, upper),
        _laplace(problem.variance, problem.variance_rate, 0.0, largest_variance(problem, 0.5)),
        max((problem.n - 3) / 2, 0.5),
    )


@inlined
def _draw_backwards(problem: Problem, proposal: Backwards, rng: np.random.Generator) -> State:
    mean = laplace_quantile(proposal.mean, rng.random())
    variance = laplace_quantile(proposal.variance, rng.random())
    sigma2 = (problem.n - 1) * variance / (2 * rng.standard_gamma(proposal.shape))
    mu = mean + math.sqrt(sigma2 / problem.n) * rng.standard_normal()
    return State(mu, sigma2, mean, variance)


@inlined
def _log_backwards_weight(problem: Problem, proposal: Backwards, state: State) -> float:
    weight = log_prior(problem, state.mu, state.sigma2)
    excess = proposal.shape - (problem.n - 3) / 2  # Not 0 only for n ≤ 3.
    return weight + excess * math.log(state.sigma2 / state.variance) if excess else weight


@inner_kernel
def jump_backwards(
    problem: Problem, proposal: Backwards, state: State, rng: np.random.Generator
) -> State:
    """An independence step that succeeds where the release outweighs the prior."""
    new = _draw_backwards(problem, proposal, rng)
    if not is_feasible(problem, new):
        return state
    log_ratio = _log_backwards_weight(problem, proposal, new)
    log_ratio -= _log_backwards_weight(problem, proposal, state)
    return new if accepts(log_ratio, rng) else state


@inner_kernel
def jump_forwards(problem: Problem, state: State, rng: np.random.Generator) -> State:
    """An independence step that succeeds where a conjugate prior outweighs the release."""
    sigma2 = problem.squares / (2 * rng.standard_gamma(problem.power - 1.5))
    mu = problem.centre + math.sqrt(sigma2 / problem.kappa) * rng.standard_normal()
    mean = mu + math.sqrt(sigma2 / problem.n) * rng.standard_normal()
    half = (problem.n - 1) / 2
    new = State(mu, sigma2, mean, sigma2 * rng.standard_gamma(half) / half)
    log_ratio = log_noise(problem, mean, new.variance)
    log_ratio -= log_noise(problem, state.mean, state.variance)
    return new if is_feasible(problem, new) and accepts(log_ratio, rng) else state
