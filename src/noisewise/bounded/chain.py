"""One Markov chain on the parameters and the confidential statistics."""

import numpy as np

from noisewise._engine.jit import inner_kernel, kernel
from noisewise._types import Floats
from noisewise.bounded.conditionals import gibbs_sweep
from noisewise.bounded.density import keep, starting_state, tuning_gain
from noisewise.bounded.model import Problem
from noisewise.bounded.proposals import backwards_proposal, jump_backwards, jump_forwards
from noisewise.bounded.walks import first_steps, walk


@inner_kernel
def _iterate(
    problem: Problem,
    gibbs_only: bool,
    warmup: int,
    steps: Floats,
    rng: np.random.Generator,
    out: Floats,
) -> None:
    state, proposal = starting_state(problem), backwards_proposal(problem)
    for iteration in range(-warmup, out.shape[1]):
        if not gibbs_only:
            if problem.power and iteration % 2:
                state = jump_forwards(problem, state, rng)
            else:
                state = jump_backwards(problem, proposal, state, rng)
            state = walk(problem, state, steps, tuning_gain(iteration), rng)
        state = gibbs_sweep(problem, state, rng)
        keep(state, iteration, out)


@kernel
def run_chain(
    problem: Problem, gibbs_only: bool, warmup: int, rng: np.random.Generator, out: Floats
) -> None:
    """Fill `out`, of shape (4, draws), with states."""
    _iterate(problem, gibbs_only, warmup, first_steps(problem), rng, out)
