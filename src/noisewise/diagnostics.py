"""Convergence diagnostics of Vehtari et al. (2021): R-hat, effective sample sizes and MCSE."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from noisewise._engine.jit import vector_kernel
from noisewise._sorting import argsort_rows
from noisewise._types import Floats, Ints
from noisewise.errors import InputError

__all__ = ["Diagnostics", "diagnose"]

# The series made from each quantity. The first four get an effective sample size.
_RAW, _SCORES, _LOWER_TAIL, _UPPER_TAIL, _FOLDED = range(5)
_TAIL_PROBABILITY = 0.05
_FEWEST_DRAWS = 4
_BLOCK_VALUES = 1 << 17  # Columns are copied and sorted in blocks that stay in cache.
_DIRECT_LAGS = 1024  # Beyond this lag a Fourier transform is cheaper than dot products.
_NEEDS_ALL_LAGS = -1.0


@dataclass(frozen=True)
class Diagnostics:
    """One entry for each quantity; NaN where a draw is not finite or a chain has under four."""

    rhat: Floats
    ess_bulk: Floats
    ess_tail: Floats
    mcse_mean: Floats


def diagnose(draws: ArrayLike) -> Diagnostics:
    """Diagnose each of the k quantities in `draws`, of shape (chains, draws, k).

    R-hat is rank-normalised, folded and split, so one chain is enough. A chain of odd length loses
    its middle draw. A constant quantity, such as a count that the noise leaves in no doubt, has
    R-hat 1 and as many effective draws as draws.
    """
    draws = np.asarray(draws)
    if draws.ndim != 3:
        raise InputError(f"draws must have shape (chains, draws, k), not {draws.shape}")
    chains, length, count = draws.shape
    results = np.full((count, 4), np.nan)
    if chains and length >= _FEWEST_DRAWS:
        half = length // 2
        width = max(1, _BLOCK_VALUES // (chains * length))
        for first in range(0, count, width):
            block = draws[:, :, first : first + width].transpose(2, 0, 1)
            values = np.empty((len(block), chains, 2, half))
            values[:, :, 0], values[:, :, 1] = block[..., :half], block[..., -half:]
            _diagnose_block(values.reshape(len(block), -1), half, results[first : first + width])
    return Diagnostics(*results.T.copy())


def _diagnose_block(values: Floats, half: int, results: Floats) -> None:
    order = argsort_rows(values)
    scores = _normal_scores(values.shape[1])
    series = np.empty((5, values.shape[1] // half, half))
    _diagnose_rows(values, order, scores, series, np.empty((4, 0)), results)
    for row in np.flatnonzero((results == _NEEDS_ALL_LAGS).any(axis=1)):
        one = slice(row, row + 1)
        _fill_series(values[row], order[row], scores, series.reshape(5, -1))
        products = _all_lagged_products(series[:_FOLDED])
        _diagnose_rows(values[one], order[one], scores, series, products, results[one])


@lru_cache(maxsize=8)
def _normal_scores(size: int) -> Floats:
    """Blom's scores for the ranks 1, 1.5, 2, ..., `size`; ties give the halves."""
    return ndtri((np.arange(2, 2 * size + 1) / 2 - 0.375) / (size + 0.25))


def _all_lagged_products(series: Floats) -> Floats:
    length = series.shape[2]
    padded = 1 << (2 * length).bit_length()
    spectrum = np.fft.rfft(series - series.mean(axis=2, keepdims=True), padded)
    return np.fft.irfft((np.abs(spectrum) ** 2).sum(axis=1), padded)[:, :length].copy()


@vector_kernel
def _score_ranks(ascending: Floats, places: Ints, scores: Floats, out: Floats) -> None:
    first = 0
    for last in range(len(ascending)):
        if last + 1 == len(ascending) or ascending[last + 1] != ascending[last]:
            for tied in range(first, last + 1):
                out[places[tied]] = scores[first + last]
            first = last + 1


