"""One chain on the parameters and the confidential statistics."""

import numpy as np

from noisewise._jit import inlined, inner_kernel, kernel
from noisewise._types import Floats
from noisewise.bounded.conditionals import gibbs_sweep
from noisewise.bounded.density import State, is_feasible, keep, starting_state, tuning_gain
from noisewise.bounded.model import Problem
from noisewise.bounded.proposals import (
    Backwards,
    backwards_proposal,
    draw_backwards,
    jump_backwards,
    jump_forwards,
)
from noisewise.bounded.walks import first_steps, walk

_EXACT_ATTEMPTS = 8
_PATIENCE = 200  # Failures of the first attempts, after which the chain stops making them.


@inlined
def _attempt_exact(
    problem: Problem, proposal: Backwards, state: State, rng: np.random.Generator
) -> tuple[State, bool]:
    for _ in range(_EXACT_ATTEMPTS):
        new = draw_backwards(problem, proposal, rng)
        if is_feasible(problem, new):
            return new, True
    return state, False


@inner_kernel
def _markov_step(
    problem: Problem, state: State, steps: Floats, gain: float, rng: np.random.Generator
) -> State:
    if problem.power:
        state = jump_forwards(problem, state, rng)
    return gibbs_sweep(problem, walk(problem, state, steps, gain, rng), rng)


@inner_kernel
def _iterate(
    problem: Problem, warmup: int, steps: Floats, rng: np.random.Generator, out: Floats
) -> int:
    # Whether an exact draw succeeds does not depend on the state, so falling back on the Markov
    # steps when it fails keeps the posterior.
    state, proposal = starting_state(problem), backwards_proposal(problem)
    can_be_exact = not problem.power and problem.n > 3
    independent, ever_exact = 0, False
    for iteration in range(-warmup, out.shape[1]):
        exact = False
        if can_be_exact:
            state, exact = _attempt_exact(problem, proposal, state, rng)
            ever_exact |= exact
            can_be_exact = ever_exact or iteration + warmup < _PATIENCE
        else:
            state = jump_backwards(problem, proposal, state, rng)
        if not exact:
            state = _markov_step(problem, state, steps, tuning_gain(iteration), rng)
        independent += exact and iteration >= 0
        keep(state, iteration, out)
    return independent


@inner_kernel
def _iterate_gibbs(problem: Problem, warmup: int, rng: np.random.Generator, out: Floats) -> None:
    state = starting_state(problem)
    for iteration in range(-warmup, out.shape[1]):
        state = gibbs_sweep(problem, state, rng)
        keep(state, iteration, out)


@kernel
def run_chain(
    problem: Problem, gibbs_only: bool, warmup: int, rng: np.random.Generator, out: Floats
) -> int:
    """Fill `out`, of shape (4, draws), with states. Return how many are exact and independent."""
    if gibbs_only:
        _iterate_gibbs(problem, warmup, rng, out)
        return 0
    return _iterate(problem, warmup, first_steps(problem), rng, out)
