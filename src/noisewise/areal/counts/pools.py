"""The counts that each row is summed over while the parameters move.

A sum over every count would be endless, so each move sums over a *pool* that holds the row's
present count, and is the same from whichever of its members it is built. That leaves the posterior
exact (Neal, 2011, "MCMC using ensembles of states"). A pool is made of *entries*:

- a *window*, a fixed run of consecutive counts;
- a *comb*, a few counts evenly spaced on the log scale, for a row whose noise is too wide for a
  window. One tooth is the present count, or if that is in the window, they are placed at random;
- or else the present count alone, which is then *held*.
"""

from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import array_kernel, inlined
from noisewise._engine.simd import LANES, aligned_zeros
from noisewise._engine.vectormath import exp, log
from noisewise._types import Bools, Floats, Ints, Singles
from noisewise.areal.counts.distribution import outlier_probability, probability_parts
from noisewise.areal.counts.likelihoods import (
    Evidence,
    Likelihoods,
    log_likelihood,
    log_likelihoods_at,
)
from noisewise.areal.counts.tree import NONE

TEETH = 6
_WIDEST_WINDOW, _WINDOW_BESIDE_WIDE_NOISE = 64, 24
_LARGEST_WINDOW_START = 1e9  # Windows are worked in single precision.
_LEAST_WINDOW_LIKELIHOOD = 1e-8  # A count less likely than this is no part of a window.
_ZERO_IS_NEAR = 1e-5  # as a share of the best likelihood
_LEAST_COMB_NOISE = 0.15  # as a share of the count; a count known better than this is held
_HIGH_IN_WINDOW = 0.75  # A count beyond this share of the width gets a window about itself.
_MUCH_SMALLER = 3  # how many times smaller a row's size must be than a count, to speak against it
_COMB_REACH = 30  # times the most that a row's size or measurement suggests


class Windows(NamedTuple):
    """Window w covers the counts from `start[w]` of row `row[w]`. The first `from_zero` start at 0.

    `likelihood` and `outlying` have a `cell` for each count. The second is the first times the
    outliers' probability, and `outlying_moments` are its sums times 1, k, k² and k³, for offset k.
    """

    row: Ints
    start: Floats
    width: int
    from_zero: int
    of_row: Ints
    likelihood: Singles
    outlying: Singles
    outlying_moments: Floats


class Combs(NamedTuple):
    """The comb of `row[c]` spans the counts from `low[c]` to `high[c]`."""

    row: Ints
    low: Floats
    high: Floats


class Pools(NamedTuple):
    """The entries: all windows, then the combs tooth by tooth, then the held counts, up to `used`.

    `counts` has an entry's count, or a window's first. `weight` is 0 for an entry outside its
    row's pool. `outlying` is its mass under the outliers' law, and `usual` under the other.
    `probability` is the usual law's at `counts`, and `terms` its log with the three derivatives.
    """

    used: Ints
    row: Ints
    counts: Floats
    weight: Floats
    outlying: Floats
    usual: Floats
    probability: Floats
    shapes: Floats
    terms: Floats
    is_held: Bools


@inlined
def cell(windows: Windows, window: int, offset: int) -> int:
    """Windows lie side by side in blocks, so that one vector holds an offset of a whole block."""
    lane = window & (LANES - 1)
    return (window - lane) * windows.width + offset * LANES + lane


def _in_cells(table: Floats) -> Singles:
    """From one row for each window."""
    blocks = np.pad(table, ((0, -len(table) % LANES), (0, 0))).reshape(-1, LANES, table.shape[1])
    cells = aligned_zeros(blocks.size)
    cells[:] = blocks.transpose(0, 2, 1).ravel()
    return cells


def _window_starts(
    likelihoods: Likelihoods, evidence: Evidence, rows: Ints, sizes: Floats
) -> tuple[Floats, Floats, int]:
    """Where each row's window would start or NaN, its best log likelihood, and the width."""
    lowest, highest = evidence.lowest[rows], evidence.highest[rows]
    centre = np.clip(evidence.centre[rows], lowest, highest)
    probes = np.column_stack([0 * centre, np.floor(centre), np.ceil(centre), lowest])
    probed = log_likelihoods_at(likelihoods, rows, probes)
    best = np.where(likelihoods.inverse_scale[rows] > 0, probed.max(axis=1), 0)
    at_zero, span = np.exp(probed[:, 0] - best), highest - lowest + 1
    near_zero = at_zero > _ZERO_IS_NEAR
    narrow = (span <= _WIDEST_WINDOW) & (highest < _LARGEST_WINDOW_START)
    width = span[narrow].max(initial=1)
    if (near_zero & ~narrow).any():
        width = max(width, _WINDOW_BESIDE_WIDE_NOISE)
    starts = np.full(rows.size, np.nan)
    starts[narrow] = np.maximum(np.round(lowest - (width - span) / 2)[narrow], 0)
    starts[near_zero & ~(narrow & (centre > _HIGH_IN_WINDOW * width))] = 0
    # Where covariates suggest nobody, zero is a second mode though the noise speaks against it.
    is_unexpected = sizes < lowest / _MUCH_SMALLER
    starts[is_unexpected & (at_zero > _LEAST_WINDOW_LIKELIHOOD) & (centre < width - 1)] = 0
    return starts, best, int(width)


