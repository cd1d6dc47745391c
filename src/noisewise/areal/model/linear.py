"""Small vector and sparse-matrix steps that never allocate."""

import numpy as np

from noisewise._jit import inlined, inner_kernel
from noisewise._types import Floats
from noisewise.areal.model.structures import Graph


@inlined
def span(start: int, stop: int) -> range:
    """range(start, stop), unsigned: indices that cannot be negative let a loop vectorise."""
    return range(np.uint64(start), np.uint64(stop))


@inner_kernel
def fill(target: Floats, value: float) -> None:
    for i in range(target.size):
        target[i] = value


@inner_kernel
def copy(target: Floats, source: Floats) -> None:
    for i in range(target.size):
        target[i] = source[i]


@inner_kernel
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for i in range(target.size):
        target[i] += factor * source[i]


@inner_kernel
def total(values: Floats) -> float:
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result


@inner_kernel
def dot(first: Floats, second: Floats) -> float:
    result = 0.0
    for i in range(first.size):
        result += first[i] * second[i]
    return result


@inlined
def neighbour_sum(graph: Graph, values: Floats, site: int) -> float:
    result = 0.0
    for edge in span(graph.starts[site], graph.starts[site + np.uint64(1)]):
        result += values[np.uint64(graph.neighbours[edge])]
    return result


@inner_kernel
def apply_precision(target: Floats, graph: Graph, values: Floats) -> None:
    """target = (D - ρA) values."""
    for i in span(0, values.size):
        target[i] = graph.diagonal[i] * values[i] - graph.rho * neighbour_sum(graph, values, i)


@inner_kernel
def intrinsic_level(graph: Graph, field: Floats) -> float:
    """The field's mean over the intrinsic component, or 0 where there is none."""
    if graph.intrinsic_size == 0.0:
        return 0.0
    return dot(graph.intrinsic, field) / graph.intrinsic_size
