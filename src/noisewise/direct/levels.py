"""P(A_u), the base's probability of a level set, and the range over which it falls."""

import math

import numpy as np

from noisewise._engine.jit import kernel
from noisewise._types import Floats
from noisewise.direct.target import Target, level_set, unshifted_range, unshifted_z
from noisewise.noise.codes import (
    DISCRETE_GAUSSIAN,
    GAUSSIAN,
    LAPLACE,
    is_integer_valued,
    log_kernel,
)
from noisewise.noise.gaussian_tails import lattice_tail_ratio, mills_ratio

_ROUNDING = 2.0**-53
_DEEPEST = 1e300
_TOLERANCE = 1e-10  # on log u
_REMAINDER_STEPS = 32


@kernel
def _log_tail(mechanism: int, distance: float, scale: float) -> float:
    """The log of the unnormalised base's mass at `distance` and beyond."""
    if distance == math.inf:
        return -math.inf
    if mechanism == LAPLACE:
        ratio = scale
    elif mechanism == GAUSSIAN:
        ratio = scale * mills_ratio(distance / scale)
    elif mechanism == DISCRETE_GAUSSIAN:
        ratio = lattice_tail_ratio(distance, scale)
    else:
        ratio = -1 / math.expm1(-1 / scale)
    return log_kernel(mechanism, distance, scale) + math.log(ratio)


@kernel
def log_probability(target: Target, log_normaliser: float, log_u: float) -> float:
    """log P(A_u), accurate where the set is narrow or far out in the base's tail."""
    low, high = level_set(target, -log_u)
    first, last = unshifted_range(target, low, high)
    mechanism, scale, z = target.mechanism, target.scale, unshifted_z(target)
    step = 1.0 if is_integer_valued(mechanism) else 0.0
    if log_u >= 0 or not last - first + step > 0:
        return -math.inf
    near, far = max(first - z, z - last), max(last - z, z - first)
    if not step and (last - first) * (scale + far) < 1e-5 * scale * scale:
        middle = log_kernel(mechanism, 0.5 * (first + last) - z, scale)
        return middle + math.log(last - first) - log_normaliser
    beyond = _log_tail(mechanism, far + step, scale) - log_normaliser
    if near > 0:
        reached = _log_tail(mechanism, near, scale) - log_normaliser
        return reached + math.log(-math.expm1(min(beyond - reached, 0.0)))
    behind = _log_tail(mechanism, step - near, scale) - log_normaliser
    return math.log1p(-math.exp(beyond) - math.exp(behind))


@kernel
def log_probabilities(target: Target, log_normaliser: float, log_u: Floats) -> Floats:
    result = np.empty(len(log_u))
    for i in range(len(log_u)):
        result[i] = log_probability(target, log_normaliser, log_u[i])
    return result


@kernel
def _bisect(
    target: Target, log_normaliser: float, threshold: float, low: float
) -> tuple[float, float]:
    """Bracket the log u above `low` at which log P(A_u) falls below `threshold`: Algorithm 5."""
    high = 0.0
    while high - low > max(_TOLERANCE, -4 * _ROUNDING * low):
        middle = 0.5 * (low + high)
        if log_probability(target, log_normaliser, middle) < threshold:
            high = middle
        else:
            low = middle
    return low, high


@kernel
def falling_range(target: Target, log_normaliser: float) -> tuple[float, float]:
    """log u_L and log u_H, between which P(A_u) falls from P(A_0) to nothing."""
    full = log_probability(target, log_normaliser, -math.inf)
    almost_full = full - _ROUNDING * (1 - 4 * full)
    deep = -1.0
    while deep > -_DEEPEST and log_probability(target, log_normaliser, deep) < almost_full:
        deep *= 2
    low = _bisect(target, log_normaliser, almost_full, deep)[0]
    high = _bisect(target, log_normaliser, almost_full + math.log(_ROUNDING), low)[1]

    # A P(A_u) lost in rounding can still carry the mass, if its u is vastly larger than u_L. That
    # is the second mode, at the weight's peak. So bound what lies above u_H before dropping it.
    negligible = low + full + math.log(_ROUNDING)
    step = -high / _REMAINDER_STEPS
    for i in range(_REMAINDER_STEPS):
        log_u = high + i * step
        if log_probability(target, log_normaliser, log_u) + log_u + step > negligible + 10:
            return low, _bisect(target, log_normaliser, negligible, low)[1]
    return low, high
