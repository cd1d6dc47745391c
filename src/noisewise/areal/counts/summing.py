"""Each row's likelihood with its count summed over its pool, and the forces on its shapes.

Along a window, P(k + 1)/P(k) = (r + k)(b + k)/((k + 1)(a + b + r + k)). The loops run across
rows, a block at a time and in single precision, so that they vectorise and stay in cache.
"""

from typing import NamedTuple

import numpy as np

from noisewise._jit import array_kernel, inlined
from noisewise._types import Floats, Ints, Singles
from noisewise._vectormath import log
from noisewise.areal.counts.distribution import (
    constant_terms,
    count_terms,
    log_zero_probability,
    usual_probability,
)
from noisewise.areal.counts.pools import TEETH, Pools, Windows

_BLOCK = 256
# The parts of `Sums.lanes`, each of which has one number for each window of a block.
_R, _B, _C, _NEXT, _RUNNING = range(0, 5 * _BLOCK, _BLOCK)
_SUM_0, _SUM_1, _SUM_2, _SUM_3 = range(5 * _BLOCK, 9 * _BLOCK, _BLOCK)
_TILT_0, _TILT_1, _TILT_2, _LANES = range(9 * _BLOCK, 13 * _BLOCK, _BLOCK)
_NEGLIGIBLE = np.float32(1e-29)  # Smaller numbers would soon be denormal, and slow.
_LARGEST_SHAPE = 1e12  # so that the product of three stays finite
_ZERO, _ONE = np.float32(0), np.float32(1)


class Sums(NamedTuple):
    """`usual` is each window count's usual probability times its likelihood: (width, windows).

    `mass` is each row's sum over its pool. `moments` are the mean, variance and third central
    moment of each unit's offset k into its window, given all that lies inside it. The totals above
    a unit weigh k by about 1 + tilt₁ (k - mean) + tilt₂ ((k - mean)² - variance). Both of these
    have a row for each unit.
    """

    usual: Singles
    mass: Floats
    moments: Floats
    tilts: Floats
    lanes: Singles


def allocate_sums(windows: Windows, units: int) -> Sums:
    usual, lanes = np.zeros_like(windows.likelihood), np.zeros(_LANES, np.float32)
    return Sums(usual, np.zeros(windows.of_row.size), np.zeros((units, 3)), np.zeros((units, 2)), lanes)


@inlined
def _store(terms: Floats, entry: np.uint64, values: tuple[float, float, float, float]) -> None:
    terms[0, entry], terms[1, entry], terms[2, entry], terms[3, entry] = values


@inlined
def store_moments(moments: Floats, unit: int, mass: float, first: float, second: float, third: float) -> None:
    """From the sums of a unit's weights times 1, k, k² and k³."""
    inverse = 1.0 / (mass + 1e-300)
    mean = first * inverse
    variance = max(second * inverse - mean * mean, 0.0)
    moments[unit, 0], moments[unit, 1] = mean, variance
    moments[unit, 2] = third * inverse - mean * (3.0 * variance + mean * mean)


@array_kernel
def _fill_constants(shapes: Floats, first: int, end: int, terms: Floats) -> None:
    for entry in range(np.uint64(first), np.uint64(end)):
        _store(terms, entry, constant_terms(shapes[0, entry], shapes[1, entry], shapes[2, entry]))


@array_kernel
def evaluate_entries(from_zero: int, windows: int, combs: int, row_shapes: Floats, pools: Pools) -> None:
    """Fill `pools.terms` with log P(count) and its three derivatives, and `pools.usual`."""
    used, shapes, terms, count = pools.used[0], pools.shapes, pools.terms, pools.count
    for entry in range(used):
        row = np.uint64(pools.row[entry])
        for shape in range(3):
            shapes[shape, entry] = row_shapes[shape, row]
    for at in range(np.uint64(from_zero)):
        _store(terms, at, log_zero_probability(shapes[0, at], shapes[1, at], shapes[2, at]))
    _fill_constants(shapes, from_zero, windows + combs, terms)
    for part in range(4):
        for entry in range(windows + combs, windows + TEETH * combs):
            terms[part, entry] = terms[part, entry - combs]
    _fill_constants(shapes, windows + TEETH * combs, used, terms)
    for at in range(np.uint64(from_zero), np.uint64(used)):
        value, on_r, on_b, on_a = count_terms(count[at], shapes[0, at], shapes[1, at], shapes[2, at])
        terms[0, at] += value
        terms[1, at] += on_r
        terms[2, at] += on_b
        terms[3, at] += on_a
    for entry in range(used):
        pools.usual[entry] = usual_probability(terms[0, entry])


