"""Logarithms of incomplete gamma integrals, for either sign of the rate and far into the tails.

SciPy's regularised functions underflow there, and have no negative rate.
"""

import math

from noisewise._engine.jit import kernel

_ROUNDING = 1e-16
_MANY_TERMS = 1e8


@kernel
def _rising_series(shape: float, z: float) -> float:
    """Σ z^k / (shape (shape + 1) ... (shape + k)), for 0 ≤ z < shape + 1."""
    total = term = 1 / shape
    while term > _ROUNDING * total:
        shape += 1
        term *= z / shape
        total += term
    return total


@kernel
def _poisson_reciprocal(shape: float, mean: float) -> float:
    """E 1/(shape + K) for Poisson K: the same series at z = -`mean`, with no cancellation."""
    if mean > _MANY_TERMS:
        return (1 + mean / (shape + mean) ** 2) / (shape + mean)
    reach = 10 * math.sqrt(mean) + 30
    total, weights, weight = 0.0, 0.0, 1.0
    for count in range(int(max(mean - reach, 0.0)), int(mean + reach)):
        total += weight / (shape + count)
        weights += weight
        weight *= mean / (count + 1)
    return total / weights


@kernel
def _tail_fraction(shape: float, z: float) -> float:
    """Γ(shape, z) over z^shape exp(-z), by Legendre's continued fraction; z ≥ shape + 1."""
    denominator = z + 1 - shape
    forward, backward = math.inf, 1 / denominator
    value, change, term = backward, 0.0, 0
    while abs(change - 1) > 10 * _ROUNDING:
        term += 1
        numerator = term * (shape - term)
        denominator += 2
        forward = denominator + numerator / forward
        backward = 1 / (denominator + numerator * backward)
        change = forward * backward
        value *= change
    return value


@kernel
def _log_nearer_tail(shape: float, rate: float, x: float, origin: float) -> float:
    """The integral from x away from the bulk: down to 0, or up to infinity."""
    if x == 0 or x == math.inf:
        return -math.inf
    z = rate * x
    if z < 0:
        ratio = _poisson_reciprocal(shape, -z)
    else:
        ratio = _rising_series(shape, z) if z < shape + 1 else _tail_fraction(shape, z)
    return shape * math.log(x) - rate * (x - origin) + math.log(ratio)


@kernel
def log_gamma_integral(
    shape: float, rate: float, lower: float, upper: float, origin: float
) -> float:
    """log ∫ x^(shape - 1) exp(-rate (x - origin)) dx from `lower` to `upper`."""
    if lower >= upper:
        return -math.inf
    at_lower = _log_nearer_tail(shape, rate, lower, origin)
    at_upper = _log_nearer_tail(shape, rate, upper, origin)
    if rate * upper < shape + 1:
        return at_upper + math.log(-math.expm1(min(at_lower - at_upper, 0.0)))
    if rate * lower >= shape + 1:
        return at_lower + math.log(-math.expm1(min(at_upper - at_lower, 0.0)))
    whole = math.lgamma(shape) - shape * math.log(rate) + rate * origin
    return whole + math.log1p(-min(math.exp(at_lower - whole) + math.exp(at_upper - whole), 1.0))