@vector_kernel
def _fill_series(values: Floats, order: Ints, scores: Floats, series: Floats) -> None:
    size = len(values)
    ascending, distances, places = np.empty(size), np.empty(size), np.empty(size, np.int64)
    for i in range(size):
        ascending[i] = values[order[i]]
    _score_ranks(ascending, order, scores, series[_SCORES])

    # Distances from the median fall and then rise along the sorted draws, so merging inwards from
    # both ends sorts them.
    median = 0.5 * (ascending[size // 2 - 1] + ascending[size // 2])
    left, right = 0, size - 1
    for i in range(size - 1, -1, -1):
        from_left = abs(ascending[left] - median) > abs(ascending[right] - median)
        taken = left if from_left else right
        distances[i], places[i] = abs(ascending[taken] - median), order[taken]
        left += from_left
        right -= 1 - from_left
    _score_ranks(distances, places, scores, series[_FOLDED])

    lower = ascending[int(_TAIL_PROBABILITY * (size - 1))]
    upper = ascending[int((1 - _TAIL_PROBABILITY) * (size - 1))]
    for i in range(size):
        series[_RAW, i] = values[i] - median
    for i in range(size):
        series[_LOWER_TAIL, i] = values[i] <= lower
        series[_UPPER_TAIL, i] = values[i] <= upper


@vector_kernel
def _centre(chains: Floats) -> tuple[float, float]:
    """Centre each chain in place. Return the within-chain and the pooled variance."""
    count, length = chains.shape
    squares = mean_of_means = between = 0.0
    for index in range(count):
        chain = chains[index]
        origin, offset = chain[0], 0.0  # Measured from a draw, a constant centres to exactly 0.
        for i in range(length):
            offset += chain[i] - origin
        mean = origin + offset / length
        for i in range(length):
            chain[i] -= mean
            squares += chain[i] * chain[i]
        step = mean - mean_of_means
        mean_of_means += step / (index + 1)
        between += step * (mean - mean_of_means)
    return squares / (count * (length - 1)), squares / (count * length) + between / (count - 1)


@vector_kernel
def _total_variance(within: float, pooled: float, size: int, length: int) -> float:
    """The sample variance of all draws together, from the two variances of `_centre`."""
    about_chain_means = within * (length - 1) / length
    return (about_chain_means * size + (pooled - about_chain_means) * (size - length)) / (size - 1)


@vector_kernel
def _lagged_product(chains: Floats, lag: int, known: Floats) -> float:
    if len(known):
        return known[lag]
    total = 0.0
    for index in range(len(chains)):
        early, late = chains[index], chains[index, lag:]
        for i in range(len(late)):
            total += early[i] * late[i]
    return total


@vector_kernel
def _effective_size(chains: Floats, within: float, pooled: float, known: Floats) -> float:
    """Geyer's initial monotone sequence, computing each lag only when the sum reaches it."""
    size, length = chains.size, chains.shape[1]
    if pooled == 0.0:
        return float(size)
    time, smallest_pair, even, pair = -1.0, math.inf, 1.0, 0.0
    for lag in range(0, length, 2):
        if lag > _DIRECT_LAGS and not len(known):
            return _NEEDS_ALL_LAGS
        if lag:
            even = 1 - (within - _lagged_product(chains, lag, known) / size) / pooled
        pair = even + 1 - (within - _lagged_product(chains, lag + 1, known) / size) / pooled
        if pair <= 0 or lag + 4 >= length:
            break
        smallest_pair = min(smallest_pair, pair)
        time += 2 * smallest_pair
    if even > 0 or pair >= 0:
        time += even
    return size / max(time, 1 / math.log10(size))


@vector_kernel
def _diagnose_rows(
    values: Floats, order: Ints, scores: Floats, series: Floats, known: Floats, results: Floats
) -> None:
    size = values.shape[1]
    for row in range(len(values)):
        smallest, largest = values[row, order[row, 0]], values[row, order[row, size - 1]]
        if not (smallest > -math.inf and largest < math.inf):  # NaN sorts to an end.
            continue
        _fill_series(values[row], order[row], scores, series.reshape(5, size))
        rhat, ess_tail = 0.0, math.inf
        for kind in range(5):
            within, pooled = _centre(series[kind])
            if pooled > 0 and kind in (_SCORES, _FOLDED):
                rhat = max(rhat, math.sqrt(pooled / within))
            if kind == _FOLDED:
                break
            ess = _effective_size(series[kind], within, pooled, known[kind])
            if kind == _RAW:
                variance = _total_variance(within, pooled, size, series.shape[2])
                results[row, 3] = ess if ess == _NEEDS_ALL_LAGS else math.sqrt(variance / ess)
            elif kind == _SCORES:
                results[row, 1] = ess
            else:
                ess_tail = min(ess_tail, ess)
        results[row, 0] = rhat if rhat else 1.0
        results[row, 2] = ess_tail
