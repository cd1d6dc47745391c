"""Each row's likelihood with its count summed over its pool, and the forces on its shapes.

Along a window, P(k + 1)/P(k) = (r + k)(b + k)/((k + 1)(a + b + r + k)). That recurrence
runs in single precision, for a vector of windows at a time.
"""

from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import array_kernel, inlined
from noisewise._engine.simd import (
    LANES,
    Vector,
    aligned_zeros,
    filled,
    load,
    store,
    total_of,
    where_above,
)
from noisewise._engine.vectormath import log
from noisewise._types import Floats, Ints, Singles
from noisewise.areal.counts.distribution import (
    constant_terms,
    count_terms,
    log_zero_probability,
    usual_probability,
)
from noisewise.areal.counts.pools import TEETH, Pools, Windows
from noisewise.areal.counts.tree import NONE

_NEGLIGIBLE = 1e-29  # Smaller numbers would soon be denormal, and slow.
_LARGEST_SHAPE = 1e12  # so that the product of three stays finite


class Sums(NamedTuple):
    """`usual` is each window count's usual probability times its likelihood, in its cell.

    `mass` is each row's sum over its pool, and `remaining` what a draw by inversion has still to
    pass over. `moments` are the mean, variance and third central moment of each unit's offset k
    into its window, given all that lies inside it. The totals above a unit weigh k by about
    1 + tilt₁ (k - mean) + tilt₂ ((k - mean)² - variance). Both of these have a row for each unit.

    The rest have a column for each window. `factors` are r + k, b + k, a + b + r + k and k + 1 at
    its first count, and then that count's probability. `power_sums` are those of `usual` times 1,
    k, k² and k³. `weights` are the coefficients of 1, k and k² in what `usual` is multiplied by
    for the forces, and `ratio_sums` are those products' sums: see `_sum_ratio_forces`.
    `thresholds` are for drawing a count by inversion, and `drawn` are the offsets that result.
    """

    usual: Singles
    mass: Floats
    remaining: Floats
    moments: Floats
    tilts: Floats
    factors: Singles
    power_sums: Singles
    weights: Singles
    ratio_sums: Singles
    thresholds: Singles
    drawn: Singles


def allocate_sums(windows: Windows, units: int) -> Sums:
    padded = windows.likelihood.size // windows.width
    sums = Sums(
        aligned_zeros(windows.likelihood.size),
        np.zeros(windows.of_row.size),
        np.zeros(windows.of_row.size),
        np.zeros((units, 3)),
        np.zeros((units, 2)),
        *(aligned_zeros(parts, padded) for parts in (5, 4, 3, 4)),
        *aligned_zeros(2, padded),
    )
    sums.factors[:] = 1  # for the lanes beyond the last window
    return sums


@inlined
def _store(terms: Floats, entry: int, values: tuple[float, float, float, float]) -> None:
    terms[0, entry], terms[1, entry], terms[2, entry], terms[3, entry] = values


@inlined
def store_moments(
    moments: Floats, unit: int, mass: float, first: float, second: float, third: float
) -> None:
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
def evaluate_entries(
    from_zero: int, windows: int, combs: int, row_shapes: Floats, pools: Pools
) -> None:
    """Fill `pools.terms` with log P(count) and its three derivatives, and `pools.probability`."""
    used, shapes, terms, count = pools.used[0], pools.shapes, pools.terms, pools.counts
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
        value, on_r, on_b, on_a = count_terms(
            count[at], shapes[0, at], shapes[1, at], shapes[2, at]
        )
        terms[0, at] += value
        terms[1, at] += on_r
        terms[2, at] += on_b
        terms[3, at] += on_a
    for entry in range(used):
        pools.probability[entry] = usual_probability(terms[0, entry])


