"""The probability of each released value under each of many normal laws for its log true value.

A row's likelihood is the same in every draw. So it is evaluated once, on a grid that resolves both
it and the normal laws, and condensed to a few normal bumps on the log scale, whose integral against
a normal law has a closed form. Arrays are (rows, draws), (rows, nodes) or (rows, bumps).
"""

import numpy as np
from scipy.special import ndtr

from noisewise._types import Floats
from noisewise.analysis.checks.releases import Releases

_SDS = 6.0  # how far each normal law is followed
_LOG_LIMIT = 150.0
_NEGLIGIBLE = 16.0  # a node this far below the largest, on the log scale, is dropped
_LAW_CELLS = 40
_BUMPS = 24
_MOST_REFINEMENT = 8
_BRIDGE = np.linspace(0, 1, 17)
_AROUND_VALUE = np.sinh(np.linspace(-5, 5, 41)) / np.sinh(5)  # shares of the noise's reach
_NEAR_INTEGERS = np.arange(-24.0, 25.0)
_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_CACHED_CELLS = 100_000
_SUMMED_COUNTS = 32


def _span(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    reach = _SDS * np.sqrt(variance)
    low = np.clip((mean - reach).min(axis=1, keepdims=True), -_LOG_LIMIT, _LOG_LIMIT - 1)
    return low, np.clip((mean + reach).max(axis=1, keepdims=True), low + 1e-9, _LOG_LIMIT)


def _edges(rows: Releases, mean: Floats, variance: Floats, refinement: int) -> Floats:
    """Cells of true values: across the laws, around the released value, and in between."""
    value, (low, high) = rows.value[:, None], _span(mean, variance)
    reach = np.broadcast_to(rows.mechanism.reach(rows.scale, rows.value), len(value))[:, None]
    is_discrete = rows.mechanism.discrete
    anchor = np.log(np.maximum(np.maximum(value, reach / 60), float(is_discrete)))
    first, last = np.minimum(low, anchor - 3), np.maximum(high, anchor + 1)
    parts = [
        np.exp(low + (high - low) * np.linspace(0, 1, _LAW_CELLS * refinement + 1)),
        np.exp(first + (last - first) * _BRIDGE),
        value + reach * _AROUND_VALUE,
    ]
    if is_discrete:
        parts.append(value + _NEAR_INTEGERS)
    return np.sort(np.maximum(np.hstack(parts), np.exp(first)), axis=1)


def _lattice_nodes(rows: Releases, edges: Floats) -> tuple[Floats, Floats]:
    """The true value lies on the positive points of (released - ℤ), each standing for one cell."""
    first = (rows.value - np.ceil(rows.value) + 1)[:, None]
    steps = np.maximum(np.ceil(edges - first), 0)
    width = np.diff(steps)
    nodes = np.floor(steps[:, :-1, None] + width[:, :, None] * _GAUSS_NODES)
    points = first + nodes.reshape(len(edges), -1)
    position = np.log(points)
    return position, np.log(width / 2).repeat(2, axis=1) + rows.log_likelihood(points) - position


def _nodes(rows: Releases, edges: Floats) -> tuple[Floats, Floats]:
    """Two Gauss-Legendre nodes in each cell: their log true values, and their log masses."""
    if rows.mechanism.discrete:
        return _lattice_nodes(rows, edges)
    # From differences of the values, since the logs of huge counts hardly differ.
    width = np.log1p(np.diff(edges) / edges[:, :-1])
    true = (edges[:, :-1, None] * np.exp(width[:, :, None] * _GAUSS_NODES)).reshape(len(edges), -1)
    return np.log(true), np.log(width / 2).repeat(2, axis=1) + rows.log_likelihood(true)


def _mattering(position: Floats, log_mass: Floats, mean: Floats, variance: Floats) -> np.ndarray:
    """The nodes that add anything under the most extreme of the laws."""
    matters = np.zeros(position.shape, bool)
    for centre in (mean.min(axis=1), mean.max(axis=1)):
        squares = (position - centre[:, None]) ** 2
        for spread in (variance.min(axis=1), variance.max(axis=1)):
            term = log_mass - squares / (2 * spread[:, None])
            matters |= term > term.max(axis=1, keepdims=True) - _NEGLIGIBLE
    low = np.min(position, axis=1, where=matters, initial=np.inf, keepdims=True)
    high = np.max(position, axis=1, where=matters, initial=-np.inf, keepdims=True)
    return (position >= low) & (position <= high)


def _bumps(
    position: Floats, log_mass: Floats, kept: np.ndarray, count: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """The log mass, mean and variance of the kept nodes in `count` equal bins, and their width."""
    low = np.min(position, axis=1, where=kept, initial=_LOG_LIMIT, keepdims=True)
    high = np.max(position, axis=1, where=kept, initial=-_LOG_LIMIT, keepdims=True)
    width = np.maximum((high - low) / count, 1e-12)
    bins = np.clip((position - low) / width, 0, count - 1).astype(np.int64)
    offset = position - low - bins * width
    largest = np.max(log_mass, axis=1, where=kept, initial=-1e300, keepdims=True)
    mass = np.exp(np.where(kept, log_mass - largest, -np.inf))
    cells = (bins + count * np.arange(len(bins))[:, None]).ravel()
    total, first, second = (
        np.bincount(cells, moment.ravel(), count * len(bins)).reshape(-1, count)
        for moment in (mass, mass * offset, mass * offset**2)
    )
    divisor = np.where(total > 0, total, 1.0)
    centre = first / divisor
    spread = np.maximum(second / divisor - centre**2, 0)
    return np.log(total) + largest, low + width * np.arange(count) + centre, spread, width


def _convolve(
    log_mass: Floats, centre: Floats, spread: Floats, mean: Floats, variance: Floats
) -> Floats:
    """log Σ mass · N(centre; mean, variance + spread), over the bumps, in single precision."""
    origin = mean.mean(axis=1, keepdims=True)
    largest = np.maximum(log_mass.max(axis=1, keepdims=True), -1e300)
    by_bump = np.array([np.maximum(log_mass - largest, -1e30), centre - origin, spread], np.float32)
    by_draw = np.array([mean - origin, variance], np.float32)
    result = np.empty(mean.shape)
    step = max(1, _CACHED_CELLS // (mean.shape[1] * centre.shape[1]))
    for start in range(0, len(mean), step):
        rows = slice(start, start + step)
        heights, centres, spreads = by_bump[:, rows, :, None]
        means, variances = by_draw[:, rows, None, :]
        precision = 1 / np.sqrt(variances + spreads)
        terms = heights - 0.5 * ((centres - means) * precision) ** 2
        top = terms.max(axis=1, keepdims=True)
        # The floor keeps single precision away from its slow, denormal numbers.
        terms = np.exp(np.maximum(terms - top, -60), out=terms) * precision
        result[rows] = np.log(terms.sum(axis=1)) + top[:, 0].astype(float)
    return result + largest - 0.5 * np.log(2 * np.pi)


def _integrate(rows: Releases, mean: Floats, variance: Floats, refinement: int) -> Floats:
    with np.errstate(divide="ignore"):
        position, log_mass = _nodes(rows, _edges(rows, mean, variance, refinement))
        kept = _mattering(position, log_mass, mean, variance)
        *bumps, width = _bumps(position, log_mass, kept, _BUMPS * refinement)
    # A law much narrower than the bins would fall between the bumps.
    return _convolve(bumps[0], bumps[1], bumps[2], mean, np.maximum(variance, width**2 / 2))


def log_marginal_likelihood(rows: Releases, mean: Floats, variance: Floats) -> Floats:
    """log P(released), if the log true value is N(mean, variance). A mean of -∞ is a true zero."""
    result = np.empty(mean.shape)
    is_zero = np.isneginf(mean[:, 0])
    zeros, others = np.flatnonzero(is_zero), np.flatnonzero(~is_zero)
    result[zeros] = rows.take(zeros).log_likelihood(np.zeros((len(zeros), 1)))
    mean, variance = mean[others], np.maximum(variance[others], 1e-12)
    low, high = _span(mean, variance)
    # Bins should be no wider than the narrowest law's SD.
    needed = (high - low)[:, 0] / (_BUMPS * np.sqrt(variance.min(axis=1)))
    refinements = 2 ** np.ceil(np.log2(np.clip(needed, 1, _MOST_REFINEMENT))).astype(int)
    for refinement in np.unique(refinements):
        alike = refinements == refinement
        result[others[alike]] = _integrate(
            rows.take(others[alike]), mean[alike], variance[alike], int(refinement)
        )
    return result


def lattice_total(mean: Floats, variance: Floats) -> Floats:
    """The sum of the lognormal density over 1, 2, 3, ..., which is far from 1 for small values."""
    total = np.ones(mean.shape)
    sd = np.sqrt(variance)
    small = np.isfinite(mean[:, 0]) & ((mean - _SDS * sd).min(axis=1) < np.log(_SUMMED_COUNTS))
    mean, sd = mean[small], sd[small]
    summed = sum(
        np.exp(-0.5 * ((np.log(count) - mean) / sd) ** 2) / count
        for count in range(1, _SUMMED_COUNTS + 1)
    )
    beyond = ndtr((mean - np.log(_SUMMED_COUNTS + 0.5)) / sd)
    total[small] = summed / (sd * np.sqrt(2 * np.pi)) + beyond
    return total
