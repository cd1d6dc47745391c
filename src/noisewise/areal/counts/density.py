"""The log posterior of a position, with the counts summed over their pools, and its forces."""

from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import array_kernel
from noisewise._types import Floats
from noisewise.areal.counts.hierarchy import (
    Centring,
    Rows,
    add_priors,
    allocate_rows,
    find_shapes,
    predict,
    pull_back_predictors,
    pull_back_shapes,
    scale_effects,
)
from noisewise.areal.counts.pools import Pools, allocate_pools, build_pools
from noisewise.areal.counts.problem import Problem
from noisewise.areal.counts.summing import (
    Sums,
    allocate_sums,
    evaluate_entries,
    find_shape_forces,
    sum_pools,
    sum_windows,
)
from noisewise.areal.counts.tilts import find_tilts
from noisewise.areal.counts.totals import (
    Totals,
    allocate_totals,
    find_free_totals,
)


class Workspace(NamedTuple):
    """One chain's room for all that follows from a position."""

    rows: Rows
    pools: Pools
    sums: Sums
    totals: Totals


def allocate_workspace(problem: Problem) -> Workspace:
    windows, tree = problem.windows, problem.tree
    return Workspace(
        allocate_rows(problem.design),
        allocate_pools(windows, problem.combs),
        allocate_sums(windows, tree.leaf.size + tree.parent.size),
        allocate_totals(tree, windows.width),
    )


@array_kernel
def choose_pools(
    rng: np.random.Generator, problem: Problem, counts: Floats, work: Workspace
) -> None:
    """Decide from the present `counts` what the next move sums over, and what it holds."""
    windows, likelihoods, scale = problem.windows, problem.likelihoods, problem.design.outlier_scale
    build_pools(
        rng,
        windows,
        problem.combs,
        likelihoods,
        problem.peaks,
        problem.measured,
        scale,
        counts,
        work.pools,
    )
    find_free_totals(problem.tree, likelihoods, windows, work.pools, counts, work.totals)


@array_kernel
def evaluate(
    problem: Problem,
    centring: Centring,
    rho: float,
    position: Floats,
    work: Workspace,
    force: Floats,
) -> float:
    """Fill `work` and `force`. Returns the log posterior, but for the likelihood of the totals."""
    design, windows, rows, pools, sums = (
        problem.design,
        problem.windows,
        work.rows,
        work.pools,
        work.sums,
    )
    scale_effects(design, centring, position, rows)
    predict(design, position, rows)
    find_shapes(design, position, rows)
    evaluate_entries(
        windows.from_zero, windows.row.size, problem.combs.row.size, rows.shapes, pools
    )
    sum_windows(windows, pools, sums)
    log_likelihood = sum_pools(windows.row.size, pools, sums)
    find_tilts(problem.tree, work.totals, sums)
    find_shape_forces(windows, pools, sums, rows.shape_forces)
    pull_back_shapes(design, position, rows, force)
    pull_back_predictors(design, rows, force)
    return log_likelihood + add_priors(design, centring, rho, position, rows, force)