@array_kernel
def _set_factors(pools: Pools, windows: int, factors: Singles) -> None:
    r, b, a, start = pools.shapes[0], pools.shapes[1], pools.shapes[2], pools.counts
    for w in range(windows):
        factors[0, w] = min(r[w] + start[w], _LARGEST_SHAPE)
        # These two matter through their ratio, so they are capped together.
        whole = a[w] + b[w] + r[w] + start[w]
        factors[2, w] = min(whole, _LARGEST_SHAPE)
        factors[1, w] = (b[w] + start[w]) * min(_LARGEST_SHAPE / whole, 1.0)
        factors[3, w], factors[4, w] = start[w] + 1.0, max(pools.probability[w], 1e-35)


@inlined
def _load_three(parts: Singles, first: int) -> tuple[Vector, Vector, Vector]:
    return load(parts[0], first), load(parts[1], first), load(parts[2], first)


@inlined
def _store_four(parts: Singles, first: int, vectors: tuple[Vector, Vector, Vector, Vector]) -> None:
    store(parts[0], first, vectors[0])
    store(parts[1], first, vectors[1])
    store(parts[2], first, vectors[2])
    store(parts[3], first, vectors[3])


@array_kernel
def _run_recurrence(windows: Windows, sums: Sums) -> None:
    for first in range(0, windows.row.size, LANES):
        r, b, c = _load_three(sums.factors, first)
        following, probability = load(sums.factors[3], first), load(sums.factors[4], first)
        k = plain = linear = square = cube = filled(0.0)
        for at in range(first * windows.width, (first + LANES) * windows.width, LANES):
            probability = where_above(probability, _NEGLIGIBLE, probability)
            mass = probability * load(windows.likelihood, at)
            store(sums.usual, at, mass)
            plain, linear = plain + mass, linear + mass * k
            square, cube = square + mass * k * k, cube + mass * k * k * k
            probability = probability * ((r + k) * (b + k) / ((following + k) * (c + k)))
            k = k + 1.0
        _store_four(sums.power_sums, first, (plain, linear, square, cube))


@array_kernel
def sum_windows(windows: Windows, pools: Pools, sums: Sums) -> None:
    """Fill each window's `pools.usual`, and its row's moments."""
    _set_factors(pools, windows.row.size, sums.factors)
    _run_recurrence(windows, sums)
    usual, outlying = sums.power_sums, windows.outlying_moments
    for w in range(windows.row.size):
        pools.usual[w] = usual[0, w] * pools.weight[w]
        store_moments(
            sums.moments,
            windows.row[w],
            usual[0, w] + outlying[0, w],
            usual[1, w] + outlying[1, w],
            usual[2, w] + outlying[2, w],
            usual[3, w] + outlying[3, w],
        )


@array_kernel
def sum_pools(windows: int, pools: Pools, sums: Sums) -> float:
    """Fill `sums.mass`, and return the log likelihood of the rows' own measurements."""
    mass, total = sums.mass, 0.0
    mass[:] = 0.0
    for entry in range(windows, pools.used[0]):
        pools.usual[entry] = pools.probability[entry] * pools.weight[entry]
    for entry in range(pools.used[0]):
        mass[np.uint64(pools.row[entry])] += pools.usual[entry] + pools.outlying[entry] + 1e-300
    for row in range(mass.size):
        mass[row] = mass[row] if mass[row] > 0 else 1.0
        total += log(mass[row])
    return total


@array_kernel
def _set_weights(windows: Windows, pools: Pools, sums: Sums) -> None:
    for w in range(windows.row.size):
        row = np.uint64(windows.row[w])
        share = pools.weight[w] / max(sums.mass[row], 1e-30)
        mean, linear, square = sums.moments[row, 0], sums.tilts[row, 0], sums.tilts[row, 1]
        level = 1.0 - linear * mean + square * (mean * mean - sums.moments[row, 1])
        sums.weights[0, w], sums.weights[2, w] = share * level, share * square
        sums.weights[1, w] = share * (linear - 2.0 * square * mean)


