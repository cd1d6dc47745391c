"""Cheap, noncentred iterations for a plain regression whose data are drowned in noise.

The posterior is then the prior cut off by a wall. Gradients are no guide there, and a site's prior
is as good a proposal as any. So each log value is written as x'β + σr, and elliptical slices move
β and σ with every r fixed, at one exp a site for each point that they try.

Warm-up finds out how often a slice about the prior succeeds. If that is often, the data count as
*drowned*, and in most iterations this move takes the place of all the others.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step, run
from noisewise._engine.vectormath import exp, new_key, uniform
from noisewise._types import Floats, Ints
from noisewise.areal.lognormal.likelihood import capped_exp, evaluation, log_noise
from noisewise.areal.lognormal.moves.move import Iteration, Move, count_tries
from noisewise.areal.lognormal.moves.parameters.elliptical_slice import (
    Ellipse,
    Slice,
    slice_on_ellipse,
)
from noisewise.areal.lognormal.process import moments
from noisewise.areal.lognormal.state import State, draw_normals, is_warming_up
from noisewise.areal.lognormal.structures import Parameters, Problem
from noisewise.areal.lognormal.sweep import sweep
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.linear import add_multiple, copy, factorise, span, total

_LEAST_SUCCESS = 0.15  # the share of slices about the prior that must succeed
_PRIOR_POINTS, _FITTED_POINTS = 3, 6  # that a slice may try
# How often the other moves run where the data are drowned, and this one in warm-up where not.
_SELDOM = 1 / 20
_ROUNDS, _SLICES = 3, 2  # Each round redraws the residuals, then makes so many slices.
_WIDENING = 1.2  # of the fitted ellipse's covariance
# Warm-up's running averages start with the weight of so many draws, and remember at most `_MEMORY`.
_COVARIANCE_WEIGHT, _SUCCESS_WEIGHT, _MEMORY = 10, 2.0, 300.0
_RUNS_OTHERS, _RUNS_THIS = range(2)


class _Tuning(NamedTuple):
    """Running averages over so many `draws`: of the prior slices' `success`, and of θ's moments."""

    draws: Floats
    success: Floats
    prior: Ellipse
    fitted: Ellipse
    covariance: FloatRows
    deviation: Floats


class _Residuals(NamedTuple):
    """Each site's r, and its log likelihood; the same as proposed; and room for log values."""

    value: Floats
    log_likelihood: Floats
    proposed: Floats
    proposed_log_likelihood: Floats
    log_value: Floats


@inlined
def _is_drowned(tuning: _Tuning) -> bool:
    return tuning.success[0] > _LEAST_SUCCESS


@inner_kernel
def _place(target: Floats, state: State, problem: Problem, theta: Floats, residual: Floats) -> None:
    sigma = math.exp(0.5 * theta[theta.size - 1])
    for i in span(0, target.size):
        target[i] = problem.offset[i] + sigma * residual[i]
    for j in range(state.columns.shape[0]):
        add_multiple(target, theta[j], state.columns[j])


@inner_kernel
def _weigh(problem: Problem, residuals: _Residuals) -> float:
    """Set the proposed log likelihoods from the log values, and return their sum."""
    data, result = problem.data, 0.0
    for i in span(0, residuals.log_value.size):
        error = (data.observed[i] - capped_exp(residuals.log_value[i])) * data.inverse_scale[i]
        term = residuals.proposed_log_likelihood[i] = log_noise(data.power, error)
        result += term
    return result


@Step
def _evaluate(state: State, problem: Problem, residuals: _Residuals, result: Floats) -> None:
    _place(residuals.log_value, state, problem, state.proposed_process.theta, residuals.value)
    result[0] = _weigh(problem, residuals)


@inner_kernel
def _slice(
    state: State, problem: Problem, residuals: _Residuals, ellipse: Ellipse, work: Slice
) -> bool:
    log_likelihood = total(residuals.log_likelihood)
    found = slice_on_ellipse(state, problem.parameters, ellipse, work, log_likelihood)
    if found:
        copy(state.process.theta, state.proposed_process.theta)
        copy(residuals.log_likelihood, residuals.proposed_log_likelihood)
    return found


@inner_kernel
def _redraw_residuals(state: State, problem: Problem, residuals: _Residuals) -> None:
    """Metropolis's update of every site, proposed from its prior."""
    draw_normals(residuals.proposed, state)
    _place(residuals.log_value, state, problem, state.process.theta, residuals.proposed)
    _weigh(problem, residuals)
    key = new_key(state.rng)
    for i in span(0, residuals.value.size):
        old = residuals.log_likelihood[i], residuals.value[i]
        new = residuals.proposed_log_likelihood[i], residuals.proposed[i]
        is_accepted = uniform(key, i) < exp(new[0] - old[0])
        residuals.log_likelihood[i], residuals.value[i] = new if is_accepted else old