def lay_out_windows(
    likelihoods: Likelihoods, evidence: Evidence, rows: Ints, sizes: Floats, outlier_scale: Floats
) -> tuple[Windows, Floats]:
    """Windows for those of `rows` that suit one, and every row's best log likelihood."""
    starts, best, width = _window_starts(likelihoods, evidence, rows, sizes[rows])
    peaks = np.zeros(outlier_scale.size)
    peaks[rows] = best
    order = np.argsort(starts > 0, kind="stable")
    order = order[~np.isnan(starts[order])]
    rows, starts, offsets = rows[order], starts[order], np.arange(width)
    counts = starts[:, None] + offsets
    likelihood = np.exp(log_likelihoods_at(likelihoods, rows, counts) - peaks[rows, None])
    likelihood[likelihood < _LEAST_WINDOW_LIKELIHOOD] = 0
    outlying = likelihood * probability_parts(counts, np.ones(3), outlier_scale[rows, None])[1]
    outlying[outlying < np.finfo(np.float32).tiny] = 0
    of_row = np.full(outlier_scale.size, NONE)
    of_row[rows] = np.arange(rows.size)
    tables = _in_cells(likelihood), _in_cells(outlying)
    moments = np.array([outlying @ offsets**power for power in (0.0, 1.0, 2.0, 3.0)])
    return Windows(rows, starts, width, int((starts == 0).sum()), of_row, *tables, moments), peaks


def lay_out_combs(evidence: Evidence, rows: Ints, windows: Windows, sizes: Floats) -> Combs:
    """Combs for those of `rows` whose count may well lie beyond any window, and is ill known."""
    width, own = windows.width, evidence.take(rows)
    has_window = windows.of_row[rows] != NONE
    # A size that the noise hides, even in the mean of all rows, may be far too small.
    sizes = np.maximum(sizes[rows], own.sd / np.sqrt(sizes.size))
    low = np.where(has_window, width, np.maximum(own.lowest, 1))
    reach = _COMB_REACH * np.max([sizes, own.centre, low], axis=0)
    high = np.ceil(np.minimum(own.highest, reach)) + 1
    is_wide = own.highest - own.lowest + 1 > _WIDEST_WINDOW
    is_wide &= (own.sd > _LEAST_COMB_NOISE * own.centre) & (high > low)
    chosen = is_wide & (~has_window | (sizes > width / _MUCH_SMALLER) | (own.lowest > 0))
    return Combs(rows[chosen], low[chosen], high[chosen])


def allocate_pools(windows: Windows, combs: Combs) -> Pools:
    fixed = np.concatenate([windows.row, np.tile(combs.row, TEETH)])
    rows = windows.of_row.size
    row, count = np.pad(fixed, (0, rows)), np.pad(windows.start, (0, rows + TEETH * combs.row.size))
    return Pools(
        np.zeros(1, np.int64),
        row,
        count,
        np.zeros(row.size),
        np.zeros(row.size),
        np.zeros(row.size),
        np.zeros(row.size),
        np.zeros((3, row.size)),
        np.zeros((4, row.size)),
        np.zeros(rows, bool),
    )


@inlined
def window_offset(windows: Windows, row: int, count: float) -> int:
    """Where `count` lies in the row's window, or `NONE`."""
    window = windows.of_row[row]
    if window == NONE:
        return NONE
    offset = count - windows.start[window]
    if 0 <= offset < windows.width and windows.likelihood[cell(windows, window, int(offset))] > 0:
        return int(offset)
    return NONE


@array_kernel
def _place_combs(
    rng: np.random.Generator,
    combs: Combs,
    likelihoods: Likelihoods,
    peaks: Floats,
    counts: Floats,
    first: int,
    pools: Pools,
) -> None:
    for comb in range(combs.row.size):
        row, low = combs.row[comb], combs.low[comb]
        spacing, tooth, phase = log(combs.high[comb] / low) / TEETH, NONE, rng.random()
        if pools.is_held[row] and low <= counts[row] < combs.high[comb]:
            # Think of each count k as spread evenly from k to k + 1.
            place = min(log((counts[row] + phase) / low) / spacing, TEETH - 1e-9)
            tooth, phase, pools.is_held[row] = int(place), place - int(place), False
        for j in range(TEETH):
            entry, point = first + j * combs.row.size + comb, low * exp((j + phase) * spacing)
            pools.counts[entry] = count = counts[row] if j == tooth else np.floor(point)
            likelihood = exp(log_likelihood(likelihoods, row, count) - peaks[row])
            pools.weight[entry] = 0.0 if pools.is_held[row] else likelihood * point * spacing


@array_kernel
def build_pools(
    rng: np.random.Generator,
    windows: Windows,
    combs: Combs,
    likelihoods: Likelihoods,
    peaks: Floats,
    measured: Bools,
    outlier_scale: Floats,
    counts: Floats,
    pools: Pools,
) -> None:
    """Fill `pools` about the present `counts`. A row that is not `measured` has no pool."""
    for row in range(measured.size):
        pools.is_held[row] = measured[row] and window_offset(windows, row, counts[row]) == NONE
    _place_combs(rng, combs, likelihoods, peaks, counts, windows.row.size, pools)
    for window in range(windows.row.size):
        pools.weight[window] = not pools.is_held[windows.row[window]]
        pools.outlying[window] = pools.weight[window] * windows.outlying_moments[0, window]
    used = windows.row.size + TEETH * combs.row.size
    for row in range(measured.size):
        if pools.is_held[row]:
            pools.row[used], pools.counts[used], pools.weight[used] = row, counts[row], 1.0
            used += 1
    for entry in range(windows.row.size, used):
        probability = outlier_probability(pools.counts[entry], outlier_scale[pools.row[entry]])
        pools.outlying[entry] = pools.weight[entry] * probability
    pools.used[0] = used