@array_kernel
def _sum_ratio_forces(windows: Windows, sums: Sums) -> None:
    """log P(k) is log P(first) plus the log ratios below k, so a ratio's force weighs all above.

    The sums are of all the weight, and of the weight above each count over its first three factors.
    """
    for first in range(0, windows.row.size, LANES):
        first_r, first_b, first_c = _load_three(sums.factors, first)
        level, linear, square = _load_three(sums.weights, first)
        k = filled(windows.width)
        above = over_r = over_b = over_c = filled(0.0)
        for offset in range(windows.width - 1, -1, -1):
            k = k - 1.0
            r, b, c = first_r + k, first_b + k, first_c + k
            shared = above / (r * b * c)
            over_r, over_b = over_r + shared * (b * c), over_b + shared * (r * c)
            over_c = over_c + shared * (r * b)
            usual = load(sums.usual, first * windows.width + offset * LANES)
            above = above + usual * (level + k * (linear + k * square))
        _store_four(sums.ratio_sums, first, (above, over_r, over_b, over_c))


@array_kernel
def find_shape_forces(windows: Windows, pools: Pools, sums: Sums, forces: Floats) -> None:
    """The mean derivative of log P(count) over each pool, tilted as the totals ask."""
    for shape in range(3):
        forces[shape][:] = 0.0
    _set_weights(windows, pools, sums)
    _sum_ratio_forces(windows, sums)
    for w in range(windows.row.size):
        row, whole, on_c = np.uint64(windows.row[w]), sums.ratio_sums[0, w], sums.ratio_sums[3, w]
        forces[0, row] = whole * pools.terms[1, w] + sums.ratio_sums[1, w] - on_c
        forces[1, row] = whole * pools.terms[2, w] + sums.ratio_sums[2, w] - on_c
        forces[2, row] = whole * pools.terms[3, w] - on_c
    for entry in range(windows.row.size, pools.used[0]):
        row = np.uint64(pools.row[entry])
        share = pools.usual[entry] / sums.mass[row]
        for shape in range(3):
            forces[shape, row] += share * pools.terms[shape + 1, entry]


@array_kernel
def _invert_windows(windows: Windows, sums: Sums) -> None:
    """Take each window's masses from its threshold, and count those that leave it positive."""
    for first in range(0, windows.row.size, LANES):
        left, offset = load(sums.thresholds, first), filled(0.0)
        if total_of(where_above(left, 0.0, 1.0)) == 0:
            continue
        for at in range(first * windows.width, (first + LANES) * windows.width, LANES):
            left = left - (load(sums.usual, at) + load(windows.outlying, at))
            offset = offset + where_above(left, 0.0, 1.0)
        store(sums.thresholds, first, left)
        store(sums.drawn, first, offset)


@array_kernel
def draw_from_windows(rng: np.random.Generator, windows: Windows, sums: Sums) -> None:
    """Fill `sums.drawn` with an offset into each window, without regard to the totals."""
    for w in range(windows.row.size):
        mass = sums.power_sums[0, w] + windows.outlying_moments[0, w]
        sums.thresholds[w], sums.drawn[w] = mass * rng.random(), NONE
    _invert_windows(windows, sums)


@array_kernel
def draw_from_pools(
    rng: np.random.Generator, windows: Windows, pools: Pools, sums: Sums, leaf: Ints, counts: Floats
) -> None:
    """Draw the count of each row that is in no total from its pool."""
    left = sums.remaining
    for i in range(left.size):
        left[i] = sums.mass[i] * rng.random() if leaf[i] < 0 and not pools.is_held[i] else 0.0
    for w in range(windows.row.size):
        sums.thresholds[w] = left[np.uint64(windows.row[w])]
    _invert_windows(windows, sums)
    for w in range(windows.row.size):
        row = np.uint64(windows.row[w])
        if np.float32(left[row]) > 0 >= sums.thresholds[w]:
            counts[row] = windows.start[w] + sums.drawn[w]
        left[row] = sums.thresholds[w]
    for entry in range(windows.row.size, pools.used[0]):
        row = np.uint64(pools.row[entry])
        if left[row] > 0:
            left[row] -= pools.usual[entry] + pools.outlying[entry]
            if left[row] <= 0:
                counts[row] = pools.counts[entry]
