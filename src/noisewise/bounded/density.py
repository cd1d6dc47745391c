"""The joint posterior of the parameters and the confidential statistics, factor by factor."""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined
from noisewise._types import Floats
from noisewise.bounded.model import Problem

_TARGET_ACCEPTANCE = 0.4


class State(NamedTuple):
    """μ and σ², and the confidential mean Ȳ and variance S²."""

    mu: float
    sigma2: float
    mean: float
    variance: float


@inlined
def largest_sigma2(problem: Problem, mu: float) -> float:
    """Theorem 2, and the authors' cap if it is on."""
    return min(mu * (1 - mu), problem.cap) if problem.constrained else problem.cap


@inlined
def largest_variance(problem: Problem, mean: float) -> float:
    """Theorem 3."""
    return mean * (1 - mean) * problem.n / (problem.n - 1) if problem.constrained else math.inf


@inlined
def is_feasible(problem: Problem, state: State) -> bool:
    parameters_fit = 0 < state.sigma2 <= largest_sigma2(problem, state.mu)
    return parameters_fit and 0 < state.variance <= largest_variance(problem, state.mean)


@inlined
def log_prior(problem: Problem, mu: float, sigma2: float) -> float:
    if not problem.power:
        return 0.0
    squares = problem.squares + problem.kappa * (mu - problem.centre) ** 2
    return -problem.power * math.log(sigma2) - 0.5 * squares / sigma2


@inlined
def log_noise(problem: Problem, mean: float, variance: float) -> float:
    """The log likelihood of the release, given the confidential statistics."""
    mean_error, variance_error = abs(mean - problem.mean), abs(variance - problem.variance)
    return -problem.mean_rate * mean_error - problem.variance_rate * variance_error


@inlined
def sum_of_squares(problem: Problem, state: State) -> float:
    """Σ(y - μ)²."""
    return (problem.n - 1) * state.variance + problem.n * (state.mean - state.mu) ** 2


@inlined
def accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    """Metropolis's test. NaN fails it."""
    return log_ratio >= 0 or rng.standard_exponential() > -log_ratio


@inlined
def tuned(step: float, accepted: bool, gain: float) -> float:
    """A random walk's step, moved towards the target acceptance rate. After warm-up `gain` is 0."""
    return step * math.exp(gain * (accepted - _TARGET_ACCEPTANCE)) if gain else step


@inlined
def tuning_gain(iteration: int) -> float:
    """Warm-up iterations are numbered up to -1, so that the gain fades as they run out."""
    return min(1.0, 0.05 - 0.005 * iteration) if iteration < 0 else 0.0


@inlined
def starting_state(problem: Problem) -> State:
    """The release, moved just inside the feasible region."""
    mean, margin = problem.mean, 1e-4
    if problem.constrained:
        mean = min(max(mean, margin), 1 - margin)
    variance = min(max(problem.variance, margin), (1 - margin) * largest_sigma2(problem, mean))
    return State(mean, variance, mean, variance)


@inlined
def keep(state: State, iteration: int, out: Floats) -> None:
    """Write the state to `out`, of shape (4, draws), once warm-up is over."""
    if iteration >= 0:
        out[0, iteration], out[1, iteration], out[2, iteration], out[3, iteration] = state
