"""The metric of the Hamiltonian move: a linear map under which the posterior is nearly N(0, I).

A standard vector (g, l) maps to the global parameters `root` g, and to the local ones
`shear`' `root` g + L'⁻¹ l. L is a sparse Cholesky factor of the local parameters' precision, and
the shear is how their mean follows the global ones. Both come from differences of the forces.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from noisewise._engine.jit import array_kernel
from noisewise._types import Floats, Ints

_MOST_REPAIRS, _REPAIR_MARGIN = 8, 1.5


class Factor(NamedTuple):
    """L with its rows in the order `order`: below its diagonal in compressed columns.

    `barred` is the standard direction that would change an intrinsic field's sum, or is zero.
    """

    order: Ints
    starts: Ints
    rows: Ints
    values: Floats
    inverse_diagonal: Floats
    barred: Floats


class Metric(NamedTuple):
    """`shear` is (globals, locals)."""

    root: Floats
    shear: Floats
    factor: Factor


@array_kernel
def _remove_barred(factor: Factor, vector: Floats) -> None:
    along = 0.0
    for j in range(vector.size):
        along += factor.barred[j] * vector[j]
    for j in range(vector.size):
        vector[j] -= along * factor.barred[j]


@array_kernel
def solve_lower(factor: Factor, local: Floats, standard: Floats) -> None:
    """`standard` = L⁻¹ `local`."""
    for j in range(local.size):
        standard[j] = local[np.uint64(factor.order[j])]
    for j in range(local.size):
        standard[j] = solved = standard[j] * factor.inverse_diagonal[j]
        for at in range(np.uint64(factor.starts[j]), np.uint64(factor.starts[j + 1])):
            standard[np.uint64(factor.rows[at])] -= factor.values[at] * solved
    _remove_barred(factor, standard)


@array_kernel
def solve_upper(factor: Factor, standard: Floats, local: Floats) -> None:
    """`local` = L'⁻¹ `standard`, which is overwritten."""
    _remove_barred(factor, standard)
    for j in range(local.size - 1, -1, -1):
        rest = standard[j]
        for at in range(np.uint64(factor.starts[j]), np.uint64(factor.starts[j + 1])):
            rest -= factor.values[at] * standard[np.uint64(factor.rows[at])]
        standard[j] = local[np.uint64(factor.order[j])] = rest * factor.inverse_diagonal[j]


@array_kernel
def to_velocity(metric: Metric, standard: Floats, velocity: Floats) -> None:
    """Apply the metric's map. `standard` is overwritten."""
    count = len(metric.root)
    local = velocity[count:]
    solve_upper(metric.factor, standard[count:], local)
    for i in range(count):
        total, shear = 0.0, metric.shear[i]
        for j in range(count):
            total += metric.root[i, j] * standard[j]
        velocity[i] = total
        for j in range(local.size):
            local[j] += total * shear[j]


@array_kernel
def to_standard(metric: Metric, force: Floats, standard: Floats) -> None:
    """Apply the transpose of the metric's map."""
    count = len(metric.root)
    local = force[count:]
    solve_lower(metric.factor, local, standard[count:])
    standard[:count] = 0.0
    for i in range(count):
        total, shear = force[i], metric.shear[i]
        for j in range(local.size):
            total += shear[j] * local[j]
        for j in range(count):
            standard[j] += metric.root[i, j] * total


def _decompose(matrix: sparse.sparray) -> tuple[Ints, sparse.sparray, Floats]:
    """An order of the rows, and in that order the L and diagonal D of `matrix` = LDL'."""
    size = matrix.shape[0]
    if matrix.count_nonzero() <= size:
        return np.arange(size), sparse.eye_array(size), matrix.diagonal()
    from scipy.sparse.linalg import splu  # slow to import, and often not needed

    parts = splu(sparse.csc_matrix(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return np.argsort(parts.perm_c), parts.L, parts.U.diagonal()


def made_positive_definite(matrix: sparse.sparray) -> sparse.sparray:
    """`matrix`, whose diagonal is positive, with that raised where need be."""
    for _ in range(_MOST_REPAIRS):
        order, _, pivots = _decompose(matrix)
        if (pivots > 0).all():
            return matrix
        shortfall = np.maximum(-pivots, 0)[np.argsort(order)]
        matrix = matrix + sparse.diags_array(
            np.minimum(_REPAIR_MARGIN * shortfall, matrix.diagonal())
        )
    return matrix + sparse.diags_array(
        np.maximum(abs(matrix).sum(axis=1) - 2 * matrix.diagonal(), 0)
    )


def factorise(precision: sparse.sparray, sums_to_zero: Floats) -> Factor:
    """Of a positive definite `precision`, for moves that keep `sums_to_zero` @ local as it is."""
    order, lower, pivots = _decompose(precision)
    size, lower = order.size, lower @ sparse.diags_array(np.sqrt(pivots))
    below = sparse.csc_array(sparse.tril(lower, -1))
    starts, rows = below.indptr.astype(np.int64), below.indices.astype(np.int64)
    factor = Factor(order, starts, rows, below.data, 1 / lower.diagonal(), np.zeros(size))
    if sums_to_zero.any():
        barred = np.empty(size)
        solve_lower(factor, sums_to_zero, barred)
        factor.barred[:] = barred / np.linalg.norm(barred)
    return factor


def solve(factor: Factor, local: Floats) -> Floats:
    """The precision's inverse times `local`, among the moves that `factor` allows."""
    standard, result = np.empty((2, local.size))
    solve_lower(factor, np.ascontiguousarray(local), standard)
    solve_upper(factor, standard, result)
    return result
