"""Hamiltonian Monte Carlo on the position, with the counts summed out. It applies to every model.

The step size is tuned here, and the metric and the centring in `warmup.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import array_kernel
from noisewise._types import Floats
from noisewise.areal.counts.density import Workspace, choose_pools, evaluate
from noisewise.areal.counts.hierarchy import Centring
from noisewise.areal.counts.metric import Metric, to_standard, to_velocity
from noisewise.areal.counts.problem import Problem
from noisewise.areal.counts.state import State
from noisewise.areal.counts.totals import sum_and_draw_totals

NAME = "marginal_hamiltonian"

_MOST_FORCE = 8.0  # in standard units, which keeps a chain that starts far out from overshooting
_MOST_STEPS = 24
_LARGEST_STEP = 0.8
# The uniform factors on the step size and on the duration, each as its least and its range. A fixed
# duration would swing some directions to their mirror image, and never out or in.
_STEP_JITTER, _DURATION_JITTER = (0.7, 0.5), (0.4, 1.2)
# A few trajectories take far smaller steps, which free a chain from a steep part of the posterior.
# The step is then multiplied by `_CAUTION`, and again by a factor from `_MOST_CAUTION` to 1.
_CAUTIOUS_SHARE, _CAUTION, _MOST_CAUTION = 0.15, 0.5, 0.25


class Tuning(NamedTuple):
    """What warm-up learns. `step` has one element, and `duration` is a trajectory's mean length."""

    centring: Centring
    metric: Metric
    step: Floats
    duration: float


class Adaptation(NamedTuple):
    """The step size moves towards this mean `acceptance` at the rate `gain`, which is 0 at last."""

    acceptance: float
    gain: float


class Trajectory(NamedTuple):
    """Room for a proposal. All but `counts` are as long as a position."""

    position: Floats
    momentum: Floats
    force: Floats
    standard_force: Floats
    spare_momentum: Floats
    velocity: Floats
    counts: Floats


def allocate_trajectory(state: State) -> Trajectory:
    return Trajectory._make([*np.zeros((6, state.position.size)), state.counts.copy()])


@array_kernel
def copy_into(source: Floats, target: Floats) -> None:
    for j in range(target.size):
        target[j] = source[j]


@array_kernel
def _kick(metric: Metric, step: float, path: Trajectory) -> None:
    to_standard(metric, path.force, path.standard_force)
    for j in range(path.momentum.size):
        path.momentum[j] += step * min(max(path.standard_force[j], -_MOST_FORCE), _MOST_FORCE)


@array_kernel
def _drift(metric: Metric, step: float, path: Trajectory) -> None:
    copy_into(path.momentum, path.spare_momentum)
    to_velocity(metric, path.spare_momentum, path.velocity)
    for j in range(path.position.size):
        path.position[j] += step * path.velocity[j]


@array_kernel
def _kinetic_energy(momentum: Floats) -> float:
    energy = 0.0
    for j in range(momentum.size):
        energy += 0.5 * momentum[j] ** 2
    return energy


@array_kernel
def _follow_trajectory(
    rng: np.random.Generator,
    problem: Problem,
    tuning: Tuning,
    steps: int,
    step: float,
    state: State,
    work: Workspace,
    path: Trajectory,
    tries: Floats,
) -> float:
    """Make one proposal, and return its probability of acceptance.

    Leapfrog steps are reversible and keep volume under any force that depends on the position
    alone. So approximate forces leave the move exact, as the energies at its two ends are.
    """
    rho, metric, tree, windows = state.rho[0], tuning.metric, problem.tree, problem.windows
    choose_pools(rng, problem, state.counts, work)
    copy_into(state.position, path.position)
    for j in range(path.momentum.size):
        path.momentum[j] = rng.standard_normal()
    start = energy = math.nan
    for taken in range(steps + 1):
        if taken:
            _drift(metric, step, path)
        density = evaluate(problem, tuning.centring, rho, path.position, work, path.force)
        if not abs(density + _kinetic_energy(path.force)) < math.inf:
            energy = math.nan
            break
        if taken:
            _kick(metric, step if taken < steps else 0.5 * step, path)
        if taken in (0, steps):
            copy_into(state.counts, path.counts)
            density += sum_and_draw_totals(rng, tree, windows, work.sums, work.totals, path.counts)
            energy = _kinetic_energy(path.momentum) - density
        if not taken:
            if not abs(energy) < math.inf:
                break
            start = energy
            copy_into(path.counts, state.counts)
            _kick(metric, 0.5 * step, path)
    acceptance = math.exp(min(start - energy, 0.0)) if abs(start - energy) < math.inf else 0.0
    tries[0] += 1
    if rng.random() < acceptance:
        tries[1] += 1
        copy_into(path.position, state.position)
        copy_into(path.counts, state.counts)
    else:
        evaluate(problem, tuning.centring, rho, state.position, work, path.force)
    return acceptance


@array_kernel
def move_position(
    rng: np.random.Generator,
    problem: Problem,
    tuning: Tuning,
    adaptation: Adaptation,
    state: State,
    work: Workspace,
    path: Trajectory,
    tries: Floats,
) -> None:
    """Move the position, and redraw with it the pooled counts that lie under totals.

    The counts of other rows are left stale, so `move_counts` must come next.
    """
    is_cautious = rng.random() < _CAUTIOUS_SHARE
    step = tuning.step[0] * (_STEP_JITTER[0] + _STEP_JITTER[1] * rng.random())
    duration = tuning.duration * (_DURATION_JITTER[0] + _DURATION_JITTER[1] * rng.random())
    steps = min(max(int(duration / step + rng.random()), 1), _MOST_STEPS)
    if is_cautious:
        step *= _CAUTION * _MOST_CAUTION ** rng.random()
    acceptance = _follow_trajectory(rng, problem, tuning, steps, step, state, work, path, tries)
    if not is_cautious:
        growth = math.exp(adaptation.gain * (acceptance - adaptation.acceptance))
        tuning.step[0] = min(tuning.step[0] * growth, _LARGEST_STEP)
