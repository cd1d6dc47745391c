"""Random walks that move each parameter together with its statistic.

Given Ȳ and S², Gibbs steps move μ and σ² by their sampling error, which is far less than their
posterior spread when the noise is large.
"""

import math

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._types import Floats
from noisewise.bounded.density import (
    State,
    accepts,
    is_feasible,
    log_noise,
    log_prior,
    tuned,
)
from noisewise.bounded.model import Problem

_SHIFT, _STRETCH, _SLIDE = range(3)


@inlined
def _transform(state: State, mean: float, growth: float) -> State:
    """Move the data to a new mean and scale their variance. Their standard scores do not change."""
    mu = mean + math.sqrt(growth) * (state.mu - state.mean)
    return State(mu, growth * state.sigma2, mean, growth * state.variance)


@inlined
def _propose(state: State, kind: int, step: float) -> tuple[State, float]:
    """A state, and the log Jacobian of the move in (Ȳ, σ²)."""
    if kind == _SHIFT:
        return _transform(state, state.mean + step, 1.0), 0.0
    factor = math.exp(step)
    if kind == _STRETCH:
        return _transform(state, state.mean, factor), step
    # An infeasible release presses the state against the parabola of Theorem 3. So step in the
    # log odds of Ȳ, and keep the variances in proportion to Ȳ(1 - Ȳ).
    total = 1 + state.mean * (factor - 1)
    growth = factor / (total * total)
    return _transform(state, state.mean * factor / total, growth), 2 * math.log(growth)


@inlined
def first_steps(problem: Problem) -> Floats:
    steps = np.empty(3)
    steps[_SHIFT] = min(1 / problem.mean_rate, 0.3)
    steps[_STRETCH] = steps[_SLIDE] = 0.5
    return steps


@inner_kernel
def walk(
    problem: Problem, state: State, steps: Floats, gain: float, rng: np.random.Generator
) -> State:
    """One Metropolis step of each kind. A positive `gain` tunes `steps`."""
    height = log_prior(problem, state.mu, state.sigma2)
    height += log_noise(problem, state.mean, state.variance)
    for kind in range(_SLIDE + problem.constrained):
        new, log_jacobian = _propose(state, kind, steps[kind] * rng.standard_normal())
        accepted = False
        if is_feasible(problem, new):
            new_height = log_prior(problem, new.mu, new.sigma2)
            new_height += log_noise(problem, new.mean, new.variance)
            accepted = accepts(new_height - height + log_jacobian, rng)
            if accepted:
                state, height = new, new_height
        steps[kind] = tuned(steps[kind], accepted, gain)
    return state
