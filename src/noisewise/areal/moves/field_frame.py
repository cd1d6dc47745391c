"""The field's approximate conditional mean and SD as functions of θ, which a move drags it by.

With Δ = θ - anchor, the field is Σ_k G_k centre_k + G Δ' shift + spread · residual. Each gain G
is 1 at the anchor, falls to 0 with σ² and levels off as σ² grows, as shrinkage towards a prior
does; smooth patterns level off sooner than rough ones, hence several gains. The spread is each
site's conditional SD, under the Gaussian surrogate of its likelihood.

An intrinsic level has no part in this. It stays as it is, and the residuals sum to zero there.
"""

import math
from typing import NamedTuple

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.records import FloatRows
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import log
from noisewise._types import Floats
from noisewise.areal.model.linear import (
    add_multiple,
    apply_precision,
    dot,
    fill,
    intrinsic_level,
    rho_at,
    span,
)
from noisewise.areal.model.process import Density
from noisewise.areal.model.structures import Graph, Problem, Process
from noisewise.areal.moves.state import State

# A site's neighbours move with it, so the prior holds it less tightly than its diagonal says.
_NEIGHBOUR_SLACK = 0.75
SATURATIONS = (0.05, 0.4, 0.95)
_SHIFT_SATURATION = 0.4


class FieldFrame(NamedTuple):
    """What warm-up learns, with each site's surrogate `curvature`; then working space."""

    anchor: Floats
    centres: FloatRows
    shift: FloatRows
    curvature: Floats
    centre: Floats
    spread: Floats
    residual: Floats
    gradient: Floats


def gain_at(saturation: float, change: float) -> tuple[float, float]:
    """G when log σ² is `change` above the anchor's, and its derivative."""
    from_prior = (1.0 - saturation) * math.exp(-change)
    gain = 1.0 / (from_prior + saturation)
    return gain, gain * gain * from_prior


_gain_at = inlined(gain_at)


@inlined
def _data_precision(frame: FieldFrame, process: Process, site: int) -> float:
    curvature = frame.curvature[site]
    return curvature / (1.0 + curvature * process.variance[site])


@Step
def set_frame(density: Density, problem: Problem, frame: FieldFrame, process: Process) -> None:
    """Set the field's centre and spread at θ, and add the log Jacobian."""
    index, centre, graph = problem.parameters.field, frame.centre, problem.graph
    change = process.theta[index] - frame.anchor[index]
    fill(centre, 0.0)
    for k in range(len(SATURATIONS)):
        add_multiple(centre, _gain_at(SATURATIONS[k], change)[0], frame.centres[k])
    gain = _gain_at(_SHIFT_SATURATION, change)[0]
    for j in range(process.theta.size):
        add_multiple(centre, gain * (process.theta[j] - frame.anchor[j]), frame.shift[j])
    hold = _NEIGHBOUR_SLACK * math.exp(-process.theta[index])
    log_jacobian = inverse_spreads = 0.0
    for i in span(0, centre.size):
        inverse_spread = math.sqrt(hold * graph.diagonal[i] + _data_precision(frame, process, i))
        frame.spread[i] = 1.0 / inverse_spread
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
def find_field_residuals(state: State, graph: Graph, frame: FieldFrame) -> None:
    residual, spread = frame.residual, frame.spread
    for i in span(0, residual.size):
        residual[i] = (state.process.field[i] - frame.centre[i]) / spread[i]
    if graph.intrinsic_size > 0.0:
        offset = dot(graph.intrinsic, residual) / _total_inverse_spread(graph, spread)
        for i in span(0, residual.size):
            residual[i] -= offset * graph.intrinsic[i] / spread[i]


@Step
def place_field(state: State, graph: Graph, frame: FieldFrame) -> None:
    """Rebuild the proposed field from its residuals."""
    field = state.proposed_process.field
    for i in span(0, field.size):
        field[i] = frame.centre[i] + frame.spread[i] * frame.residual[i]
    drift = intrinsic_level(graph, field) - intrinsic_level(graph, state.process.field)
    add_multiple(field, -drift, graph.intrinsic)


@Step
def field_terms(density: Density, problem: Problem, frame: FieldFrame, process: Process) -> None:
    """Add the field's log prior. Passes its gradient, and the sites', back through the frame."""
    graph, index, gradient = problem.graph, problem.parameters.field, density.by_theta
    by_field, precision = frame.gradient, math.exp(-process.theta[index])
    apply_precision(by_field, graph, rho_at(problem, process.theta), process.field)
    squares = precision * dot(by_field, process.field)
    level_slope = intrinsic_level(graph, density.by_mean)
    for i in span(0, by_field.size):
        from_sites = density.by_mean[i] - level_slope * graph.intrinsic[i]
        by_field[i] = from_sites - precision * by_field[i]

    change, by_log_variance = process.theta[index] - frame.anchor[index], 0.0
    for k in range(len(SATURATIONS)):
        by_log_variance += _gain_at(SATURATIONS[k], change)[1] * dot(frame.centres[k], by_field)
    gain, gain_slope = _gain_at(_SHIFT_SATURATION, change)
    for j in range(gradient.size):
        by_shift = dot(frame.shift[j], by_field)
        gradient[j] += gain * by_shift
        by_log_variance += gain_slope * (process.theta[j] - frame.anchor[j]) * by_shift
    share = 1.0 / _total_inverse_spread(graph, frame.spread)
    for i in span(0, by_field.size):
        spread, from_data = frame.spread[i], _data_precision(frame, process, i)
        by_spread = 0.5 * (by_field[i] * spread * frame.residual[i] + 1.0)
        by_spread -= 0.5 * share * graph.intrinsic[i] / spread
        data_share = from_data * spread * spread
        by_log_variance += by_spread * (1.0 - data_share)
        density.by_variance[i] += by_spread * data_share * from_data
    gradient[index] += by_log_variance + 0.5 * (squares - graph.rank)
    density.value[0] -= 0.5 * (squares + graph.rank * process.theta[index])
