"""Pareto-smoothed importance weights (Vehtari, Simpson, Gelman, Yao and Gabry, 2024)."""

import math

import numpy as np

from noisewise._types import Floats

# Weights that all lie under this multiple of their mean have no tail to speak of.
_EVEN = 2.0
_FEWEST_IN_TAIL = 5
_PRIOR_DRAWS, _PRIOR_SHAPE = 10, 0.5
# Beyond this shape, no practical number of draws makes an estimate reliable.
UNRELIABLE_SHAPE = 0.7


def _fit_pareto(excess: Floats) -> tuple[Floats, Floats]:
    """Zhang and Stephens's (2009) shape and scale, for each row of ascending exceedances."""
    size = excess.shape[1]
    points = 30 + math.isqrt(size)
    quartile = excess[:, [int(size / 4 + 0.5) - 1]]
    spacing = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    rates = 1 / excess[:, -1:] + spacing / (3 * quartile)
    shapes = np.log1p(-rates[:, :, None] * excess[:, None, :]).mean(axis=2)
    profile = size * (np.log(-rates / shapes) - shapes - 1)
    belief = np.exp(profile - profile.max(axis=1, keepdims=True))
    rate = (belief * rates).sum(axis=1) / belief.sum(axis=1)
    shape = np.log1p(-rate[:, None] * excess).mean(axis=1)
    return (size * shape + _PRIOR_DRAWS * _PRIOR_SHAPE) / (size + _PRIOR_DRAWS), -shape / rate


def smooth(log_ratios: Floats) -> tuple[Floats, Floats]:
    """Log weights that sum to 1 along each row of (rows, draws), and each row's Pareto shape k.

    The shape is NaN where the weights are even, and ∞ where their tail cannot be fitted.
    """
    log_weights = log_ratios - log_ratios.max(axis=1, keepdims=True)
    weights = np.exp(log_weights)
    draws = weights.shape[1]
    size = math.ceil(min(draws / 5, 3 * math.sqrt(draws)))
    uneven = np.flatnonzero(weights.mean(axis=1) < 1 / _EVEN)
    shapes = np.full(len(weights), np.nan)
    shapes[uneven] = np.inf
    if size >= _FEWEST_IN_TAIL:
        order = np.argsort(weights[uneven], axis=1)[:, -size - 1 :]
        largest = weights[uneven[:, None], order]
        cutoff = largest[:, :1]
        with np.errstate(all="ignore"):
            shape, scale = _fit_pareto(largest[:, 1:] - cutoff)
            log_survival = np.log1p(-(np.arange(size) + 0.5) / size)
            expected = cutoff + (scale / shape)[:, None] * np.expm1(-shape[:, None] * log_survival)
        fitted = (expected > 0).all(axis=1) & np.isfinite(shape)
        rows = uneven[fitted]
        shapes[rows] = shape[fitted]
        log_weights[rows[:, None], order[fitted, 1:]] = np.log(np.minimum(expected[fitted], 1))
    return log_weights - log_sum(log_weights)[:, None], shapes


def log_sum(terms: Floats) -> Floats:
    """log Σ exp, along each row."""
    largest = terms.max(axis=1)
    return largest + np.log(np.exp(terms - largest[:, None]).sum(axis=1))