@inner_kernel
def _learn(tuning: _Tuning, theta: Floats, found: bool) -> None:
    centre, deviation = tuning.fitted.centre, tuning.deviation
    draws = tuning.draws[0] = min(tuning.draws[0] + 1.0, _MEMORY)
    tuning.success[0] += (found - tuning.success[0]) / (draws + _SUCCESS_WEIGHT)
    weight = 1.0 / (draws + _COVARIANCE_WEIGHT)
    for j in span(0, theta.size):
        deviation[j] = theta[j] - centre[j]
        centre[j] += weight * deviation[j]
    for j in span(0, theta.size):
        for k in span(0, theta.size):
            entry = tuning.covariance[j, k] + weight * deviation[j] * deviation[k]
            tuning.covariance[j, k] = (1.0 - weight) * entry
            tuning.fitted.root[j, k] = _WIDENING * tuning.covariance[j, k]
    factorise(tuning.fitted.root)


@Step
def _move(
    state: State,
    problem: Problem,
    tuning: _Tuning,
    residuals: _Residuals,
    work: Slice,
    redraws: bool,
    tries: Floats,
) -> None:
    """Changes θ and the sites' positions, and nothing that follows from them."""
    theta, sites, process = state.process.theta, state.sites, state.process
    inverse_sigma = math.exp(-0.5 * theta[theta.size - 1])
    for i in span(0, residuals.value.size):
        residuals.value[i] = (sites.position[i] - process.mean[i]) * inverse_sigma
    copy(residuals.log_likelihood, sites.log_likelihood)
    found = _slice(state, problem, residuals, tuning.prior, work)
    count_tries(tries, 1.0, found)
    if is_warming_up(state):
        _learn(tuning, theta, found)
    for _ in range(_ROUNDS if _is_drowned(tuning) else 0):
        if redraws:
            _redraw_residuals(state, problem, residuals)
        for _ in range(_SLICES):
            count_tries(tries, 1.0, _slice(state, problem, residuals, tuning.fitted, work))
    _place(sites.position, state, problem, theta, residuals.value)


@Step
def _begin_iteration(
    state: State, tuning: _Tuning, plan: Ints, usual_sweep: Program, own_sweep: Program
) -> None:
    """Decide which moves this iteration makes, and run its sweep of the sites."""
    is_drowned, is_exception = _is_drowned(tuning), state.rng.random() < _SELDOM
    plan[_RUNS_OTHERS] = is_exception or not is_drowned
    plan[_RUNS_THIS] = is_drowned or (is_exception and is_warming_up(state))
    run(usual_sweep if plan[_RUNS_OTHERS] else own_sweep)


@Step
def _finish_iteration(plan: Ints, others: Program, this: Program) -> None:
    if plan[_RUNS_OTHERS]:
        run(others)
    if plan[_RUNS_THIS]:
        run(this)


def _prior_ellipse(parameters: Parameters) -> Ellipse:
    """Exact for β. The log variance's prior is matched at its mode."""
    shape, rate, scale = parameters.linear[-1], parameters.rate[-1], parameters.scale[-1]
    centre, precision = np.zeros(parameters.linear.size), parameters.quadratic.copy()
    centre[-1], precision[-1] = math.log(shape / rate if rate else -scale / shape), abs(shape)
    return Ellipse(centre, np.diag(precision**-0.5), _PRIOR_POINTS)


class NoncentredRegression(Move):
    name = "noncentred_slice"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        parameters = problem.parameters
        has_only_nugget = parameters.nugget == parameters.first_log == parameters.linear.size - 1
        is_plain = has_only_nugget and not problem.covariates.columns.size
        return sampler != "gibbs" and is_plain and not problem.on_lattice

    def build(self) -> Program:
        state, problem, prior = self.state, self.problem, _prior_ellipse(self.problem.parameters)
        count, log_likelihood = prior.centre.size, np.zeros(1)
        fitted = Ellipse(prior.centre.copy(), prior.root.copy(), _FITTED_POINTS)
        draws, success = np.zeros((2, 1))
        self._tuning = _Tuning(draws, success, prior, fitted, prior.root**2, np.zeros(count))
        # The direct sampler promises that the true values are its own exact draws.
        self._redraws = self.context.sampler == "auto"
        residuals = _Residuals(*np.zeros((len(_Residuals._fields), problem.offset.size)))
        evaluate = [_evaluate(state, problem, residuals, log_likelihood)]
        work = Slice(evaluate, log_likelihood, *np.zeros((3, count)))
        return [
            _move(state, problem, self._tuning, residuals, work, self._redraws, self.tries),
            *moments(problem, state, state.process),
            *evaluation(problem, state.sites),
        ]

    def join(self, iteration: Iteration) -> Iteration:
        own_sweep, plan = iteration.sweep, np.zeros(2, np.int64)
        if self._redraws:  # Then a sweep need only find the cavities, for the model checks.
            own_sweep = sweep(self.state, self.problem, lambda _start, _stop: [])
        return Iteration(
            [_begin_iteration(self.state, self._tuning, plan, iteration.sweep, own_sweep)],
            [_finish_iteration(plan, iteration.rest, self.program)],
        )
