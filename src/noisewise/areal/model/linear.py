"""Small vector and sparse-matrix steps that never allocate."""

import math
from typing import cast

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.records import FloatRows
from noisewise._types import Floats
from noisewise.areal.model.structures import ABSENT, Graph, Problem

# An index that cannot be negative needs no test for wrapping around.
unsigned = cast(type[int], np.uint64)


@inlined
def span(start: int, stop: int) -> range:
    """range(start, stop), unsigned: indices that cannot be negative let a loop vectorise."""
    return range(unsigned(start), unsigned(stop))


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
    for edge in span(graph.starts[site], graph.starts[site + unsigned(1)]):
        result += values[unsigned(graph.neighbours[edge])]
    return result


@inlined
def rho_at(problem: Problem, theta: Floats) -> float:
    index = problem.parameters.dependence
    return problem.graph.rho if index == ABSENT else 1.0 / (1.0 + math.exp(-theta[index]))


@inner_kernel
def apply_precision(target: Floats, graph: Graph, rho: float, values: Floats) -> None:
    """target = (D - ρA) values."""
    for i in span(0, values.size):
        target[i] = graph.diagonal[i] * values[i] - rho * neighbour_sum(graph, values, i)


@inner_kernel
def intrinsic_level(graph: Graph, field: Floats) -> float:
    """The field's mean over the intrinsic component, or 0 where there is none."""
    if graph.intrinsic_size == 0.0:
        return 0.0
    return dot(graph.intrinsic, field) / graph.intrinsic_size


@inner_kernel
def factorise(matrix: FloatRows) -> None:
    """Replace the lower triangle of a symmetric matrix by its Cholesky factor."""
    for j in span(0, matrix.shape[0]):
        for k in span(0, j + unsigned(1)):
            entry = matrix[j, k]
            for m in span(0, k):
                entry -= matrix[j, m] * matrix[k, m]
            matrix[j, k] = math.sqrt(entry) if j == k else entry / matrix[k, k]


@inner_kernel
def solve_lower(vector: Floats, factor: FloatRows) -> None:
    """Replace `vector` by L⁻¹ `vector`."""
    for j in span(0, vector.size):
        for k in span(0, j):
            vector[j] -= factor[j, k] * vector[k]
        vector[j] /= factor[j, j]


@inner_kernel
def solve_upper(vector: Floats, factor: FloatRows) -> None:
    """Replace `vector` by L⁻ᵀ `vector`."""
    for j in range(vector.size - 1, -1, -1):
        vector[j] /= factor[j, j]
        for k in span(0, j):
            vector[k] -= factor[j, k] * vector[j]
