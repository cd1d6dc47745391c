"""Exact draws of β and the nugget, given the latent values (Irimata et al., Appendix A)."""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import new_key, normal
from noisewise._types import Floats
from noisewise.areal.lognormal.moves.move import Move, count_tries
from noisewise.areal.lognormal.process import moments, rho_at
from noisewise.areal.lognormal.state import State
from noisewise.areal.lognormal.structures import ABSENT, Problem
from noisewise.areal.lognormal.variances import draw_variance
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.graph import apply_precision
from noisewise.areal.model.linear import (
    add_multiple,
    copy,
    dot,
    factorise,
    solve_lower,
    solve_upper,
    span,
)


class _LeastSquares(NamedTuple):
    """X'W, X'WX, and the Cholesky `factor` of β's precision. W is D - ρA with no nugget, or else I.

    The `response` is what Xβ has to explain of each log value, and the `residual` what it does not.
    """

    weighted: FloatRows
    gram: FloatRows
    factor: FloatRows
    response: Floats
    residual: Floats


@Step
def _weigh_design(state: State, problem: Problem, work: _LeastSquares) -> None:
    columns, rho = state.columns, rho_at(problem, state.process.theta)
    for j in range(columns.shape[0]):
        if problem.parameters.nugget == ABSENT:
            apply_precision(work.weighted[j], problem.graph, rho, columns[j])
        else:
            copy(work.weighted[j], columns[j])
        for k in range(j + 1):
            work.gram[j, k] = dot(work.weighted[j], columns[k])


@inner_kernel
def _draw_coefficients(state: State, work: _LeastSquares, prior: Floats, precision: float) -> None:
    """β = L⁻ᵀ(L⁻¹ X'W response / σ² + noise), worked out in place."""
    beta, key = state.process.theta[: state.columns.shape[0]], new_key(state.rng)
    for j in range(beta.size):
        for k in range(j + 1):
            work.factor[j, k] = precision * work.gram[j, k]
        work.factor[j, j] += prior[j]
        beta[j] = precision * dot(work.weighted[j], work.response)
    factorise(work.factor)
    solve_lower(beta, work.factor)
    for j in range(beta.size):
        beta[j] += normal(key, j)
    solve_upper(beta, work.factor)


@Step
def _move(state: State, problem: Problem, work: _LeastSquares, tries: Floats) -> None:
    parameters, process, columns = problem.parameters, state.process, state.columns
    has_nugget, theta, response = parameters.nugget != ABSENT, process.theta, work.response
    for i in span(0, response.size):
        held = process.field[i] if has_nugget else 0.0
        response[i] = state.sites.log_value[i] - process.mean[i] - held
    for j in range(columns.shape[0]):
        add_multiple(response, theta[j], columns[j])
    precision = math.exp(-theta[parameters.nugget if has_nugget else parameters.field])
    _draw_coefficients(state, work, parameters.quadratic, precision)
    copy(work.residual, response)
    for j in range(columns.shape[0]):
        add_multiple(work.residual, -theta[j], columns[j])
    if has_nugget:
        squares = dot(work.residual, work.residual)
        draw_variance(state, parameters, parameters.nugget, float(response.size), squares)
    else:
        copy(process.field, work.residual)
    count_tries(tries, 1.0, 1.0)


class ConjugateRegression(Move):
    name = "regression_gibbs"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        return True

    def build(self) -> Program:
        state, problem, (count, size) = self.state, self.problem, self.state.columns.shape
        gram, factor = np.zeros((2, count, count))
        work = _LeastSquares(np.zeros((count, size)), gram, factor, *np.zeros((2, size)))
        self._weigh = [_weigh_design(state, problem, work)]
        changes = problem.covariates.columns.size or problem.parameters.dependence != ABSENT
        return [
            *(self._weigh if changes else []),
            _move(state, problem, work, self.tries),
            *moments(problem, state, state.process),
        ]

    def opening(self) -> Program:
        return self._weigh
