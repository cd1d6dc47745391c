"""A long jump of β, for when the data say little more than "the true values are small".

The posterior is then the prior cut off by a wall, sometimes with a narrow ridge along the wall,
and no one step size suits it. An elliptical slice (Murray, Adams and MacKay, 2010) about the
prior needs none. Every latent value moves rigidly with its regression mean.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import Program
from noisewise._engine.steps import Step, run
from noisewise._types import Floats
from noisewise.areal.model.likelihood import evaluation
from noisewise.areal.model.linear import copy, span, total
from noisewise.areal.model.process import moments
from noisewise.areal.model.structures import Parameters, Problem
from noisewise.areal.moves.state import WINDOW_ROW, State, adopt_proposal, draw_normals

_LEAPS = 2
_MOST_TRIES = 5
_LEAST_FREQUENCY = 0.01


class _Leap(NamedTuple):
    """`frequency[0]` is the chance of trying, which in warm-up follows the rate of success."""

    frequency: Floats
    direction: Floats
    land: Program


@Step
def _follow_means(state: State) -> None:
    old, new = state.process, state.proposed_process
    for i in span(0, old.mean.size):
        state.proposed_sites.position[i] = state.sites.position[i] + (new.mean[i] - old.mean[i])


@inner_kernel
def _slice(state: State, parameters: Parameters, leap: _Leap) -> bool:
    beta, rng = state.process.theta, state.rng
    draw_normals(leap.direction, state)
    height = total(state.sites.log_likelihood) + math.log1p(-rng.random())
    copy(state.proposed_process.whole, state.process.whole)
    high = angle = 2.0 * math.pi * rng.random()
    low = high - 2.0 * math.pi
    for _ in range(_MOST_TRIES):
        along, across = math.cos(angle), math.sin(angle)
        for j in range(leap.direction.size):
            from_prior = leap.direction[j] / math.sqrt(parameters.quadratic[j])
            state.proposed_process.theta[j] = along * beta[j] + across * from_prior
        run(leap.land)
        if total(state.proposed_sites.log_likelihood) > height:
            return True
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return False


@Step
def _leap(state: State, parameters: Parameters, leap: _Leap) -> None:
    if not state.rng.random() < leap.frequency[0]:
        return
    landed = _slice(state, parameters, leap)
    if landed:
        adopt_proposal(state, True)
    if state.clock[WINDOW_ROW] >= 0:
        leap.frequency[0] = 1.0 if landed else max(0.8 * leap.frequency[0], _LEAST_FREQUENCY)


def leaps(state: State, problem: Problem) -> Program:
    land = [
        *moments(problem, state.design, state.proposed_process),
        _follow_means(state),
        *evaluation(problem, state.proposed_sites),
    ]
    leap = _Leap(np.array([0.5]), np.zeros(problem.parameters.first_log), land)
    return [_leap(state, problem.parameters, leap)] * _LEAPS
