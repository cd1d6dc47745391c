"""Exact, independent draws under the flat prior, by rejection from the backwards proposal."""

import math

import numpy as np

from noisewise._engine.jit import inner_kernel, kernel
from noisewise._engine.vectormath import log, new_key, normal, uniform
from noisewise._types import Floats
from noisewise.bounded.density import State, is_feasible, keep
from noisewise.bounded.model import Problem
from noisewise.bounded.proposals import Backwards, backwards_proposal, laplace_quantile

_BLOCK = 128
# Past this many candidates for each draw, the Markov chain is quicker.
_MOST_CANDIDATES = 40
_GRACE = 1000
_SMALLEST_N = 5  # Marsaglia and Tsang's method needs a shape of at least 1.


@inner_kernel
def _fill_candidates(problem: Problem, proposal: Backwards, key: np.uint64, block: Floats) -> None:
    """Branch-free, so that it vectorises. A gamma that fails its own test gives σ² = 0."""
    centre = proposal.shape - 1 / 3
    spread = 1 / math.sqrt(9 * centre)
    for i in range(_BLOCK):
        score = normal(key, i)
        cube = max(1 + spread * score, 1e-50) ** 3
        log_ratio = 0.5 * score * score + centre * (1 - cube + log(cube))
        passed = log(uniform(key, _BLOCK + i)) < log_ratio
        block[_BLOCK + i] = (problem.n - 1) / (2 * centre * cube) if passed else 0.0
    for i in range(_BLOCK):
        mean = laplace_quantile(proposal.mean, uniform(key, 2 * _BLOCK + i))
        variance = laplace_quantile(proposal.variance, uniform(key, 3 * _BLOCK + i))
        sigma2 = variance * block[_BLOCK + i]
        block[i] = mean + math.sqrt(abs(sigma2) / problem.n) * normal(key, 4 * _BLOCK + i)
        block[_BLOCK + i], block[2 * _BLOCK + i], block[3 * _BLOCK + i] = sigma2, mean, variance


@inner_kernel
def _reject(problem: Problem, rng: np.random.Generator, block: Floats, out: Floats) -> bool:
    proposal, found, tried = backwards_proposal(problem), 0, 0
    while tried < _GRACE + _MOST_CANDIDATES * found:
        _fill_candidates(problem, proposal, new_key(rng), block)
        tried += _BLOCK
        for i in range(_BLOCK):
            state = State(block[i], block[_BLOCK + i], block[2 * _BLOCK + i], block[3 * _BLOCK + i])
            keep(state, found, out)
            found += is_feasible(problem, state)
            if found == out.shape[1]:
                return True
    return False


@kernel
def fill_exact(problem: Problem, rng: np.random.Generator, out: Floats) -> bool:
    """Fill `out`, of shape (4, draws), with states; or return False where that is out of reach.

    The values of the accepted candidates are independent of how many were tried, so giving up on
    that count biases nothing.
    """
    if problem.power or problem.n < _SMALLEST_N:
        return False
    return _reject(problem, rng, np.empty(4 * _BLOCK), out)
