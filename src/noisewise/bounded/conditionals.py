"""The Gibbs sampler's full conditionals (Appendices C and D). None costs more as n grows."""

import math

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise.bounded.density import State, largest_sigma2, largest_variance, sum_of_squares
from noisewise.bounded.model import Problem
from noisewise.bounded.truncated import draw_gamma_mixture, draw_mixing_variance, draw_normal


@inlined
def _feasible_means(problem: Problem, spread: float) -> tuple[float, float]:
    """The m with m(1 - m) ≥ `spread`."""
    if not problem.constrained:
        return -math.inf, math.inf
    lowest = spread / (0.5 + math.sqrt(max(0.25 - spread, 0.0)))
    return lowest, 1 - lowest


@inlined
def _log_concave_slice(
    shape: float, x: float, upper: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Trade a gamma's shape below 1, which tiny samples give, for a shape of 1 and a bound.

    The bound comes from a uniform height under x^(shape - 1), as in slice sampling.
    """
    if shape >= 1:
        return shape, upper
    return 1.0, min(upper, x * math.exp(rng.standard_exponential() / (1 - shape)))


@inner_kernel
def update_parameters(problem: Problem, state: State, rng: np.random.Generator) -> State:
    """μ and then σ², given the confidential statistics."""
    weight = problem.n + problem.kappa
    centre = state.mean + problem.kappa * (problem.centre - state.mean) / weight
    lower, upper = _feasible_means(problem, state.sigma2)
    mu = draw_normal(centre, math.sqrt(state.sigma2 / weight), lower, upper, rng)

    # The prior of μ depends on σ², so it adds a square to the rate and a half to the shape.
    squares = sum_of_squares(problem, State(mu, state.sigma2, state.mean, state.variance))
    squares += problem.squares + problem.kappa * (mu - problem.centre) ** 2
    shape = problem.n / 2 + problem.power - 1
    shape, upper = _log_concave_slice(shape, 1 / state.sigma2, math.inf, rng)
    lower = 1 / largest_sigma2(problem, mu)
    precision = draw_gamma_mixture(shape, squares / 2, 0.0, 0.0, lower, upper, rng)
    return State(mu, 1 / precision, state.mean, state.variance)


@inner_kernel
def _update_statistics(problem: Problem, state: State, rng: np.random.Generator) -> State:
    """The noise's mixing variance ω², then Ȳ, then S², given the parameters."""
    mixing = draw_mixing_variance(problem.mean - state.mean, problem.mean_rate, rng)
    sampling = state.sigma2 / problem.n
    share = sampling / (sampling + mixing)
    centre = state.mu + share * (problem.mean - state.mu)
    lower, upper = _feasible_means(problem, state.variance * (problem.n - 1) / problem.n)
    mean = draw_normal(centre, math.sqrt(share * mixing), lower, upper, rng)

    half = (problem.n - 1) / 2
    shape, upper = _log_concave_slice(half, state.variance, largest_variance(problem, mean), rng)
    variance = draw_gamma_mixture(
        shape, half / state.sigma2, problem.variance_rate, problem.variance, 0.0, upper, rng
    )
    return State(state.mu, state.sigma2, mean, variance)


@inlined
def gibbs_sweep(problem: Problem, state: State, rng: np.random.Generator) -> State:
    """One iteration of Algorithm 2."""
    return _update_statistics(problem, update_parameters(problem, state, rng), rng)
