"""A Langevin step of each level's effects, for all levels of one grouping at once.

Given θ and the other groupings the levels are independent, so each is accepted alone, and the move
is as good with thousands of them as with two.
"""

import math
from typing import NamedTuple

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import new_key, normal, uniform
from noisewise._types import Floats
from noisewise.areal.model.linear import copy, factorise, solve_lower, solve_upper, span, unsigned
from noisewise.areal.model.process import gather_effect_gradient, moments
from noisewise.areal.model.structures import Groups, Problem, Process
from noisewise.areal.moves.carry import Carry
from noisewise.areal.moves.state import WINDOW_ROW, State, take_accepted

_TARGET_ACCEPTANCE = 0.65
_LONGEST_STEP = 4.0
_BOLD_SHARE, _LOOSE = 0.4, 30.0  # of steps, and the data's precision over the prior's at half that


class Levels(NamedTuple):
    """For each level a square of `information` from the data, and a `step`; then working space.

    `pull` sums the data's gradient over a window of warm-up.
    """

    information: FloatRows
    step: Floats
    pull: FloatRows
    factor: FloatRows
    momentum: FloatRows
    stride: Floats
    heed: Floats
    gain: Floats
    precision: Floats
    vector: Floats


@inner_kernel
def _add_sites(levels: Levels, state: State, groups: Groups, grouping: int, sign: float) -> None:
    for i in span(0, state.density.of_site.size):
        levels.gain[unsigned(groups.levels[grouping, i])] += sign * state.density.of_site[i]


@inner_kernel
def _kick(levels: Levels, state: State, process: Process, level: int) -> float:
    """Half a step of the level's momentum. Returns the log prior of its effects."""
    kinds, log_prior = levels.vector.size, 0.0
    for kind in range(kinds):
        restoring = levels.precision[kind] * process.effects[kind, level]
        log_prior -= 0.5 * restoring * process.effects[kind, level]
        levels.vector[kind] = levels.heed[level] * state.density.by_effect[kind, level] - restoring
    solve_lower(levels.vector, levels.factor[level * kinds : (level + 1) * kinds])
    for kind in range(kinds):
        levels.momentum[level, kind] += 0.5 * levels.stride[level] * levels.vector[kind]
    return log_prior


@inner_kernel
def _set_metric(levels: Levels, level: int, chance: float) -> None:
    """Where data only bound a level, its posterior has the prior's long tail beside a steep wall.

    So a level that the data hold loosely sometimes pays them little heed, and takes a long step.
    """
    kinds, first = levels.vector.size, level * levels.vector.size
    firmness = levels.information[first, 0] / levels.precision[0]
    bold = chance * (_LOOSE + firmness) < _BOLD_SHARE * _LOOSE
    heed = levels.heed[level] = 0.3 / (1.0 + firmness) if bold else 1.0
    levels.stride[level] = 1.2 if bold else levels.step[level]
    factor = levels.factor[first : first + kinds]
    for j in range(kinds):
        for k in range(j + 1):
            factor[j, k] = heed * levels.information[first + j, k]
        factor[j, j] += levels.precision[j]
    factorise(factor)


@Step
def _propose(state: State, problem: Problem, levels: Levels, grouping: int) -> None:
    groups, process, key = problem.groups, state.process, new_key(state.rng)
    kinds, first, last = groups.kinds, groups.starts[grouping], groups.starts[grouping + 1]
    copy(state.proposed_process.whole, process.whole)
    for kind in range(kinds):
        index = problem.parameters.first_group + grouping * kinds + kind
        levels.precision[kind] = math.exp(-process.theta[index])
    shortening, boldness = 0.4 + 0.8 * state.rng.random(), new_key(state.rng)
    for level in range(first, last):
        _set_metric(levels, level, uniform(boldness, level))
        levels.stride[level], energy = shortening * levels.stride[level], 0.0
        for kind in range(kinds):
            noise = normal(key, level * kinds + kind)
            levels.momentum[level, kind] = noise
            levels.pull[kind, level] += state.density.by_effect[kind, level]
            energy += 0.5 * noise * noise
        levels.gain[level] = energy - _kick(levels, state, process, level)
        copy(levels.vector, levels.momentum[level])
        solve_upper(levels.vector, levels.factor[level * kinds : (level + 1) * kinds])
        for kind in range(kinds):
            state.proposed_process.effects[kind, level] += (
                levels.stride[level] * levels.vector[kind]
            )
    _add_sites(levels, state, groups, grouping, -1.0)


@Step
def _settle(state: State, groups: Groups, levels: Levels, grouping: int) -> None:
    """Leaves `gain` positive where a level has moved, and the sites' `odds` likewise."""
    proposed, key, window_row = state.proposed_process, new_key(state.rng), state.clock[WINDOW_ROW]
    _add_sites(levels, state, groups, grouping, 1.0)
    for level in range(groups.starts[grouping], groups.starts[grouping + 1]):
        gain = levels.gain[level] + _kick(levels, state, proposed, level)
        for kind in range(groups.kinds):
            gain -= 0.5 * levels.momentum[level, kind] ** 2
        acceptance = math.exp(min(gain, 0.0)) if abs(gain) < math.inf else 0.0
        if window_row >= 0 and levels.heed[level] == 1.0:
            growth = math.exp((acceptance - _TARGET_ACCEPTANCE) / math.sqrt(window_row + 3.0))
            levels.step[level] = min(growth * levels.step[level], _LONGEST_STEP)
        levels.gain[level] = acceptance - uniform(key, level)
        if levels.gain[level] > 0.0:
            for kind in range(groups.kinds):
                state.process.effects[kind, level] = proposed.effects[kind, level]
    levels.gain[groups.starts[-1]] = 0.0
    for i in span(0, state.scratch.odds.size):
        state.scratch.odds[i] = levels.gain[unsigned(groups.levels[grouping, i])]


def level_move(
    state: State, problem: Problem, levels: Levels, grouping: int, carry: Carry
) -> Program:
    groups, density = problem.groups, state.density
    return [
        *carry.here,
        gather_effect_gradient(density, groups, state.process, grouping),
        _propose(state, problem, levels, grouping),
        *moments(problem, state.design, state.proposed_process),
        *carry.there,
        *carry.arrive,
        gather_effect_gradient(density, groups, state.proposed_process, grouping),
        _settle(state, groups, levels, grouping),
        *([take_accepted(state, 0, groups.tilt.size)] if carry.moves_sites else []),
        *moments(problem, state.design, state.process),
    ]
