"""Summing the rows out under their totals, and drawing them back.

A total's *free sum* adds up its rows' offsets into their windows. While the parameters move, a
total whose free sum would fit in a window is itself *free*: it is summed over, and counts in its
parent as a row would. Any other total keeps its value. Either way its likelihood takes a
convolution, so the forces, which only steer the proposal, use the approximation in `tilts`.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import array_kernel, inlined
from noisewise._engine.simd import LANES
from noisewise._engine.vectormath import exp
from noisewise._types import Bools, Floats, Ints, Singles
from noisewise.areal.counts.convolution import (
    Nodes,
    add_pairs,
    allocate_nodes,
    draw_given_sum,
    finish_law,
    room_for_count,
)
from noisewise.areal.counts.likelihoods import Likelihoods, log_likelihood
from noisewise.areal.counts.pools import Pools, Windows, cell
from noisewise.areal.counts.summing import Sums
from noisewise.areal.counts.tree import NONE, Tree

# A sum further than this many SDs from its mean is brought near by tilting the laws of its parts.
_FAR = 3.0
_MOST_TILT, _MOST_TILT_STEP, _MOST_TILT_STEPS = 10.0, 0.5, 60


class Totals(NamedTuple):
    """Room for the totals. The free units inside total t are listed in `free`.

    They run from `tree.child_starts[t]` to `free_end[t]`. `likelihood` and `law` are (totals,
    width), over a free total's free sum. `inner_moments` are the free sum's, before the total's own
    measurement. `rough_law` is what `tilts` uses in place of `law`, and builds from `ratios`.
    """

    is_free: Bools
    free_sum: Ints
    drawn_sum: Ints
    free_end: Ints
    free: Ints
    held_sum: Floats
    inner_moments: Floats
    likelihood: Floats
    law: Floats
    rough_law: Floats
    ratios: Floats
    weights: Singles
    nodes: Nodes


def allocate_totals(tree: Tree, width: int) -> Totals:
    count, most = tree.parent.size, int(np.diff(tree.child_starts).max(initial=1))
    return Totals(
        is_free=np.zeros(count, bool),
        free_sum=np.zeros(count, np.int64),
        drawn_sum=np.zeros(count, np.int64),
        free_end=np.zeros(count, np.int64),
        free=np.zeros_like(tree.children),
        held_sum=np.zeros(count),
        inner_moments=np.zeros((count, 3)),
        likelihood=np.zeros((count, width)),
        law=np.zeros((count, width)),
        rough_law=np.zeros((count, width)),
        ratios=np.zeros(width),
        weights=np.zeros(width, np.float32),
        nodes=allocate_nodes(most, width),
    )


@array_kernel
def find_free_totals(
    tree: Tree,
    likelihoods: Likelihoods,
    windows: Windows,
    pools: Pools,
    counts: Floats,
    totals: Totals,
) -> None:
    """Decide from the present `counts` which totals are free, and table their likelihoods."""
    rows, width = tree.leaf.size, totals.weights.size
    for total in range(tree.parent.size - 1, -1, -1):
        first, found, free_sum = tree.child_starts[total], 0, 0
        for unit in tree.children[first : tree.child_starts[total + 1]]:
            if unit < rows and not pools.is_held[unit]:
                free_sum += int(counts[unit] - windows.start[windows.of_row[unit]])
            elif unit >= rows and totals.is_free[unit - rows]:
                free_sum += totals.free_sum[unit - rows]
            else:
                continue
            totals.free[first + found] = unit
            found += 1
        totals.free_end[total], totals.free_sum[total] = first + found, free_sum
        totals.is_free[total] = found > 0 and free_sum < width
        if totals.is_free[total]:
            totals.held_sum[total] = start = counts[rows + total] - free_sum
            table, best = totals.likelihood[total], -math.inf
            for k in range(width):
                table[k] = log_likelihood(likelihoods, rows + total, start + k)
                best = max(best, table[k])
            for k in range(width):
                table[k] = exp(max(table[k] - best, -300.0))


@inlined
def _fill_weights(
    windows: Windows, sums: Sums, totals: Totals, unit: int, weights: Singles
) -> float:
    """A free unit's law, times the factor that is returned."""
    rows = sums.mass.size
    if unit >= rows:
        for k in range(weights.size):
            weights[k] = totals.law[unit - rows, k]
        return 1.0
    first = cell(windows, windows.of_row[unit], 0)
    for k in range(weights.size):
        at = np.uint64(first + k * LANES)
        weights[k] = sums.usual[at] + windows.outlying[at]
    return sums.mass[unit]


@array_kernel
def _tilt_weights(weights: Singles, tilt: float) -> float:
    """Multiply by exp(`tilt` k) and normalise. Returns the sum before that."""
    total = 1e-300
    for k in range(weights.size):
        total += weights[k] * exp(tilt * k)
    for k in range(weights.size):
        weights[k] = weights[k] * exp(tilt * k) / total
    return total


