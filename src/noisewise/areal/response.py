"""How the field's conditional mean responds to data, under Gaussian pseudo-observations."""

import numpy as np

from noisewise._jit import inner_kernel, kernel
from noisewise._types import Floats
from noisewise.areal.linear import add_multiple, apply_precision, dot, intrinsic_level
from noisewise.areal.structures import Graph

# The answer only shapes a move, so a rough one costs speed and never correctness.
_MOST_STEPS = 200
_SQUARED_TOLERANCE = 1e-7


@inner_kernel
def _apply(target: Floats, graph: Graph, precision: float, weights: Floats, x: Floats) -> None:
    apply_precision(target, graph, x)
    level_slope = graph.level_precision * intrinsic_level(graph, x) / max(graph.intrinsic_size, 1.0)
    for i in range(x.size):
        target[i] = precision * target[i] + weights[i] * x[i] + level_slope * graph.intrinsic[i]


@kernel
def _conjugate_gradients(
    graph: Graph, precision: float, weights: Floats, scaling: Floats, work: Floats
) -> None:
    solution, residual, direction, product = work[0], work[1], work[2], work[3]
    first = previous = 0.0
    for step in range(_MOST_STEPS):
        for i in range(residual.size):
            product[i] = scaling[i] * residual[i]
        norm = dot(residual, product)
        first = max(first, norm)
        if not norm > _SQUARED_TOLERANCE * first:
            return
        for i in range(residual.size):
            direction[i] = product[i] + (norm / previous * direction[i] if step else 0.0)
        _apply(product, graph, precision, weights, direction)
        length = norm / dot(direction, product)
        add_multiple(solution, length, direction)
        add_multiple(residual, -length, product)
        previous = norm


@kernel
def prior_force(target: Floats, graph: Graph, field: Floats) -> None:
    """target = (D - ρA) field."""
    apply_precision(target, graph, field)


def field_response(graph: Graph, precision: float, weights: Floats, force: Floats) -> Floats:
    """Solve (the field's prior precision + diag(`weights`)) u = `force`."""
    scaling = 1 / (precision * graph.diagonal + weights)
    # Starting from each site's own answer keeps very precise sites from swamping the tolerance.
    start = scaling * force
    work = np.zeros((4, force.size))
    prior_force(work[3], graph, start)
    work[0], work[1] = start, force - weights * start - precision * work[3]
    if graph.intrinsic_size:
        level = graph.intrinsic @ start / graph.intrinsic_size
        work[1] -= graph.level_precision * level / graph.intrinsic_size * graph.intrinsic
    _conjugate_gradients(graph, precision, weights, scaling, work)
    return work[0]
