"""The law of one true count: beta negative binomial, with a small share of a much wider law.

With shapes r, b and a, the beta negative binomial gives the count k the probability

    Γ(r + k) / (Γ(r) k!) × B(a + r, b + k) / B(a, b).

Its mean is rb/(a - 1), and both of its tails are powers. The formula is symmetric in r and b.
Arrays of shapes, and of the log probability's derivatives by them, have the rows r, b and a.
"""

import math

import numpy as np

from noisewise._engine.jit import array_kernel, inlined
from noisewise._engine.vectormath import exp, log
from noisewise._types import Floats

OUTLIER_SHARE = 0.005
_OUTLIER_POWER = 6


@inlined
def _stirling(x: float) -> tuple[float, float, float, float]:
    """The parts of log Γ(x) and of ψ(x) that need no logarithm, by Stirling's series at x + 4.

    They are 1/(x + 4), the inverse of x(x + 1)(x + 2)(x + 3), and the two series' remainders.
    """
    pair = x * (x + 3.0)
    product = pair * (pair + 2.0)
    both = 1.0 / (product * (x + 4.0))
    inverse, inverse_product = both * product, both * (x + 4.0)
    square = inverse * inverse
    value = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))
    slope = 0.5 * inverse + square * (1 / 12 - square * (1 / 120 - square * (1 / 252)))
    slope += (2.0 * x + 3.0) * (2.0 * pair + 2.0) * inverse_product
    return inverse, inverse_product, value, -slope


@inlined
def log_gamma_ratio(low: float, high: float, gap: float) -> tuple[float, float, float]:
    """log Γ(`high`) - log Γ(`low`) to about 1e-9, ψ(`low`) and ψ(`high`).

    `gap` is `high` - `low`. Working from it keeps the difference accurate when both are huge.
    """
    inverse, low_product, low_value, low_slope = _stirling(low)
    high_inverse, high_product, high_value, high_slope = _stirling(high)
    growth = gap * inverse
    rounded = 1.0 + growth
    log_growth = log(rounded) + (growth - (rounded - 1.0)) * (low + 4.0) * high_inverse
    log_low = log(low + 4.0)
    value = (high + 3.5) * log_growth + gap * (log_low - 1.0) + high_value - low_value
    value += log(high_product / low_product)
    return value, log_low + low_slope, log_low + log_growth + high_slope


@inlined
def log_zero_probability(r: float, b: float, a: float) -> tuple[float, float, float, float]:
    """log P(0), and its derivatives by r, b and a."""
    first, at_a, at_ar = log_gamma_ratio(a, a + r, r)
    second, at_ab, at_all = log_gamma_ratio(a + b, a + b + r, r)
    return first - second, at_ar - at_all, at_ab - at_all, at_ar - at_a + at_ab - at_all


@inlined
def constant_terms(r: float, b: float, a: float) -> tuple[float, float, float, float]:
    """The terms of log P(k) that are free of k, and their derivatives by r, b and a."""
    first, at_a, at_ar = log_gamma_ratio(a, a + r, r)
    second, at_b, at_ab = log_gamma_ratio(b, b + a, a)
    third, _, at_r = log_gamma_ratio(1.0, r, r - 1.0)
    return first + second - third, at_ar - at_r, at_ab - at_b, at_ar - at_a + at_ab


@inlined
def count_terms(k: float, r: float, b: float, a: float) -> tuple[float, float, float, float]:
    """The other terms of log P(k), and their derivatives by r, b and a."""
    first, _, at_rk = log_gamma_ratio(k + 1.0, k + r, r - 1.0)
    second, at_bk, at_all = log_gamma_ratio(b + k, b + k + a + r, a + r)
    return first - second, at_rk - at_all, at_bk - at_all, -at_all


@inlined
def outlier_probability(k: float, scale: float) -> float:
    """`OUTLIER_SHARE` times P(k), where P(count ≥ k) = (1 + √(k/`scale`))⁻⁶: Burr's law XII.

    The difference of the two tails is factorised, since for a large k they are nearly equal.
    """
    here, above = math.sqrt(k / scale), math.sqrt((k + 1.0) / scale)
    upper, lower = 1.0 / (1.0 + here), 1.0 / (1.0 + above)
    difference = upper * lower / (scale * (here + above))
    powers = (upper + lower) * (upper**4 + (upper * lower) ** 2 + lower**4)
    return OUTLIER_SHARE * difference * powers


@inlined
def usual_probability(log_probability: float) -> float:
    """The mixture's probability of a count from its beta negative binomial part."""
    return (1.0 - OUTLIER_SHARE) * exp(log_probability)


@array_kernel
def _fill_probabilities(counts: Floats, shapes: Floats, scale: Floats, parts: Floats) -> None:
    for i in range(counts.size):
        r, b, a = shapes[0, i], shapes[1, i], shapes[2, i]
        log_probability = constant_terms(r, b, a)[0] + count_terms(counts[i], r, b, a)[0]
        parts[0, i] = usual_probability(log_probability)
        parts[1, i] = outlier_probability(counts[i], scale[i])


def probability_parts(counts: Floats, shapes: Floats, outlier_scale: Floats) -> Floats:
    """The usual and the outlying part of each count's probability. The arguments broadcast."""
    columns = np.broadcast_arrays(counts, outlier_scale, *shapes)
    flat = np.array(columns, dtype=np.float64).reshape(len(columns), -1)
    parts = np.empty((2, flat.shape[1]))
    _fill_probabilities(flat[0], flat[2:], flat[1], parts)
    return parts.reshape(2, *columns[0].shape)


def draw_counts(rng: np.random.Generator, shapes: Floats, outlier_scale: Floats) -> Floats:
    """One count for each set of shapes."""
    r, b, a = shapes
    rate = rng.standard_gamma(r) * rng.standard_gamma(b) / rng.standard_gamma(a)
    usual = rng.poisson(np.minimum(rate, 1e18))
    outlying = np.floor(outlier_scale * (rng.random(r.shape) ** (-1 / _OUTLIER_POWER) - 1) ** 2)
    return np.where(rng.random(r.shape) < OUTLIER_SHARE, outlying, usual)


def draw_poisson_means(
    rng: np.random.Generator, counts: Floats, shapes: Floats, outlier_scale: Floats
) -> Floats:
    """The mean of which each count is a Poisson draw, given the count.

    The outliers' law has no such mean, so an outlier's is drawn under Jeffreys' prior.
    """
    usual, outlying = probability_parts(counts, shapes, outlier_scale)
    r, b, a = shapes
    means = rng.standard_gamma(r + counts) * rng.beta(b + counts, a + r)
    is_outlier = rng.random(counts.shape) * (usual + outlying) < outlying
    return np.where(is_outlier, rng.standard_gamma(counts + 0.5), means)
