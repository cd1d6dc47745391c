"""A hop of β and σ² between two modes of a lognormal model on a lattice.

The lattice's weights reward a regression whose means lie on whole numbers, so θ can have a mode
there and another where it fits best. Each mode is taken to be normal, and θ keeps its standard
scores as it goes from one to the other. Given the true values θ hardly moves, so they go too.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step, run
from noisewise._types import Floats, Ints
from noisewise.areal.model.likelihood import evaluation
from noisewise.areal.model.linear import copy, dot, solve_lower, total
from noisewise.areal.model.process import log_prior, moments
from noisewise.areal.model.structures import ABSENT, LATTICE, Problem
from noisewise.areal.moves.crossing import Crossing, cross, new_crossing, settle
from noisewise.areal.moves.state import State, adopt_proposal

_FREQUENCY = 0.5  # a hop costs about as much as the rest of an iteration


class Mode(NamedTuple):
    """A normal distribution of the `hopping_elements` of θ, with its covariance's lower factor."""

    centre: Floats
    root: FloatRows


class _Hop(NamedTuple):
    elements: Ints
    one: Mode
    other: Mode
    scores: Floats
    crossing: Crossing
    forwards: Program
    backwards: Program
    land: Program


def hopping_elements(problem: Problem) -> Ints:
    """Where β and log σ² are in θ. Empty off a lattice, and under ICAR with its two variances."""
    parameters = problem.parameters
    variances = {parameters.field, parameters.nugget} - {ABSENT}
    if problem.support != LATTICE or len(variances) > 1:
        return np.zeros(0, np.int64)
    return np.array([*range(parameters.first_log), *variances], np.int64)


@inner_kernel
def _log_density(hop: _Hop, mode: Mode, theta: Floats) -> float:
    """Also leaves θ's standard scores in `hop.scores`."""
    result = 0.0
    for j in range(hop.elements.size):
        hop.scores[j] = theta[hop.elements[j]] - mode.centre[j]
        result -= math.log(mode.root[j, j])
    solve_lower(hop.scores, mode.root)
    return result - 0.5 * dot(hop.scores, hop.scores)


@inner_kernel
def _log_mixture(hop: _Hop, theta: Floats) -> float:
    one, other = _log_density(hop, hop.one, theta), _log_density(hop, hop.other, theta)
    return max(one, other) + math.log1p(math.exp(-abs(one - other)))


@inner_kernel
def _carry_scores(state: State, hop: _Hop, source: Mode, goal: Mode) -> None:
    _log_density(hop, source, state.process.theta)
    for j in range(hop.elements.size):
        offset = dot(goal.root[j, : j + 1], hop.scores)
        state.proposed_process.theta[hop.elements[j]] = goal.centre[j] + offset


@Step
def _hop(state: State, problem: Problem, hop: _Hop) -> None:
    """θ leaves a mode by its share of the mixture, so the Jacobian cancels but for the mixture."""
    old, new, rng = state.process, state.proposed_process, state.rng
    if not rng.random() < _FREQUENCY:
        return
    copy(new.whole, old.whole)
    here = _log_mixture(hop, old.theta)
    if rng.random() < math.exp(_log_density(hop, hop.one, old.theta) - here):
        _carry_scores(state, hop, hop.one, hop.other)
    else:
        _carry_scores(state, hop, hop.other, hop.one)
    run(hop.forwards if rng.random() < 0.5 else hop.backwards)
    gain = total(hop.crossing.gain) + here - _log_mixture(hop, new.theta)
    gain += log_prior(problem.parameters, new.theta) - log_prior(problem.parameters, old.theta)
    if gain > math.log1p(-rng.random()):  # False for NaN
        run(hop.land)
        adopt_proposal(state, True)


def hop_between(state: State, problem: Problem, modes: tuple[Mode, Mode]) -> Program:
    crossing, elements = new_crossing(problem), hopping_elements(problem)
    blocks = list(pairwise(problem.graph.blocks.tolist()))
    means = moments(problem, state.design, state.proposed_process)
    hop = _Hop(
        elements,
        *modes,
        scores=np.zeros(elements.size),
        crossing=crossing,
        forwards=means + cross(state, problem, crossing, blocks),
        backwards=means + cross(state, problem, crossing, blocks[::-1]),
        land=[settle(state, problem, crossing), *evaluation(problem, state.proposed_sites)],
    )
    return [_hop(state, problem, hop)]
