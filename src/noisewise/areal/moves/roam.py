"""Cheap iterations for a plain lognormal regression whose data are drowned in noise.

The posterior is then the prior cut off by a wall. Gradients are no guide there, and a site's prior
is as good a proposal as any. So each log value is written as x'β + σr, and elliptical slices
(Murray, Adams and MacKay, 2010) move β and σ with every r fixed, at one exp a site for each try.
Warm-up finds out whether slices about the prior land. If so, most iterations are of this kind.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step, run
from noisewise._engine.vectormath import exp, new_key, uniform
from noisewise._types import Floats
from noisewise.areal.model.likelihood import capped_exp, evaluation, log_noise
from noisewise.areal.model.linear import add_multiple, copy, dot, factorise, solve_lower, span
from noisewise.areal.model.process import log_prior, moments
from noisewise.areal.model.structures import ABSENT, CONTINUOUS, Parameters, Problem
from noisewise.areal.moves.field import sweep
from noisewise.areal.moves.state import WINDOW_ROW, State, draw_normals

_LEAST_EASE = 0.15  # the share of slices about the prior that must land
_PRIOR_TRIES, _FITTED_TRIES = 3, 6
_SELDOM = 1 / 20  # how often the usual moves run where roaming is easy, or it is tried where not
_ROUNDS, _SLICES = 3, 2  # Each round redraws the residuals, then makes so many slices.
_WIDENING = 1.2  # of the fitted ellipse's covariance
_PRIOR_WEIGHT = 10  # draws' worth, in the fitted ellipse
_MEMORY = 300.0  # iterations
_EASE, _PROBES, _USUAL, _ROAMS = range(4)


class _Ellipse(NamedTuple):
    """A normal distribution of θ. The lower triangle of `root` is its covariance's factor."""

    centre: Floats
    root: FloatRows


class _Roam(NamedTuple):
    """`fitted` follows the draws of warm-up. `refreshes` says whether to redraw the residuals.

    The rest is working space: θ whitened by an ellipse and not, then a row for each site.
    """

    status: Floats
    prior: _Ellipse
    fitted: _Ellipse
    covariance: FloatRows
    refreshes: bool
    here: Floats
    across: Floats
    there: Floats
    trial: Floats
    residual: Floats
    fresh: Floats
    log_likelihood: Floats
    fresh_log_likelihood: Floats


class _Choice(NamedTuple):
    status: Floats
    roaming: Program
    usual: Program


@inner_kernel
def _place(target: Floats, state: State, problem: Problem, theta: Floats, residual: Floats) -> None:
    sigma, columns = math.exp(0.5 * theta[theta.size - 1]), state.design.columns
    for i in span(0, target.size):
        target[i] = problem.offset[i] + sigma * residual[i]
    for j in range(columns.shape[0]):
        add_multiple(target, theta[j], columns[j])


@inner_kernel
def _weigh(values: Floats, problem: Problem) -> float:
    """Replace each log value by its log likelihood, and return their sum."""
    data, result = problem.data, 0.0
    for i in span(0, values.size):
        error = (data.observed[i] - capped_exp(values[i])) * data.inverse_scale[i]
        values[i] = log_noise(data.power, error)
        result += values[i]
    return result


@inner_kernel
def _slice(state: State, problem: Problem, roam: _Roam, ellipse: _Ellipse, tries: int) -> bool:
    """Try to move θ along an ellipse, keeping `roam.log_likelihood` up to date."""
    theta, here, there, trial = state.process.theta, roam.here, roam.there, roam.trial
    for j in span(0, theta.size):
        here[j] = theta[j] - ellipse.centre[j]
    solve_lower(here, ellipse.root)
    draw_normals(roam.across, state)
    height = log_prior(problem.parameters, theta) + 0.5 * dot(here, here)
    for i in span(0, roam.residual.size):
        height += roam.log_likelihood[i]
    height += math.log1p(-state.rng.random())
    high = angle = 2.0 * math.pi * state.rng.random()
    low = high - 2.0 * math.pi
    for _ in range(tries):
        along, across = math.cos(angle), math.sin(angle)
        for j in range(theta.size):
            there[j] = along * here[j] + across * roam.across[j]
            trial[j] = ellipse.centre[j] + dot(ellipse.root[j, : j + 1], there)
        _place(roam.fresh_log_likelihood, state, problem, trial, roam.residual)
        reached = _weigh(roam.fresh_log_likelihood, problem) + 0.5 * dot(there, there)
        if reached + log_prior(problem.parameters, trial) > height:
            copy(theta, trial)
            copy(roam.log_likelihood, roam.fresh_log_likelihood)
            return True
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * state.rng.random()
    return False


