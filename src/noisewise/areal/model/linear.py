"""Small operations on vectors and matrices, for kernels that may not allocate."""

import math
from typing import cast

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.records import FloatRows
from noisewise._types import Floats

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
