"""How the field follows a move of θ: by its approximate conditional mean and SD.

With Δ = θ - anchor, the field is Σ_k G_k centre_k + G Δ' shift + spread · residual. Each gain G
is 1 at the anchor, falls to 0 with σ² and levels off as σ² grows, as shrinkage towards a prior
does; smooth patterns level off sooner than rough ones, hence several gains. The spread is each
site's conditional SD, under the Gaussian surrogate of its likelihood.

Under ICAR the field's mean over the map's largest component is kept as it is, since the intercept
already moves that. The residuals then sum to zero over that component.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import log
from noisewise._types import Floats
from noisewise.areal.lognormal.anchor import Anchor
from noisewise.areal.lognormal.process import rho_at
from noisewise.areal.lognormal.state import Density, Process, State
from noisewise.areal.lognormal.structures import ABSENT, Problem
from noisewise.areal.lognormal.surrogate import Surrogate
from noisewise.areal.lognormal.transport.field_response import field_response
from noisewise.areal.model.determinant import LogDeterminant, sum_series
from noisewise.areal.model.graph import (
    Graph,
    apply_precision,
    intrinsic_level,
    links,
    neighbour_sum,
)
from noisewise.areal.model.linear import add_multiple, dot, fill, span

# A site's neighbours move with it, so the prior holds it less tightly than its diagonal says.
_NEIGHBOUR_SLACK = 0.75
# For each gain, the share of the precision that the data give at the anchor.
_SATURATIONS = (0.05, 0.4, 0.95)
_SHIFT_SATURATION = 0.4
_CHANGES = (-1.0, 0.0, 1.0)  # of log σ², at which the centre is made exact


class FieldTransport(NamedTuple):
    """What warm-up learns, with each site's surrogate `curvature`; then working space.

    `image` is (D - ρA) times the field, and `by_field` the log density's gradient by the field.
    """

    anchor: Floats
    centres: FloatRows
    shift: FloatRows
    curvature: Floats
    centre: Floats
    spread: Floats
    residual: Floats
    image: Floats
    by_field: Floats


def new_field_transport(problem: Problem) -> FieldTransport:
    count, size = problem.parameters.linear.size, problem.offset.size
    centres, shift = np.zeros((len(_SATURATIONS), size)), np.zeros((count, size))
    return FieldTransport(np.zeros(count), centres, shift, *np.zeros((6, size)))


@inlined
def _gain_at(saturation: float, change: float) -> tuple[float, float]:
    """G when log σ² is `change` above the anchor's, and its derivative."""
    from_prior = (1.0 - saturation) * math.exp(-change)
    gain = 1.0 / (from_prior + saturation)
    return gain, gain * gain * from_prior


@inlined
def _data_precision(transport: FieldTransport, process: Process, site: int) -> float:
    curvature = transport.curvature[site]
    return curvature / (1.0 + curvature * process.variance[site])


@Step
def _set_moments(
    density: Density, problem: Problem, transport: FieldTransport, process: Process
) -> None:
    """Set the field's centre and spread at θ, and add the log Jacobian."""
    index, centre, graph = problem.parameters.field, transport.centre, problem.graph
    change = process.theta[index] - transport.anchor[index]
    fill(centre, 0.0)
    for k in range(len(_SATURATIONS)):
        add_multiple(centre, _gain_at(_SATURATIONS[k], change)[0], transport.centres[k])
    gain = _gain_at(_SHIFT_SATURATION, change)[0]
    for j in range(process.theta.size):
        add_multiple(centre, gain * (process.theta[j] - transport.anchor[j]), transport.shift[j])
    from_prior = _NEIGHBOUR_SLACK * math.exp(-process.theta[index])
    log_jacobian = inverse_spreads = 0.0
    for i in span(0, centre.size):
        inverse_spread = math.sqrt(
            from_prior * graph.diagonal[i] + _data_precision(transport, process, i)
        )
        transport.spread[i] = 1.0 / inverse_spread
        inverse_spreads += graph.intrinsic[i] * inverse_spread
        log_jacobian -= log(inverse_spread)
    # Scaling and then centring has determinant Π spread × mean(1/spread) among centred vectors.
    density.value[0] += log_jacobian + (math.log(inverse_spreads) if inverse_spreads > 0.0 else 0.0)


@inner_kernel
def _total_inverse_spread(graph: Graph, spread: Floats) -> float:
    result = 1e-300  # so that a graph with no intrinsic component divides 0 by something
    for i in span(0, spread.size):
        result += graph.intrinsic[i] / spread[i]
    return result


@Step
def _find_residuals(state: State, graph: Graph, transport: FieldTransport) -> None:
    residual, spread = transport.residual, transport.spread
    for i in span(0, residual.size):
        residual[i] = (state.process.field[i] - transport.centre[i]) / spread[i]
    if graph.intrinsic_size > 0.0:
        offset = dot(graph.intrinsic, residual) / _total_inverse_spread(graph, spread)
        for i in span(0, residual.size):
            residual[i] -= offset * graph.intrinsic[i] / spread[i]


