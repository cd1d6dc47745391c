"""Elliptical slice sampling of β (Murray, Adams and MacKay, 2010), with the sites following.

Where the data say little more than "the true values are small", the posterior is the prior cut off
by a wall, sometimes with a narrow ridge along the wall. No one step size suits that, and a slice
about the prior needs none. Every log value moves by as much as its regression mean does.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step, run
from noisewise._types import Floats
from noisewise.areal.lognormal.likelihood import evaluation
from noisewise.areal.lognormal.moves.move import Move, count_tries
from noisewise.areal.lognormal.process import log_prior, moments
from noisewise.areal.lognormal.state import State, adopt_proposal, draw_normals, is_warming_up
from noisewise.areal.lognormal.structures import Parameters, Problem
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.linear import copy, dot, solve_lower, span, total

_SLICES = 2  # in each iteration
_MOST_POINTS = 5  # that one slice tries
# The chance of making a slice. In warm-up a failure shrinks it, and a success restores it to 1.
_FIRST_FREQUENCY, _SHRINKAGE, _LEAST_FREQUENCY = 0.5, 0.8, 0.01


class Ellipse(NamedTuple):
    """A normal law of the first elements of θ, and how many points a slice about it may try.

    The lower triangle of `root` is the Cholesky factor of its covariance.
    """

    centre: Floats
    root: FloatRows
    most_points: int


class Slice(NamedTuple):
    """`evaluate` sets `log_likelihood[0]` for the proposed θ. The rest is working space.

    That holds three points in the ellipse's standard coordinates.
    """

    evaluate: Program
    log_likelihood: Floats
    current: Floats
    auxiliary: Floats
    proposed: Floats


@inner_kernel
def slice_on_ellipse(
    state: State, parameters: Parameters, ellipse: Ellipse, work: Slice, log_likelihood: float
) -> bool:
    """From θ, with this `log_likelihood`, seek a proposed θ that is to be accepted.

    Giving up after a fixed number of points, and staying put, keeps the move reversible.
    """
    theta, trial, rng = state.process.theta, state.proposed_process.theta, state.rng
    for j in span(0, work.current.size):
        work.current[j] = theta[j] - ellipse.centre[j]
    solve_lower(work.current, ellipse.root)
    draw_normals(work.auxiliary, state)
    # What is sliced is the posterior over the ellipse's normal density.
    height = log_likelihood + log_prior(parameters, theta) + 0.5 * dot(work.current, work.current)
    height += math.log1p(-rng.random())
    high = angle = 2.0 * math.pi * rng.random()
    low = high - 2.0 * math.pi
    for _ in range(ellipse.most_points):
        along, across = math.cos(angle), math.sin(angle)
        for j in range(work.current.size):
            work.proposed[j] = along * work.current[j] + across * work.auxiliary[j]
            trial[j] = ellipse.centre[j] + dot(ellipse.root[j, : j + 1], work.proposed)
        run(work.evaluate)
        reached = work.log_likelihood[0] + 0.5 * dot(work.proposed, work.proposed)
        if reached + log_prior(parameters, trial) > height:
            return True
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return False


@Step
def _shift_sites(state: State) -> None:
    old, new = state.process, state.proposed_process
    for i in span(0, old.mean.size):
        state.proposed_sites.position[i] = state.sites.position[i] + (new.mean[i] - old.mean[i])


@Step
def _sum_likelihoods(state: State, log_likelihood: Floats) -> None:
    log_likelihood[0] = total(state.proposed_sites.log_likelihood)


@Step
def _move(
    state: State,
    parameters: Parameters,
    prior: Ellipse,
    work: Slice,
    frequency: Floats,
    tries: Floats,
) -> None:
    if not state.rng.random() < frequency[0]:
        return
    copy(state.proposed_process.whole, state.process.whole)
    found = slice_on_ellipse(state, parameters, prior, work, total(state.sites.log_likelihood))
    count_tries(tries, 1.0, found)
    if found:
        adopt_proposal(state, True)
    if is_warming_up(state):
        frequency[0] = 1.0 if found else max(_SHRINKAGE * frequency[0], _LEAST_FREQUENCY)


class EllipticalSlice(Move):
    name = "elliptical_slice"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        return sampler != "gibbs" and not problem.on_lattice

    def build(self) -> Program:
        state, problem, parameters = self.state, self.problem, self.problem.parameters
        count, log_likelihood = parameters.first_log, np.zeros(1)
        evaluate = [
            *moments(problem, state, state.proposed_process),
            _shift_sites(state),
            *evaluation(problem, state.proposed_sites),
            _sum_likelihoods(state, log_likelihood),
        ]
        work = Slice(evaluate, log_likelihood, *np.zeros((3, count)))
        root = np.diag(parameters.quadratic[:count] ** -0.5)
        prior, frequency = (
            Ellipse(np.zeros(count), root, _MOST_POINTS),
            np.array([_FIRST_FREQUENCY]),
        )
        return [_move(state, parameters, prior, work, frequency, self.tries)] * _SLICES
