"""Exact draws of β and a constant nugget, given the latent values (Irimata et al., Appendix A)."""

import math

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import new_key, normal
from noisewise._types import Floats
from noisewise.areal.model.linear import (
    add_multiple,
    apply_precision,
    copy,
    dot,
    factorise,
    rho_at,
    solve_lower,
    solve_upper,
    span,
)
from noisewise.areal.model.process import moments
from noisewise.areal.model.structures import ABSENT, SPREAD, Problem
from noisewise.areal.moves.state import State
from noisewise.areal.moves.variances import draw_variance


def is_conjugate(problem: Problem) -> bool:
    """Whether every site has the same nugget."""
    return problem.parameters.excess == ABSENT and problem.groups.kinds <= SPREAD


@Step
def refresh_design(state: State, problem: Problem) -> None:
    """Recompute X'W and X'WX."""
    design, rho = state.design, rho_at(problem, state.process.theta)
    for j in range(design.columns.shape[0]):
        if problem.parameters.nugget == ABSENT:
            apply_precision(design.weighted[j], problem.graph, rho, design.columns[j])
        else:
            copy(design.weighted[j], design.columns[j])
        for k in range(j + 1):
            design.gram[j, k] = dot(design.weighted[j], design.columns[k])


@inner_kernel
def _draw_coefficients(state: State, prior: Floats, response: Floats, precision: float) -> None:
    design, key = state.design, new_key(state.rng)
    beta = state.process.theta[: design.columns.shape[0]]
    for j in range(beta.size):
        for k in range(j + 1):
            design.factor[j, k] = precision * design.gram[j, k]
        design.factor[j, j] += prior[j]
        beta[j] = precision * dot(design.weighted[j], response)
    factorise(design.factor)
    solve_lower(beta, design.factor)
    for j in range(beta.size):
        beta[j] += normal(key, j)
    solve_upper(beta, design.factor)


@Step
def _draw_regression(state: State, problem: Problem) -> None:
    parameters, process, columns = problem.parameters, state.process, state.design.columns
    has_nugget, theta = parameters.nugget != ABSENT, process.theta
    residual = state.scratch.residual if has_nugget else process.field
    for i in span(0, residual.size):
        beneath = process.field[i] if has_nugget else 0.0
        residual[i] = state.sites.log_value[i] - process.mean[i] - beneath
    for j in range(columns.shape[0]):
        add_multiple(residual, theta[j], columns[j])
    precision = math.exp(-theta[parameters.nugget if has_nugget else parameters.field])
    _draw_coefficients(state, parameters.quadratic, residual, precision)
    for j in range(columns.shape[0]):
        add_multiple(residual, -theta[j], columns[j])
    if has_nugget:
        squares = dot(residual, residual)
        draw_variance(state, parameters, parameters.nugget, float(residual.size), squares)


def conjugate_draws(state: State, problem: Problem) -> Program:
    """Needs `refresh_design` to have run once."""
    changes = problem.covariates.columns.size or problem.parameters.dependence != ABSENT
    return [
        *([refresh_design(state, problem)] if changes else []),
        _draw_regression(state, problem),
        *moments(problem, state.design, state.process),
    ]
