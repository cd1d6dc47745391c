"""A short Hamiltonian trajectory in θ, under the density of `transport`."""

import math

import numpy as np

from noisewise._jit import inner_kernel
from noisewise._types import Floats
from noisewise.areal.model.linear import add_multiple, copy, dot
from noisewise.areal.model.structures import Move, Problem, State, Surrogate
from noisewise.areal.moves.transport import fix_residuals, transport

# A quarter turn, π/2, would forget the start. Going further lands on the far side of the
# conditional mean, which offsets the memory that the fixed residuals keep.
_PATH_LENGTH = 2.0
_MOST_STEPS = 8
_TARGET_ACCEPTANCE = 0.75


@inner_kernel
def _kick(momentum: Floats, root: Floats, gradient: Floats, step: float) -> None:
    for j in range(gradient.size):
        add_multiple(momentum, step * gradient[j], root[j])


@inner_kernel
def adopt_scratch(state: State, with_sites: bool) -> None:
    """Make the proposal in the scratch space the chain's state."""
    for index in range(len(state.process)):
        copy(state.process[index], state.scratch.process[index])
    if with_sites:
        for index in range(len(state.sites)):
            copy(state.sites[index], state.scratch.sites[index])


@inner_kernel
def accept_and_tune(
    gain: float, step: Floats, target: float, rng: np.random.Generator, window_row: int
) -> bool:
    """Metropolis's test of a log ratio. In warm-up, tunes `step[0]` to accept `target`."""
    acceptance = math.exp(min(gain, 0.0)) if abs(gain) < math.inf else 0.0  # 0 for NaN too
    if window_row >= 0:
        step[0] *= math.exp((acceptance - target) / math.sqrt(window_row + 3.0))
    return rng.random() < acceptance


@inner_kernel
def hamiltonian_move(
    state: State,
    problem: Problem,
    move: Move,
    fitted: Surrogate,
    rng: np.random.Generator,
    window_row: int,
) -> None:
    """One move. In warm-up, where `window_row` is not negative, it also tunes its step size."""
    scratch = state.scratch
    theta, momentum, gradient = scratch.process.theta, scratch.momentum, scratch.gradient
    for j in range(momentum.size):
        momentum[j] = rng.standard_normal()
    start = fix_residuals(state, problem, move, fitted) - 0.5 * dot(momentum, momentum)
    if window_row >= 0:
        copy(move.gradients[window_row], gradient)

    copy(theta, state.process.theta)
    step = move.step[0] * (0.6 + 0.6 * rng.random())
    end = start
    for _ in range(min(int(_PATH_LENGTH / move.step[0] + 0.75), _MOST_STEPS) or 1):
        _kick(momentum, move.root, gradient, 0.5 * step)
        for j in range(theta.size):
            theta[j] += step * dot(move.root[j], momentum)
        end = transport(state, problem, move, fitted)
        _kick(momentum, move.root, gradient, 0.5 * step)
    gain = end - 0.5 * dot(momentum, momentum) - start
    if accept_and_tune(gain, move.step, _TARGET_ACCEPTANCE, rng, window_row):
        adopt_scratch(state, move.carries_sites)
