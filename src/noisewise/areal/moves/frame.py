"""The field's approximate conditional mean and SD as functions of θ, which a move drags it by.

With Δ = θ - anchor, the field is Σ_k G_k centre_k + G Δ' shift + spread · residual. Each gain G
is 1 at the anchor, falls to 0 with σ² and levels off as σ² grows, as shrinkage towards a prior
does; smooth patterns level off sooner than rough ones, hence several gains. The spread is each
site's conditional SD, under the Gaussian surrogate of its likelihood.

An intrinsic level has no part in this. It stays as it is, and the residuals sum to zero there.
"""

import math

from noisewise._jit import inlined, inner_kernel, kernel
from noisewise._types import Floats
from noisewise._vectormath import exp, log
from noisewise.areal.model.linear import add_multiple, apply_precision, dot, fill, intrinsic_level
from noisewise.areal.model.structures import Graph, Move, Problem, Process, Scratch, State

# A site's neighbours move with it, so the prior holds it less tightly than its diagonal says.
_NEIGHBOUR_SLACK = 0.75
SATURATIONS = (0.05, 0.4, 0.95)
_SHIFT_SATURATION = 0.4


@kernel
def gain_at(saturation: float, change: float) -> tuple[float, float]:
    """G when log σ² is `change` above the anchor's, and its derivative."""
    from_prior = (1.0 - saturation) * exp(-change)
    gain = 1.0 / (from_prior + saturation)
    return gain, gain * gain * from_prior


@inlined
def _data_precision(move: Move, process: Process, site: int) -> float:
    curvature = move.field_curvature[site]
    return curvature / (1.0 + curvature * process.variance[site])


@inner_kernel
def _set_frame(scratch: Scratch, problem: Problem, move: Move, process: Process) -> float:
    """Set the scratch field's centre and spread at θ, and return the log Jacobian."""
    index, centre = problem.parameters.field, scratch.field_centre
    change, hold = process.theta[index] - move.anchor[index], exp(-process.theta[index])
    fill(centre, 0.0)
    for k in range(len(SATURATIONS)):
        add_multiple(centre, gain_at(SATURATIONS[k], change)[0], move.field_centres[k])
    gain = gain_at(_SHIFT_SATURATION, change)[0]
    for j in range(process.theta.size):
        add_multiple(centre, gain * (process.theta[j] - move.anchor[j]), move.field_shift[j])
    hold *= _NEIGHBOUR_SLACK
    log_jacobian = inverse_spreads = 0.0
    for i in range(centre.size):
        precision = hold * problem.graph.diagonal[i] + _data_precision(move, process, i)
        inverse_spread = math.sqrt(precision)
        scratch.field_spread[i] = 1.0 / inverse_spread
        inverse_spreads += problem.graph.intrinsic[i] * inverse_spread
        log_jacobian -= log(inverse_spread)
    # Scaling and then centring has determinant Π spread × mean(1/spread) among centred vectors.
    return log_jacobian + (log(inverse_spreads) if inverse_spreads > 0.0 else 0.0)


@inner_kernel
def _total_inverse_spread(graph: Graph, spread: Floats) -> float:
    result = 1e-300  # so that a graph with no intrinsic component divides 0 by something
    for i in range(spread.size):
        result += graph.intrinsic[i] / spread[i]
    return result


@inner_kernel
def find_field_residuals(state: State, problem: Problem, move: Move) -> float:
    """Store the residuals of the current field, and return the log Jacobian."""
    graph, scratch = problem.graph, state.scratch
    residual, spread = scratch.field_residual, scratch.field_spread
    log_jacobian = _set_frame(scratch, problem, move, state.process)
    for i in range(residual.size):
        residual[i] = (state.process.field[i] - scratch.field_centre[i]) / spread[i]
    if graph.intrinsic_size > 0.0:
        offset = dot(graph.intrinsic, residual) / _total_inverse_spread(graph, spread)
        for i in range(residual.size):
            residual[i] -= offset * graph.intrinsic[i] / spread[i]
    return log_jacobian


@inner_kernel
def place_field(state: State, problem: Problem, move: Move) -> float:
    """Rebuild the scratch field from its residuals, and return the log Jacobian."""
    graph, scratch, field = problem.graph, state.scratch, state.scratch.process.field
    log_jacobian = _set_frame(scratch, problem, move, scratch.process)
    for i in range(field.size):
        field[i] = scratch.field_centre[i] + scratch.field_spread[i] * scratch.field_residual[i]
    drift = intrinsic_level(graph, field) - intrinsic_level(graph, state.process.field)
    add_multiple(field, -drift, graph.intrinsic)
    return log_jacobian


@inner_kernel
def field_terms(scratch: Scratch, problem: Problem, move: Move, process: Process) -> float:
    """The field's log prior. Passes its gradient, and the sites', back through the frame."""
    graph, index, gradient = problem.graph, problem.parameters.field, scratch.gradient
    by_field, precision = scratch.field_gradient, exp(-process.theta[index])
    apply_precision(by_field, graph, process.field)
    squares = precision * dot(by_field, process.field)
    level_slope = intrinsic_level(graph, scratch.mean_gradient)
    for i in range(by_field.size):
        from_sites = scratch.mean_gradient[i] - level_slope * graph.intrinsic[i]
        by_field[i] = from_sites - precision * by_field[i]

    change, by_log_variance = process.theta[index] - move.anchor[index], 0.0
    for k in range(len(SATURATIONS)):
        by_log_variance += gain_at(SATURATIONS[k], change)[1] * dot(move.field_centres[k], by_field)
    gain, gain_slope = gain_at(_SHIFT_SATURATION, change)
    for j in range(gradient.size):
        by_shift = dot(move.field_shift[j], by_field)
        gradient[j] += gain * by_shift
        by_log_variance += gain_slope * (process.theta[j] - move.anchor[j]) * by_shift
    share = 1.0 / _total_inverse_spread(graph, scratch.field_spread)
    for i in range(by_field.size):
        spread, from_data = scratch.field_spread[i], _data_precision(move, process, i)
        by_spread = 0.5 * (by_field[i] * spread * scratch.field_residual[i] + 1.0)
        by_spread -= 0.5 * share * graph.intrinsic[i] / spread
        data_share = from_data * spread * spread
        by_log_variance += by_spread * (1.0 - data_share)
        scratch.variance_gradient[i] += by_spread * data_share * from_data
    gradient[index] += by_log_variance + 0.5 * (squares - graph.rank)
    return -0.5 * (squares + graph.rank * process.theta[index])