@array_kernel
def _load_lanes(pools: Pools, first: int, size: int, lanes: Singles) -> None:
    """Set each lane's r + k, b + k, a + b + r + k and k + 1, for the window's first count k."""
    r, b, a = pools.shapes[0, first:], pools.shapes[1, first:], pools.shapes[2, first:]
    start = pools.count[first:]
    for i in range(size):
        lanes[_R + i] = min(r[i] + start[i], _LARGEST_SHAPE)
        lanes[_B + i] = min(b[i] + start[i], _LARGEST_SHAPE)
        lanes[_C + i] = min(a[i] + b[i] + r[i] + start[i], 3 * _LARGEST_SHAPE)
        lanes[_NEXT + i] = start[i] + 1.0
    lanes[_RUNNING:] = 0.0


@array_kernel
def sum_windows(windows: Windows, pools: Pools, sums: Sums) -> None:
    """Turn each window's `pools.usual` from its first probability into its sum; find its moments."""
    lanes = sums.lanes
    for first in range(0, windows.row.size, _BLOCK):
        size = min(_BLOCK, windows.row.size - first)
        _load_lanes(pools, first, size, lanes)
        for i in range(size):
            lanes[_RUNNING + i] = max(pools.usual[first + i], 1e-35)
        for offset in range(len(windows.likelihood)):
            likelihood, usual = windows.likelihood[offset, first:], sums.usual[offset, first:]
            k = np.float32(offset)
            for i in range(size):
                probability = lanes[_RUNNING + i] if lanes[_RUNNING + i] > _NEGLIGIBLE else _ZERO
                usual[i] = mass = probability * likelihood[i]
                lanes[_SUM_0 + i] += mass
                lanes[_SUM_1 + i] += mass * k
                lanes[_SUM_2 + i] += mass * (k * k)
                lanes[_SUM_3 + i] += mass * (k * k * k)
                rise = (lanes[_R + i] + k) * (lanes[_B + i] + k)
                fall = (lanes[_NEXT + i] + k) * (lanes[_C + i] + k)
                lanes[_RUNNING + i] = probability * (rise / fall)
        for i in range(size):
            window, outlying = np.uint64(first + i), windows.outlying_moments
            pools.usual[window] = lanes[_SUM_0 + i]
            store_moments(
                sums.moments,
                np.uint64(windows.row[window]),
                lanes[_SUM_0 + i] + outlying[0, window],
                lanes[_SUM_1 + i] + outlying[1, window],
                lanes[_SUM_2 + i] + outlying[2, window],
                lanes[_SUM_3 + i] + outlying[3, window],
            )


@array_kernel
def sum_pools(pools: Pools, sums: Sums) -> float:
    """Fill `sums.mass`, and return the log likelihood of the rows' own measurements."""
    mass, total = sums.mass, 0.0
    mass[:] = 0.0
    for entry in range(pools.used[0]):
        pools.usual[entry] *= pools.weight[entry]
        mass[np.uint64(pools.row[entry])] += pools.usual[entry] + pools.outlying[entry]
    for row in range(mass.size):
        mass[row] = mass[row] if mass[row] > 0 else 1.0
        total += log(mass[row])
    return total


