"""How the field's conditional mean responds to data, under Gaussian pseudo-observations."""

from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inner_kernel
from noisewise._engine.steps import Machine, Step
from noisewise._types import Floats
from noisewise.areal.model.linear import add_multiple, apply_precision, copy, dot
from noisewise.areal.model.structures import Graph

# The answer only shapes a move, so a rough one costs speed and never correctness.
_MOST_STEPS = 200
_SQUARED_TOLERANCE = 1e-6


class _System(NamedTuple):
    precision: float
    weights: Floats
    scaling: Floats
    solution: Floats
    residual: Floats
    direction: Floats
    product: Floats


@inner_kernel
def _precondition(target: Floats, graph: Graph, scaling: Floats, residual: Floats) -> None:
    """Each site's own answer to `residual`, less what would change the intrinsic level."""
    moved = capacity = 0.0
    for i in range(target.size):
        moved += graph.intrinsic[i] * scaling[i] * residual[i]
        capacity += graph.intrinsic[i] * scaling[i]
    multiplier = moved / capacity if capacity > 0.0 else 0.0
    for i in range(target.size):
        residual[i] -= multiplier * graph.intrinsic[i]
        target[i] = scaling[i] * residual[i]


@Step
def _conjugate_gradients(graph: Graph, system: _System) -> None:
    precision, weights, scaling, solution = (
        system.precision,
        system.weights,
        system.scaling,
        system.solution,
    )
    residual, direction, product = system.residual, system.direction, system.product
    enough = previous = 0.0
    for step in range(_MOST_STEPS):
        _precondition(product, graph, scaling, residual)
        norm = dot(residual, product)
        if step == 1:  # the first step settles the very precise sites, which would swamp the norm
            enough = _SQUARED_TOLERANCE * norm
        if not norm > enough:
            return
        if step > 0:
            add_multiple(product, norm / previous, direction)
        copy(direction, product)
        apply_precision(product, graph, graph.rho, direction)
        for i in range(product.size):
            product[i] = precision * product[i] + weights[i] * direction[i]
        length = norm / dot(direction, product)
        add_multiple(solution, length, direction)
        add_multiple(residual, -length, product)
        previous = norm


def field_response(graph: Graph, precision: float, weights: Floats, force: Floats) -> Floats:
    """Solve (`precision` (D - ρA) + diag(`weights`)) u = `force`, for u of intrinsic level zero."""
    scaling = 1 / (precision * graph.diagonal + weights)
    system = _System(precision, weights, scaling, *np.zeros((4, force.size)))
    system.residual[:] = force
    if force.any():
        Machine().run([_conjugate_gradients(graph, system)])
    return system.solution