@inner_kernel
def _refresh_residuals(state: State, problem: Problem, roam: _Roam) -> None:
    """Metropolis's update of every site, proposed from its prior."""
    draw_normals(roam.fresh, state)
    _place(roam.fresh_log_likelihood, state, problem, state.process.theta, roam.fresh)
    _weigh(roam.fresh_log_likelihood, problem)
    key = new_key(state.rng)
    for i in span(0, roam.fresh.size):
        old, new = roam.log_likelihood[i], roam.fresh_log_likelihood[i]
        held, fresh, accepted = roam.residual[i], roam.fresh[i], uniform(key, i) < exp(new - old)
        roam.log_likelihood[i], roam.residual[i] = (new, fresh) if accepted else (old, held)


@inner_kernel
def _learn(roam: _Roam, theta: Floats, landed: bool) -> None:
    """Running averages, which forget the chain's start."""
    status, centre, gap = roam.status, roam.fitted.centre, roam.here
    status[_PROBES] = min(status[_PROBES] + 1.0, _MEMORY)
    status[_EASE] += (landed - status[_EASE]) / (status[_PROBES] + 2.0)
    weight = 1.0 / (status[_PROBES] + _PRIOR_WEIGHT)
    for j in span(0, theta.size):
        gap[j] = theta[j] - centre[j]
        centre[j] += weight * gap[j]
    for j in span(0, theta.size):
        for k in span(0, theta.size):
            entry = (1.0 - weight) * (roam.covariance[j, k] + weight * gap[j] * gap[k])
            roam.covariance[j, k], roam.fitted.root[j, k] = entry, _WIDENING * entry
    factorise(roam.fitted.root)


@Step
def _roam(state: State, problem: Problem, roam: _Roam) -> None:
    """Leaves stale all that follows from θ and the sites' positions."""
    theta, sites, process = state.process.theta, state.sites, state.process
    inverse_sigma = math.exp(-0.5 * theta[theta.size - 1])
    for i in span(0, roam.residual.size):
        roam.residual[i] = (sites.position[i] - process.mean[i]) * inverse_sigma
    copy(roam.log_likelihood, sites.log_likelihood)
    landed = _slice(state, problem, roam, roam.prior, np.int64(_PRIOR_TRIES).item())
    if state.clock[WINDOW_ROW] >= 0:
        _learn(roam, theta, landed)
    for _ in range(_ROUNDS if roam.status[_EASE] > _LEAST_EASE else 0):
        if roam.refreshes:
            _refresh_residuals(state, problem, roam)
        for _ in range(_SLICES):
            _slice(state, problem, roam, roam.fitted, np.int64(_FITTED_TRIES).item())
    _place(sites.position, state, problem, theta, roam.residual)


@Step
def _start_iteration(state: State, choice: _Choice) -> None:
    """Decide what kind of iteration this is, and run its sweep of the sites."""
    status, seldom = choice.status, state.rng.random() < _SELDOM
    easy, warming = status[_EASE] > _LEAST_EASE, state.clock[WINDOW_ROW] >= 0
    status[_USUAL], status[_ROAMS] = seldom or not easy, easy or (seldom and warming)
    run(choice.usual if status[_USUAL] else choice.roaming)


@Step
def _run_moves(choice: _Choice) -> None:
    if choice.status[_USUAL]:
        run(choice.usual)
    if choice.status[_ROAMS]:
        run(choice.roaming)


def _prior_ellipse(parameters: Parameters) -> _Ellipse:
    """Exact for β. The log variance's is matched at its mode."""
    shape, rate, scale = parameters.linear[-1], parameters.rate[-1], parameters.scale[-1]
    centre, precision = np.zeros(parameters.linear.size), parameters.quadratic.copy()
    centre[-1], precision[-1] = math.log(shape / rate if rate else -scale / shape), abs(shape)
    return _Ellipse(centre, np.diag(precision**-0.5))


def with_roaming(
    state: State, problem: Problem, sites: Program, moves: Program, refreshes: bool
) -> tuple[Program, Program]:
    """An iteration's sweep of the sites and its moves of θ, with these in their place when easy.

    Only if it `refreshes` does roaming update the sites, in place of their sweep.
    """
    parameters, size = problem.parameters, state.sites.position.size
    plain = parameters.nugget == parameters.first_log == parameters.linear.size - 1
    if not (plain and parameters.field == ABSENT and problem.support == CONTINUOUS):
        return sites, moves
    prior, status = _prior_ellipse(parameters), np.zeros(4)
    fitted = _Ellipse(prior.centre.copy(), prior.root.copy())
    space = (*np.zeros((4, prior.centre.size)), *np.zeros((4, size)))
    roam = _Roam(status, prior, fitted, prior.root**2, refreshes, *space)
    roaming = [
        _roam(state, problem, roam),
        *moments(problem, state.design, state.process),
        *evaluation(problem, state.sites),
    ]
    light = sweep(state, problem, lambda _start, _stop: []) if refreshes else sites
    return (
        [_start_iteration(state, _Choice(status, light, sites))],
        [_run_moves(_Choice(status, roaming, moves))],
    )