@array_kernel
def _centring_tilt(windows: Windows, sums: Sums, totals: Totals, units: Ints, target: int) -> float:
    """A tilt of the units' laws under which their sum is near `target`, by Newton's method."""
    tilt, low, high, weights = 0.0, -_MOST_TILT, _MOST_TILT, totals.weights
    for _ in range(_MOST_TILT_STEPS):
        mean = variance = 1e-300
        for unit in units:
            _fill_weights(windows, sums, totals, unit, weights)
            mass, first, second = 1e-300, 0.0, 0.0
            for k in range(weights.size):
                weight = weights[k] * exp(tilt * k)
                mass, first, second = mass + weight, first + weight * k, second + weight * k * k
            mean += first / mass
            variance += max(second / mass - (first / mass) ** 2, 0.0)
        if (target - mean) ** 2 < _FAR * variance + 1e-6:
            break
        low, high = (tilt, high) if mean < target else (low, tilt)
        tilt += min(max((target - mean) / variance, -_MOST_TILT_STEP), _MOST_TILT_STEP)
        tilt = tilt if low < tilt < high else 0.5 * (low + high)
    return tilt


@array_kernel
def _load_units(
    tree: Tree, windows: Windows, sums: Sums, totals: Totals, total: int, target: int, limit: int
) -> tuple[float, float]:
    """Set a node for each free unit in `total`. Returns the tilt used, and the log of their scale.

    Tilting leaves the units' law given their sum as it was, and keeps `target` from being trimmed.
    """
    units, tilt, log_scale, scale = (
        totals.free[tree.child_starts[total] : totals.free_end[total]],
        0.0,
        0.0,
        1.0,
    )
    is_far = (target - totals.inner_moments[total, 0]) ** 2 > _FAR**2 * totals.inner_moments[
        total, 1
    ]
    if is_far:
        tilt = _centring_tilt(windows, sums, totals, units, target)
    length = min(windows.width, limit + 1)
    for node in range(units.size):
        weights = totals.nodes.laws[room_for_count(totals.nodes, node, length) :][:length]
        mass = _fill_weights(windows, sums, totals, units[node], weights)
        if is_far:
            scale, mass = scale * _tilt_weights(weights, tilt) / mass, 1.0
            if not 1e-10 < scale < 1e10:
                log_scale, scale = log_scale + math.log(scale), 1.0
        finish_law(totals.nodes, node, 0, length, 1.0 / mass)
    return tilt, log_scale + math.log(scale)


@array_kernel
def _draw_inside(
    rng: np.random.Generator,
    tree: Tree,
    windows: Windows,
    sums: Sums,
    totals: Totals,
    total: int,
    counts: Floats,
) -> float:
    """Share `totals.drawn_sum[total]` among its free units, and return its log probability."""
    units, target, rows = (
        totals.free[tree.child_starts[total] : totals.free_end[total]],
        totals.drawn_sum[total],
        tree.leaf.size,
    )
    tilt, log_scale = _load_units(tree, windows, sums, totals, total, target, target)
    log_probability = draw_given_sum(rng, totals.nodes, units.size, target)
    for node in range(units.size if log_probability > -math.inf else 0):
        unit, value = units[node], totals.nodes.value[node]
        if unit < rows:
            counts[unit] = windows.start[windows.of_row[unit]] + value
        else:
            totals.drawn_sum[unit - rows] = value
    return log_probability + log_scale - tilt * target


@array_kernel
def _find_law(tree: Tree, windows: Windows, sums: Sums, totals: Totals, total: int) -> float:
    """Fill a free total's `law`, given its own measurement. Returns that one's log likelihood."""
    law, nodes, count = (
        totals.law[total],
        totals.nodes,
        totals.free_end[total] - tree.child_starts[total],
    )
    limit, root = law.size - 1, 2 * count - 2
    tilt, log_scale = _load_units(tree, windows, sums, totals, total, totals.free_sum[total], limit)
    log_scale += add_pairs(nodes, count, root + 1, limit)
    if log_scale == -math.inf:
        return log_scale
    law[:] = 0.0
    mass = 1e-300
    for j in range(nodes.length[root]):
        k = nodes.low[root] + j
        law[k] = nodes.laws[nodes.at[root] + j] * totals.likelihood[total, k] * exp(-tilt * k)
        mass += law[k]
    for k in range(law.size):
        law[k] /= mass
    return log_scale + math.log(mass)


@array_kernel
def sum_and_draw_totals(
    rng: np.random.Generator,
    tree: Tree,
    windows: Windows,
    sums: Sums,
    totals: Totals,
    counts: Floats,
) -> float:
    """The exact log likelihood of the totals, and into `counts` a draw of all that is free in them.

    If the result is not finite, `counts` must be thrown away.
    """
    result, rows = 0.0, tree.leaf.size
    for total in range(tree.parent.size - 1, -1, -1):
        totals.drawn_sum[total] = totals.free_sum[total]
        if totals.is_free[total]:
            result += _find_law(tree, windows, sums, totals, total)
        elif totals.free_end[total] > tree.child_starts[total]:
            result += _draw_inside(rng, tree, windows, sums, totals, total, counts)
    for total in range(tree.parent.size if abs(result) < math.inf else 0):
        if not totals.is_free[total]:
            continue
        if tree.parent[total] == NONE:
            left = rng.random()
            for k in range(totals.weights.size):
                if left >= 0 and totals.law[total, k] > 0:
                    totals.drawn_sum[total], left = k, left - totals.law[total, k]
        counts[rows + total] = totals.held_sum[total] + totals.drawn_sum[total]
        if _draw_inside(rng, tree, windows, sums, totals, total, counts) == -math.inf:
            return -math.inf
    return result
