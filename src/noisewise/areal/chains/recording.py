"""Recording an iteration: its draws, and in warm-up the sums that tuning learns from."""

from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined
from noisewise._engine.records import FloatRows
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import new_key, uniform
from noisewise._types import Floats, Ints
from noisewise.areal.model.likelihood import capped_exp, lattice_point
from noisewise.areal.model.linear import add_multiple, copy, intrinsic_level, span
from noisewise.areal.model.structures import COUNT, LATTICE, Problem
from noisewise.areal.moves.state import ROW, WINDOW_ROW, State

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


class Tally(NamedTuple):
    """Sums over a warm-up window; the score is the slope of a site's log conditional density."""

    log_value: Floats
    slope: Floats
    score: Floats
    slope_by_score: Floats
    value: Floats
    squared_value: Floats
    process: Floats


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
    row, size = _due_row(cavities), state.scratch.cavity_mean.size
    if row >= 0:
        copy(cavities.rows[row, :size], state.scratch.cavity_mean)
        copy(cavities.rows[row, size:], state.scratch.cavity_variance)


@Step
def record_values(state: State, problem: Problem, thinned: Thinned) -> None:
    # The key is drawn either way, so that thinning does not change the chain.
    row, key, sites, data = _due_row(thinned), new_key(state.rng), state.sites, problem.data
    if row < 0:
        return
    values = thinned.rows[row]
    if state.counts.size:
        copy(values, state.counts)
    elif problem.support == COUNT:
        for i in span(0, values.size):
            values[i] = np.floor(sites.value[i]) + (uniform(key, i) < sites.chance[i])
    else:
        for i in span(0, values.size):
            values[i] = capped_exp(sites.position[i])
        if problem.support == LATTICE:
            for i in span(0, values.size):
                point, _ = lattice_point(data.observed[i], values[i])
                values[i] = point if data.inverse_scale[i] > 0.0 else values[i]


@Step
def end_iteration(state: State, problem: Problem, trace: Trace) -> None:
    row, theta = trace.theta[state.clock[ROW]], state.process.theta
    for j in range(theta.size):
        row[j] = theta[j]
    row[theta.size] = intrinsic_level(problem.graph, state.process.field)
    state.clock[ROW] += 1
    state.clock[WINDOW_ROW] += state.clock[WINDOW_ROW] >= 0


@Step
def tally_sites(state: State, tally: Tally) -> None:
    """In warm-up, add the state that a sweep has just left."""
    if state.clock[WINDOW_ROW] < 0:
        return
    sites, scratch = state.sites, state.scratch
    for i in span(0, sites.slope.size):
        slope, log_value = sites.slope[i], sites.log_value[i]
        score = slope - (log_value - scratch.cavity_mean[i]) / scratch.cavity_variance[i]
        tally.log_value[i] += log_value
        tally.slope[i] += slope
        tally.score[i] += score
        tally.slope_by_score[i] += slope * score
    for i in span(0, tally.value.size):
        tally.value[i] += sites.value[i]
        tally.squared_value[i] += sites.value[i] ** 2
    add_multiple(tally.process, 1.0, state.process.whole)
