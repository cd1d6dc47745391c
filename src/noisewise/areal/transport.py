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
from noisewise.areal.likelihood import evaluate_sites
from noisewise.areal.linear import (
    add_multiple,
    apply_precision,
    copy,
    dot,
    fill,
    intrinsic_level,
    total,
)
from noisewise.areal.process import add_process_gradient, log_prior, refresh_process
from noisewise.areal.structures import (
    ABSENT,
    Move,
    Problem,
    Process,
    Scratch,
    Sites,
    State,
    Surrogate,
)
from noisewise.areal.vectormath import exp, log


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
def _field_frame(centre: Floats, spread: Floats, move: Move, theta: Floats, first: int) -> float:
    """The field's centre and spread at θ; returns the log Jacobian. Only θ[first:] stretch."""
    copy(centre, move.field_centre)
    fill(spread, 0.0)
    for j in range(theta.size):
        add_multiple(centre, theta[j] - move.anchor[j], move.field_shift[j])
        if j >= first:
            add_multiple(spread, theta[j] - move.anchor[j], move.field_stretch[j])
    log_jacobian = 0.0
    for i in range(spread.size):
        log_jacobian += spread[i]
        spread[i] = exp(spread[i])
    return log_jacobian


@inner_kernel
def _find_site_residuals(
    residual: Floats, sites: Sites, process: Process, surrogate: Surrogate
) -> None:
    for i in range(residual.size):
        variance = process.variance[i]
        shrinkage, _, centre = _conditional(
            surrogate, i, process.mean[i] + process.field[i], variance
        )
        residual[i] = (sites.position[i] - centre) / math.sqrt(variance * shrinkage)


@inner_kernel
def _place_sites(position: Floats, residual: Floats, process: Process, fitted: Surrogate) -> None:
    for i in range(residual.size):
        variance = process.variance[i]
        shrinkage, _, centre = _conditional(fitted, i, process.mean[i] + process.field[i], variance)
        position[i] = centre + math.sqrt(variance * shrinkage) * residual[i]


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
def _field_terms(scratch: Scratch, problem: Problem, move: Move, process: Process) -> float:
    """The field's log prior. Adds to θ's gradient all that reaches it through the field."""
    graph, index, gradient = problem.graph, problem.parameters.field, scratch.gradient
    through_field, precision = scratch.field_gradient, exp(-process.theta[index])
    apply_precision(through_field, graph, process.field)
    squares = precision * dot(through_field, process.field)
    level = intrinsic_level(graph, process.field)
    level_slope = graph.level_precision * level / max(graph.intrinsic_size, 1.0)
    for i in range(through_field.size):
        restoring = precision * through_field[i] + level_slope * graph.intrinsic[i]
        through_field[i] = scratch.mean_gradient[i] - restoring
    for j in range(gradient.size):
        gradient[j] += dot(move.field_shift[j], through_field)
    for i in range(through_field.size):
        deviation = scratch.field_spread[i] * scratch.field_residual[i]
        through_field[i] = through_field[i] * deviation + 1.0
    for j in range(problem.parameters.first_log, gradient.size):
        gradient[j] += dot(move.field_stretch[j], through_field)
    gradient[index] += 0.5 * (squares - graph.rank)
    return -0.5 * (squares + graph.rank * process.theta[index] + graph.level_precision * level**2)


@inner_kernel
def _log_density(
    state: State, problem: Problem, move: Move, fitted: Surrogate, sites: Sites, process: Process
) -> float:
    scratch, parameters = state.scratch, problem.parameters
    log_density = log_prior(scratch.gradient, parameters, process.theta)
    if parameters.nugget == ABSENT:
        log_density += total(sites.log_likelihood)
        copy(scratch.mean_gradient, sites.slope)
    elif move.carries_sites:
        log_density += _carried_terms(scratch, sites, process, fitted)
    else:
        log_density += _held_terms(scratch, state.sites.log_value, process)
    if parameters.field != ABSENT:
        log_density += _field_terms(scratch, problem, move, process)
    by_mean, by_variance = scratch.mean_gradient, scratch.variance_gradient
    columns = state.design.columns
    add_process_gradient(scratch.gradient, by_mean, by_variance, process, parameters, columns)
    return log_density


@inner_kernel
def fix_residuals(state: State, problem: Problem, move: Move, fitted: Surrogate) -> float:
    """Store the current state's residuals. Returns its log density and sets `scratch.gradient`."""
    scratch, process, parameters = state.scratch, state.process, problem.parameters
    log_jacobian = 0.0
    if parameters.field != ABSENT:
        residual, spread = scratch.field_residual, scratch.field_spread
        log_jacobian = _field_frame(residual, spread, move, process.theta, parameters.first_log)
        for i in range(residual.size):
            residual[i] = (process.field[i] - residual[i]) / spread[i]
    if move.carries_sites and parameters.nugget != ABSENT:
        _find_site_residuals(scratch.site_residual, state.sites, process, fitted)
    return log_jacobian + _log_density(state, problem, move, fitted, state.sites, process)


@inner_kernel
def transport(state: State, problem: Problem, move: Move, fitted: Surrogate) -> float:
    """Rebuild the scratch state at its θ. Returns its log density and sets `scratch.gradient`."""
    scratch, parameters = state.scratch, problem.parameters
    process, sites = scratch.process, scratch.sites
    refresh_process(process, parameters, state.design.columns)
    log_jacobian = 0.0
    if parameters.field != ABSENT:
        field, spread = process.field, scratch.field_spread
        log_jacobian = _field_frame(field, spread, move, process.theta, parameters.first_log)
        for i in range(field.size):
            field[i] += spread[i] * scratch.field_residual[i]
    if move.carries_sites:
        _place_sites(sites.position, scratch.site_residual, process, fitted)
        evaluate_sites(problem.data, sites, 0, sites.position.size)
    return log_jacobian + _log_density(state, problem, move, fitted, sites, process)
