"""The posterior as a function of θ alone, when the latent values are dragged along with it.

Given the latent values θ can barely move: where noise drowns the signal they hold nearly all the
information about it. So each latent value is written as its approximate conditional mean given θ,
plus its approximate conditional SD times a residual, and the residuals are held fixed instead.
Were the approximation perfect, this would be θ's marginal posterior. It is exact either way: any
such map is a change of variables, and its Jacobian is included.
"""

import math

from noisewise._jit import inlined, inner_kernel
from noisewise._types import Floats
from noisewise._vectormath import log
from noisewise.areal.model.likelihood import evaluate_sites
from noisewise.areal.model.linear import copy, total
from noisewise.areal.model.process import add_process_gradient, log_prior, refresh_process
from noisewise.areal.model.structures import (
    ABSENT,
    Move,
    Problem,
    Process,
    Scratch,
    Sites,
    State,
    Surrogate,
)
from noisewise.areal.moves.frame import field_terms, find_field_residuals, place_field


@inlined
def _conditional(
    surrogate: Surrogate, site: int, mean: float, variance: float
) -> tuple[float, float, float]:
    """The surrogate conditional: its variance over the prior's, its slope at `mean`, its mean."""
    curvature = surrogate.curvature[site]
    shrinkage = 1.0 / (1.0 + variance * curvature)
    pull = surrogate.slope[site] + curvature * (surrogate.centre[site] - mean)
    return shrinkage, pull, mean + variance * shrinkage * pull


@inner_kernel
def find_site_residuals(state: State, problem: Problem, move: Move, fitted: Surrogate) -> None:
    """Store each site's standardised distance from its surrogate conditional mean."""
    process, residual = state.process, state.scratch.site_residual
    if move.carries_sites and problem.parameters.nugget != ABSENT:
        for i in range(residual.size):
            mean, variance = process.mean[i] + process.field[i], process.variance[i]
            shrinkage, _, centre = _conditional(fitted, i, mean, variance)
            residual[i] = (state.sites.position[i] - centre) / math.sqrt(variance * shrinkage)


@inner_kernel
def place_sites(state: State, problem: Problem, move: Move, fitted: Surrogate) -> None:
    """Rebuild the scratch sites from their residuals, under the scratch process."""
    process, sites, residual = (
        state.scratch.process,
        state.scratch.sites,
        state.scratch.site_residual,
    )
    if move.carries_sites:
        for i in range(residual.size):
            mean, variance = process.mean[i] + process.field[i], process.variance[i]
            shrinkage, _, centre = _conditional(fitted, i, mean, variance)
            sites.position[i] = centre + math.sqrt(variance * shrinkage) * residual[i]
        evaluate_sites(problem.data, sites, 0, residual.size)


@inner_kernel
def _carried_terms(scratch: Scratch, sites: Sites, process: Process, fitted: Surrogate) -> float:
    log_density = 0.0
    for i in range(sites.position.size):
        mean, variance = process.mean[i] + process.field[i], process.variance[i]
        shrinkage, pull, centre = _conditional(fitted, i, mean, variance)
        position, precision = sites.position[i], 1.0 / variance
        prior_score = (position - mean) * precision
        score = sites.slope[i] - prior_score
        drift = shrinkage * (shrinkage * pull + 0.5 * (position - centre) * precision)
        at_rest = 0.5 * (prior_score * prior_score - fitted.curvature[i] * shrinkage)
        log_density += sites.log_likelihood[i] + 0.5 * (
            log(shrinkage) - prior_score * (position - mean)
        )
        scratch.mean_gradient[i] = prior_score + shrinkage * score
        scratch.variance_gradient[i] = at_rest + drift * score
    return log_density


@inner_kernel
def _held_terms(scratch: Scratch, log_value: Floats, process: Process) -> float:
    log_density = 0.0
    for i in range(log_value.size):
        residual = log_value[i] - process.mean[i] - process.field[i]
        precision = 1.0 / process.variance[i]
        log_density += 0.5 * (log(precision) - residual * residual * precision)
        scratch.mean_gradient[i] = residual * precision
        scratch.variance_gradient[i] = 0.5 * precision * (residual * residual * precision - 1.0)
    return log_density


@inner_kernel
def site_terms(
    state: State, problem: Problem, move: Move, fitted: Surrogate, sites: Sites, process: Process
) -> float:
    """The sites' part of the log density. Sets its gradient by each mean and variance."""
    if problem.parameters.nugget == ABSENT:
        copy(state.scratch.mean_gradient, sites.slope)
        return total(sites.log_likelihood)
    if move.carries_sites:
        return _carried_terms(state.scratch, sites, process, fitted)
    return _held_terms(state.scratch, state.sites.log_value, process)


@inner_kernel
def _log_density(
    state: State, problem: Problem, move: Move, fitted: Surrogate, sites: Sites, process: Process
) -> float:
    scratch, parameters = state.scratch, problem.parameters
    log_density = log_prior(scratch.gradient, parameters, process.theta)
    log_density += site_terms(state, problem, move, fitted, sites, process)
    if parameters.field != ABSENT:
        log_density += field_terms(scratch, problem, move, process)
    by_mean, by_variance = scratch.mean_gradient, scratch.variance_gradient
    columns = state.design.columns
    add_process_gradient(scratch.gradient, by_mean, by_variance, process, parameters, columns)
    return log_density


@inner_kernel
def fix_residuals(state: State, problem: Problem, move: Move, fitted: Surrogate) -> float:
    """Store the current state's residuals. Returns its log density and sets `scratch.gradient`."""
    spatial = problem.parameters.field != ABSENT
    log_jacobian = find_field_residuals(state, problem, move) if spatial else 0.0
    find_site_residuals(state, problem, move, fitted)
    return log_jacobian + _log_density(state, problem, move, fitted, state.sites, state.process)


@inner_kernel
def transport(state: State, problem: Problem, move: Move, fitted: Surrogate) -> float:
    """Rebuild the scratch state at its θ. Returns its log density and sets `scratch.gradient`."""
    process, sites = state.scratch.process, state.scratch.sites
    refresh_process(process, problem.parameters, state.design.columns)
    log_jacobian = place_field(state, problem, move) if problem.parameters.field != ABSENT else 0.0
    place_sites(state, problem, move, fitted)
    return log_jacobian + _log_density(state, problem, move, fitted, sites, process)
