"""One iteration: a Hamiltonian move with the counts summed out, then the counts and variances."""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import array_kernel
from noisewise._types import Floats, Singles
from noisewise.areal.counts.count_moves import Proposals, Scratch, move_counts
from noisewise.areal.counts.density import Workspace, choose_pools, evaluate
from noisewise.areal.counts.hierarchy import Centring
from noisewise.areal.counts.metric import Metric, to_standard, to_velocity
from noisewise.areal.counts.problem import Problem
from noisewise.areal.counts.totals import sum_and_draw_totals
from noisewise.areal.counts.variance_moves import move_variances

_MOST_FORCE = 8.0  # in standard units, which keeps a chain that starts far out from overshooting
MOST_STEPS = 24
_LARGEST_STEP = 0.8
# A few trajectories take far smaller steps, which free a chain from a steep part of the posterior.
_CAUTIOUS_SHARE, _MOST_CAUTION = 0.15, 0.25

# The rows of `Trace.tries`, as run.json names them.
MOVES = ("marginal_hamiltonian", "counts_metropolis", "variances_random_walk")
_HAMILTONIAN, _COUNTS, _VARIANCES = range(3)
# The columns of `Trace.statistics`.
ACCEPTANCE, STEPS, COUNTS_CHANGED = range(3)


class State(NamedTuple):
    """Where a chain is. `counts` are those of all units, and `rho` has one element."""

    position: Floats
    counts: Floats
    rho: Floats


class Tuning(NamedTuple):
    """What warm-up learns. `step` has one element, and `duration` is a trajectory's mean length."""

    centring: Centring
    metric: Metric
    proposals: Proposals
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
    standard: Floats
    velocity: Floats
    counts: Floats


class Trace(NamedTuple):
    """One row for each iteration. `parameters` are the global ones, and then the log odds of ρ.

    `tries` is different: for each of `MOVES`, it sums the proposals made and those accepted.
    """

    parameters: Floats
    counts: Floats
    shapes: Singles
    statistics: Floats
    tries: Floats


@array_kernel
def _copy(source: Floats, target: Floats) -> None:
    for j in range(target.size):
        target[j] = source[j]


@array_kernel
def _kick(metric: Metric, step: float, path: Trajectory) -> None:
    to_standard(metric, path.force, path.standard)
    for j in range(path.momentum.size):
        path.momentum[j] += step * min(max(path.standard[j], -_MOST_FORCE), _MOST_FORCE)


@array_kernel
def _drift(metric: Metric, step: float, path: Trajectory) -> None:
    _copy(path.momentum, path.standard)
    to_velocity(metric, path.standard, path.velocity)
    for j in range(path.position.size):
        path.position[j] += step * path.velocity[j]


@array_kernel
def _kinetic_energy(momentum: Floats) -> float:
    energy = 0.0
    for j in range(momentum.size):
        energy += 0.5 * momentum[j] ** 2
    return energy


@array_kernel
def hamiltonian_move(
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
    """Move the position, and return the probability of acceptance.

    The pooled counts under totals are redrawn with it. Those of other rows are left stale, so
    `move_counts` must come next.

    Leapfrog steps are reversible and keep volume under any force that depends on the position
    alone. So approximate forces leave the move exact, as the energies at its two ends are.
    """
    rho, metric, tree, windows = state.rho[0], tuning.metric, problem.tree, problem.windows
    choose_pools(rng, problem, state.counts, work)
    _copy(state.position, path.position)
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
            _copy(state.counts, path.counts)
            density += sum_and_draw_totals(rng, tree, windows, work.sums, work.totals, path.counts)
            energy = _kinetic_energy(path.momentum) - density
        if not taken:
            if not abs(energy) < math.inf:
                break
            start = energy
            _copy(path.counts, state.counts)
            _kick(metric, 0.5 * step, path)
    acceptance = math.exp(min(start - energy, 0.0)) if abs(start - energy) < math.inf else 0.0
    tries[0] += 1
    if rng.random() < acceptance:
        tries[1] += 1
        _copy(path.position, state.position)
        _copy(path.counts, state.counts)
    else:
        evaluate(problem, tuning.centring, rho, state.position, work, path.force)
    return acceptance


@array_kernel
def iterate(
    rng: np.random.Generator,
    problem: Problem,
    tuning: Tuning,
    adaptation: Adaptation,
    length: int,
    state: State,
    work: Workspace,
    path: Trajectory,
    scratch: Scratch,
    trace: Trace,
) -> None:
    """Make `length` iterations."""
    globals_, tries = len(tuning.metric.root), trace.tries
    for row in range(length):
        is_cautious = rng.random() < _CAUTIOUS_SHARE
        step = tuning.step[0] * (0.7 + 0.5 * rng.random())
        # A fixed length would swing some directions to their mirror image, and never out or in.
        duration = tuning.duration * (0.4 + 1.2 * rng.random())
        steps = min(max(int(duration / step + rng.random()), 1), MOST_STEPS)
        if is_cautious:
            step *= 0.5 * _MOST_CAUTION ** rng.random()
        acceptance = hamiltonian_move(
            rng, problem, tuning, steps, step, state, work, path, tries[_HAMILTONIAN]
        )
        if not is_cautious:
            growth = math.exp(adaptation.gain * (acceptance - adaptation.acceptance))
            tuning.step[0] = min(tuning.step[0] * growth, _LARGEST_STEP)
        changed = move_counts(
            rng, problem, tuning.proposals, work, scratch, state.counts, tries[_COUNTS]
        )
        rho = move_variances(
            rng,
            problem,
            tuning.centring,
            state.rho[0],
            state.position,
            work.rows,
            tries[_VARIANCES],
        )
        state.rho[0] = rho

        _copy(state.position, trace.parameters[row, :globals_])
        trace.parameters[row, globals_] = math.log(rho / (1.0 - rho))
        _copy(state.counts, trace.counts[row])
        for shape in range(3):
            for i in range(problem.peaks.size):
                trace.shapes[row, shape, i] = work.rows.shapes[shape, i]
        statistics = trace.statistics[row]
        statistics[ACCEPTANCE], statistics[STEPS], statistics[COUNTS_CHANGED] = (
            acceptance,
            steps,
            changed,
        )
