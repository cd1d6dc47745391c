"""A Metropolis-adjusted Langevin step of every effect of one grouping at once.

Given θ and the other groupings the levels are independent, so each is accepted alone, and the move
is as good with thousands of them as with two. The sites follow their means.

Where the data only bound a level, its posterior has the prior's long tail beside a steep wall. So
a level that the data hold loosely sometimes takes a *long* step, which nearly ignores them.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import new_key, normal, uniform
from noisewise._types import Floats
from noisewise.areal.lognormal.anchor import Anchor
from noisewise.areal.lognormal.moves.move import (
    Move,
    acceptance_probability,
    count_tries,
    step_growth,
)
from noisewise.areal.lognormal.process import gather_effect_gradient, moments
from noisewise.areal.lognormal.state import State, adopt_sites, is_warming_up
from noisewise.areal.lognormal.structures import Groups, Problem
from noisewise.areal.lognormal.surrogate import Tally
from noisewise.areal.lognormal.transport.effects import membership
from noisewise.areal.lognormal.transport.sites import (
    data_precision,
    has_site_transport,
    resistance,
    site_transport,
)
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.linear import copy, span, unsigned

_TARGET_ACCEPTANCE = 0.65
_LARGEST_STEP = 4.0
_LEAST_JITTER, _JITTER_RANGE = 0.4, 0.8  # of the factor on all step sizes
_LONG_SHARE = 0.4  # of the steps of a level about which the data say nothing
_HALVING_RATIO = 30.0  # the data's precision over the prior's, at which that share is halved
_LONG_STEP, _LONG_DATA_WEIGHT = 1.2, 0.3


class _Levels(NamedTuple):
    """For each level the data's `information` and a tuned `step`, and then working space.

    In this proposal a level counts the data's gradient by `data_weight`, has the mass `root_mass`
    squared, and takes the step `this_step`. The last two hold 1 or 0, for each level and each site.
    """

    information: Floats
    step: Floats
    data_weight: Floats
    root_mass: Floats
    this_step: Floats
    momentum: Floats
    log_ratio: Floats
    is_accepted: Floats
    is_site_accepted: Floats


@inner_kernel
def _add_sites(levels: _Levels, state: State, groups: Groups, grouping: int, sign: float) -> None:
    for i in span(0, state.density.of_site.size):
        levels.log_ratio[unsigned(groups.levels[grouping, i])] += sign * state.density.of_site[i]


@inlined
def _kick(levels: _Levels, state: State, level: int, effect: float, precision: float) -> float:
    """Half a step of the level's momentum. Returns the log prior of its `effect`."""
    gradient = levels.data_weight[level] * state.density.by_effect[level] - precision * effect
    levels.momentum[level] += 0.5 * levels.this_step[level] * gradient / levels.root_mass[level]
    return -0.5 * precision * effect * effect


@Step
def _propose(state: State, problem: Problem, levels: _Levels, tally: Tally, grouping: int) -> None:
    groups, effects, noise_key = problem.groups, state.process.effects, new_key(state.rng)
    precision = math.exp(-state.process.theta[problem.parameters.first_group + grouping])
    copy(state.proposed_process.whole, state.process.whole)
    jitter, length_key = _LEAST_JITTER + _JITTER_RANGE * state.rng.random(), new_key(state.rng)
    for level in range(groups.starts[grouping], groups.starts[grouping + 1]):
        ratio = levels.information[level] / precision
        is_long = uniform(length_key, level) < _LONG_SHARE / (1.0 + ratio / _HALVING_RATIO)
        weight = levels.data_weight[level] = _LONG_DATA_WEIGHT / (1.0 + ratio) if is_long else 1.0
        root_mass = levels.root_mass[level] = math.sqrt(precision * (1.0 + weight * ratio))
        step = levels.this_step[level] = jitter * (_LONG_STEP if is_long else levels.step[level])
        noise = levels.momentum[level] = normal(noise_key, level)
        log_prior = _kick(levels, state, level, effects[level], precision)
        levels.log_ratio[level] = 0.5 * noise * noise - log_prior
        state.proposed_process.effects[level] += step * levels.momentum[level] / root_mass
        tally.effect_gradient[level] += state.density.by_effect[level]
    _add_sites(levels, state, groups, grouping, -1.0)


@Step
def _accept(state: State, problem: Problem, levels: _Levels, tries: Floats, grouping: int) -> None:
    groups, proposed, key = problem.groups, state.proposed_process.effects, new_key(state.rng)
    precision = math.exp(-state.process.theta[problem.parameters.first_group + grouping])
    _add_sites(levels, state, groups, grouping, 1.0)
    for level in range(groups.starts[grouping], groups.starts[grouping + 1]):
        levels.log_ratio[level] += _kick(levels, state, level, proposed[level], precision)
        levels.log_ratio[level] -= 0.5 * levels.momentum[level] ** 2
        acceptance = acceptance_probability(levels.log_ratio[level])
        if is_warming_up(state) and levels.data_weight[level] == 1.0:
            growth = step_growth(state, acceptance, _TARGET_ACCEPTANCE)
            levels.step[level] = min(growth * levels.step[level], _LARGEST_STEP)
        levels.is_accepted[level] = uniform(key, level) < acceptance
        count_tries(tries, 1.0, levels.is_accepted[level])
        if levels.is_accepted[level]:
            state.process.effects[level] = proposed[level]
    for i in span(0, levels.is_site_accepted.size):
        levels.is_site_accepted[i] = levels.is_accepted[unsigned(groups.levels[grouping, i])]


class GroupLangevin(Move):
    name = "group_langevin"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        return sampler != "gibbs" and len(problem.groups.levels) > 0 and has_site_transport(problem)

    def build(self) -> Program:
        state, problem, groups = self.state, self.problem, self.problem.groups
        size, count = problem.offset.size, state.process.effects.size
        of_levels = np.zeros((len(_Levels._fields) - 1, count))
        self._levels = levels = _Levels._make([*of_levels, np.zeros(size)])
        levels.step[:] = 1.0
        self._sites = sites = site_transport(state, problem, self.context.surrogate)
        adopt = [adopt_sites(state, levels.is_site_accepted, 0, size)] if sites.moves_sites else []
        program = []
        for grouping in range(len(groups.levels)):
            program += [
                *sites.at_current,
                gather_effect_gradient(state.density, groups, grouping),
                _propose(state, problem, levels, self.context.tally, grouping),
                *moments(problem, state, state.proposed_process),
                *sites.at_proposal,
                gather_effect_gradient(state.density, groups, grouping),
                _accept(state, problem, levels, self.tries, grouping),
                *adopt,
                *moments(problem, state, state.process),
            ]
        return program

    def tune(self, anchor: Anchor) -> None:
        curvature = resistance(self._sites, self.context.surrogate)
        of_sites = data_precision(curvature, anchor.moments[1])
        self._levels.information[:] = membership(self.problem.groups) @ of_sites