@array_kernel
def _add_window_forces(windows: Windows, pools: Pools, sums: Sums, forces: Floats) -> None:
    """log P(k) is log P(first) plus the log ratios below k, so a ratio's force weighs all above."""
    lanes = sums.lanes
    for first in range(0, windows.row.size, _BLOCK):
        size = min(_BLOCK, windows.row.size - first)
        _load_lanes(pools, first, size, lanes)
        for i in range(size):
            row = np.uint64(windows.row[first + i])
            share = pools.weight[first + i] / max(sums.mass[row], 1e-30)
            mean, linear, square = sums.moments[row, 0], sums.tilts[row, 0], sums.tilts[row, 1]
            level = 1.0 - linear * mean + square * (mean * mean - sums.moments[row, 1])
            lanes[_TILT_0 + i], lanes[_TILT_2 + i] = share * level, share * square
            lanes[_TILT_1 + i] = share * (linear - 2.0 * square * mean)
        for offset in range(len(windows.likelihood) - 1, -1, -1):
            usual, k = sums.usual[offset, first:], np.float32(offset)
            for i in range(size):
                r, b, c = lanes[_R + i] + k, lanes[_B + i] + k, lanes[_C + i] + k
                above = lanes[_RUNNING + i]
                shared = above / (r * b * c)
                lanes[_SUM_0 + i] += shared * (b * c)
                lanes[_SUM_1 + i] += shared * (r * c)
                lanes[_SUM_2 + i] += shared * (r * b)
                tilt = lanes[_TILT_0 + i] + k * (lanes[_TILT_1 + i] + k * lanes[_TILT_2 + i])
                lanes[_RUNNING + i] = above + usual[i] * tilt
        for i in range(size):
            window = np.uint64(first + i)
            row, whole, on_c = np.uint64(windows.row[window]), lanes[_RUNNING + i], lanes[_SUM_2 + i]
            forces[0, row] += whole * pools.terms[1, window] + lanes[_SUM_0 + i] - on_c
            forces[1, row] += whole * pools.terms[2, window] + lanes[_SUM_1 + i] - on_c
            forces[2, row] += whole * pools.terms[3, window] - on_c


@array_kernel
def find_shape_forces(windows: Windows, pools: Pools, sums: Sums, forces: Floats) -> None:
    """The mean derivative of log P(count) over each pool, tilted as the totals ask."""
    for shape in range(3):
        forces[shape][:] = 0.0
    _add_window_forces(windows, pools, sums, forces)
    for entry in range(windows.row.size, pools.used[0]):
        row = np.uint64(pools.row[entry])
        share = pools.usual[entry] / sums.mass[row]
        for shape in range(3):
            forces[shape, row] += share * pools.terms[shape + 1, entry]


@array_kernel
def draw_from_pools(
    rng: np.random.Generator, windows: Windows, pools: Pools, sums: Sums, leaf: Ints, counts: Floats
) -> None:
    """Draw the count of each row that is in no total from its pool. This uses up `sums.mass`."""
    lanes, left = sums.lanes, sums.mass
    for row in range(left.size):
        left[row] = left[row] * rng.random() if leaf[row] < 0 and not pools.is_held[row] else -1.0
    for first in range(0, windows.row.size, _BLOCK):
        size = min(_BLOCK, windows.row.size - first)
        for i in range(size):
            lanes[_RUNNING + i], lanes[_SUM_0 + i] = left[windows.row[first + i]], 0.0
        for offset in range(len(windows.likelihood)):
            usual, outlying = sums.usual[offset, first:], windows.outlying[offset, first:]
            for i in range(size):
                lanes[_RUNNING + i] -= usual[i] + outlying[i]
                lanes[_SUM_0 + i] += _ONE if lanes[_RUNNING + i] >= _ZERO else _ZERO
        for i in range(size):
            row = windows.row[first + i]
            if left[row] >= 0 and lanes[_RUNNING + i] < 0:
                counts[row] = windows.start[first + i] + lanes[_SUM_0 + i]
            left[row] = lanes[_RUNNING + i]
    for entry in range(windows.row.size, pools.used[0]):
        row = pools.row[entry]
        if left[row] >= 0:
            left[row] -= pools.usual[entry] + pools.outlying[entry]
            if left[row] < 0:
                counts[row] = pools.count[entry]
