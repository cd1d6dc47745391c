"""Recording an iteration's draws."""

from typing import NamedTuple

from noisewise._engine.jit import inlined
from noisewise._engine.records import FloatRows
from noisewise._engine.steps import Step
from noisewise._types import Ints
from noisewise.areal.lognormal.likelihood import capped_exp, lattice_point
from noisewise.areal.lognormal.state import IN_PIECE, IN_WINDOW, State, is_warming_up
from noisewise.areal.lognormal.structures import Problem
from noisewise.areal.model.graph import intrinsic_level
from noisewise.areal.model.linear import copy, span

WAIT, STRIDE, FILLED = range(3)


class Thinned(NamedTuple):
    """Rows for every so many iterations.

    `schedule` has the iterations to `WAIT` for the next, the `STRIDE`, and the rows `FILLED`.
    """

    rows: FloatRows
    schedule: Ints


class Trace(NamedTuple):
    """θ and then the intrinsic level at each iteration. A row of `cavities` is means, variances."""

    theta: FloatRows
    values: Thinned
    cavities: Thinned


@inlined
def _due_row(thinned: Thinned) -> int:
    """The row to fill at this iteration, or -1."""
    schedule = thinned.schedule
    schedule[WAIT] -= 1
    if schedule[WAIT] != 0:
        return -1
    schedule[WAIT] = schedule[STRIDE]
    schedule[FILLED] += 1
    return schedule[FILLED] - 1


@Step
def record_cavities(state: State, cavities: Thinned) -> None:
    row, size = _due_row(cavities), state.cavities.mean.size
    if row >= 0:
        copy(cavities.rows[row, :size], state.cavities.mean)
        copy(cavities.rows[row, size:], state.cavities.variance)


@Step
def record_values(state: State, problem: Problem, thinned: Thinned) -> None:
    # One number is skipped, so that a seed gives the draws that it gave in earlier releases.
    state.rng.random()
    row, sites, data = _due_row(thinned), state.sites, problem.data
    if row < 0:
        return
    values = thinned.rows[row]
    for i in span(0, values.size):
        values[i] = capped_exp(sites.position[i])
    if problem.on_lattice:
        for i in span(0, values.size):
            point, _ = lattice_point(data.observed[i], values[i])
            values[i] = point if data.inverse_scale[i] > 0.0 else values[i]


@Step
def end_iteration(state: State, problem: Problem, trace: Trace) -> None:
    row, theta = trace.theta[state.clock[IN_PIECE]], state.process.theta
    for j in range(theta.size):
        row[j] = theta[j]
    row[theta.size] = intrinsic_level(problem.graph, state.process.field)
    state.clock[IN_PIECE] += 1
    state.clock[IN_WINDOW] += is_warming_up(state)