@Step
def _place(state: State, graph: Graph, transport: FieldTransport) -> None:
    """Rebuild the proposed field from its residuals."""
    field = state.proposed_process.field
    for i in span(0, field.size):
        field[i] = transport.centre[i] + transport.spread[i] * transport.residual[i]
    drift = intrinsic_level(graph, field) - intrinsic_level(graph, state.process.field)
    add_multiple(field, -drift, graph.intrinsic)


def follow(
    state: State, problem: Problem, transport: FieldTransport, process: Process, is_proposed: bool
) -> Program:
    """Places a proposal's field, or finds the current state's residuals."""
    step = _place if is_proposed else _find_residuals
    return [
        _set_moments(state.density, problem, transport, process),
        step(state, problem.graph, transport),
    ]


@Step
def field_terms(
    density: Density, problem: Problem, transport: FieldTransport, process: Process
) -> None:
    """Add the field's log prior. Passes its gradient, and the sites', back to θ."""
    graph, index, gradient = problem.graph, problem.parameters.field, density.by_theta
    by_field, precision = transport.by_field, math.exp(-process.theta[index])
    apply_precision(transport.image, graph, rho_at(problem, process.theta), process.field)
    squares = precision * dot(transport.image, process.field)
    level_slope = intrinsic_level(graph, density.by_mean)
    for i in span(0, by_field.size):
        from_sites = density.by_mean[i] - level_slope * graph.intrinsic[i]
        by_field[i] = from_sites - precision * transport.image[i]

    change, by_log_variance = process.theta[index] - transport.anchor[index], 0.0
    for k in range(len(_SATURATIONS)):
        by_log_variance += _gain_at(_SATURATIONS[k], change)[1] * dot(
            transport.centres[k], by_field
        )
    gain, gain_slope = _gain_at(_SHIFT_SATURATION, change)
    for j in range(gradient.size):
        by_shift = dot(transport.shift[j], by_field)
        gradient[j] += gain * by_shift
        by_log_variance += gain_slope * (process.theta[j] - transport.anchor[j]) * by_shift
    share = 1.0 / _total_inverse_spread(graph, transport.spread)
    for i in span(0, by_field.size):
        spread, from_data = transport.spread[i], _data_precision(transport, process, i)
        by_spread = 0.5 * (by_field[i] * spread * transport.residual[i] + 1.0)
        by_spread -= 0.5 * share * graph.intrinsic[i] / spread
        data_share = from_data * spread * spread
        by_log_variance += by_spread * (1.0 - data_share)
        density.by_variance[i] += by_spread * data_share * from_data
    gradient[index] += by_log_variance + 0.5 * (squares - graph.rank)
    density.value[0] -= 0.5 * (squares + graph.rank * process.theta[index])


@inner_kernel
def agreement(problem: Problem, process: Process) -> float:
    """u'Au / 2σ², the slope in ρ of the exponent of the field u."""
    result = 0.0
    for i in span(0, process.field.size):
        result += process.field[i] * neighbour_sum(problem.graph, process.field, i)
    return 0.5 * result * math.exp(-process.theta[problem.parameters.field])


@Step
def dependence_terms(
    density: Density, problem: Problem, determinant: LogDeterminant, process: Process
) -> None:
    """What `field_terms` leaves out where ρ is estimated: the determinant, and the slope in ρ."""
    index = problem.parameters.dependence
    log_odds = process.theta[index]
    rho = 1.0 / (1.0 + math.exp(-log_odds))
    density.value[0] += 0.5 * sum_series(determinant.value, log_odds)
    density.by_theta[index] += 0.5 * sum_series(determinant.slope, log_odds)
    density.by_theta[index] += rho * (1.0 - rho) * agreement(problem, process)


def fit_field_transport(
    transport: FieldTransport,
    problem: Problem,
    anchor: Anchor,
    fitted: Surrogate,
    effect_slopes: Floats | None,
) -> None:
    """Fit it about `anchor`, where any group effects follow θ by `effect_slopes`."""
    graph, parameters, (mean, variance) = problem.graph, problem.parameters, anchor.moments
    transport.anchor[:], transport.curvature[:] = anchor.theta, fitted.curvature
    if parameters.dependence != ABSENT:
        graph = graph._replace(rho=1 / (1 + np.exp(-anchor.theta[parameters.dependence])))
    precision = float(np.exp(-anchor.theta[parameters.field]))
    shrinkage = 1 / (1 + variance * fitted.curvature)
    weights = shrinkage * fitted.curvature
    force = shrinkage * fitted.slope + weights * (fitted.centre - mean)
    centres = [field_response(graph, precision * np.exp(-c), weights, force) for c in _CHANGES]
    gains = [[_gain_at(saturation, c)[0] for saturation in _SATURATIONS] for c in _CHANGES]
    transport.centres[:] = np.linalg.inv(gains) @ centres

    centre, (of_mean, of_variance) = centres[_CHANGES.index(0.0)], anchor.slopes(effect_slopes)
    forces = -weights * (of_mean + (force - weights * centre) * of_variance)
    if parameters.dependence != ABSENT:
        rho_slope = precision * graph.rho * (1 - graph.rho)
        forces[parameters.dependence] = rho_slope * links(graph) @ centre
    for shift, one_force in zip(transport.shift, forces, strict=True):
        shift[:] = field_response(graph, precision, weights, one_force)
