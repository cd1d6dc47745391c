"""Exact truncated draws by rejection. No CDF is inverted, so far tails cost no more."""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel


@inlined
def _clip(x: float, lower: float, upper: float) -> float:
    return min(max(x, lower), upper)


@inlined
def _normal_overshoot(start: float, width: float, rng: np.random.Generator) -> float:
    """How far beyond `start` ≥ 0 a standard normal falls, if within `width` (Robert, 1995)."""
    peak = 2 / (start + math.hypot(start, 2.0))
    rate = start + peak
    while True:
        if rate * width < 1:
            step = width * rng.random()
            deficit = step * (start + 0.5 * step)
        else:
            step = rng.standard_exponential() / rate
            deficit = 0.5 * (step - peak) ** 2
        if step <= width and rng.standard_exponential() >= deficit:
            return step


@inner_kernel
def draw_normal(
    mean: float, sd: float, lower: float, upper: float, rng: np.random.Generator
) -> float:
    """A normal draw between `lower` and `upper`."""
    width = (upper - lower) / sd
    if not (width > 0 and math.isfinite(mean)):  # The loops below would never end.
        return _clip(mean, lower, upper)
    if mean <= lower or mean >= upper:
        edge, inwards = (lower, sd) if mean <= lower else (upper, -sd)
        start = min(abs(edge - mean) / sd, 1e300)
        return _clip(edge + inwards * _normal_overshoot(start, width, rng), lower, upper)
    while True:
        if width > 2:
            x = mean + sd * rng.standard_normal()
            if lower <= x <= upper:
                return x
        else:
            x = lower + (upper - lower) * rng.random()
            if rng.standard_exponential() >= 0.5 * ((x - mean) / sd) ** 2:
                return x


class _Kinked(NamedTuple):
    """x^power times an exponential whose rate changes at `kink`."""

    power: float
    rate_below: float
    rate_above: float
    kink: float


@inlined
def _per(power: float, x: float) -> float:
    return power / x if power else 0.0


@inlined
def _mode(curve: _Kinked) -> float:
    if curve.rate_below > 0 and curve.power < curve.rate_below * curve.kink:
        return curve.power / curve.rate_below
    if curve.rate_above <= 0:
        return math.inf
    return max(curve.kink, curve.power / curve.rate_above)


@inlined
def _drop(curve: _Kinked, mode: float, x: float) -> float:
    """How far the log density at x lies below that at the mode."""
    drop = curve.rate_below * (min(x, curve.kink) - min(mode, curve.kink))
    drop += curve.rate_above * (max(x, curve.kink) - max(mode, curve.kink))
    return drop - curve.power * math.log1p((x - mode) / mode) if curve.power else drop


@inlined
def _descent(curve: _Kinked, x: float, direction: float) -> float:
    """How fast the log density falls on leaving x in `direction`."""
    above = x > curve.kink or (x == curve.kink and direction > 0)
    return direction * ((curve.rate_above if above else curve.rate_below) - _per(curve.power, x))


@inlined
def _one_down(curve: _Kinked, x: float, direction: float) -> float:
    """Where a parabola fitted at x has fallen by 1."""
    slope = max(_descent(curve, x, direction), 0.0)
    bend = _per(_per(curve.power, x), x)
    return x + direction * 2 / (slope + math.sqrt(slope * slope + 2 * bend))


@inlined
def _shoulder(curve: _Kinked, mode: float, bound: float, direction: float) -> tuple[float, float]:
    """Where the envelope's flat top ends on one side, and the scale of its tail beyond."""
    touch = _one_down(curve, mode, direction)
    if direction * mode < direction * curve.kink < direction * touch:
        touch = _one_down(curve, curve.kink, direction)
    if direction * touch >= direction * bound:
        return bound, 0.0
    if touch == mode:  # The density falls within one rounding error.
        return mode, 0.0
    scale = 1 / _descent(curve, touch, direction)
    return touch - direction * scale * _drop(curve, mode, touch), scale


@inner_kernel
def draw_gamma_mixture(
    shape: float,
    rate: float,
    pull: float,
    kink: float,
    lower: float,
    upper: float,
    rng: np.random.Generator,
) -> float:
    """A draw from x^(shape - 1) exp(-rate x - pull |x - kink|) between `lower` and `upper`.

    `shape` ≥ 1 makes this log-concave, so a flat top and two tangents enclose it. That holds for
    `pull` ≥ `rate` too, where the paper's mixture of two gammas (Algorithm 1) does not exist.
    """
    curve = _Kinked(shape - 1, rate - pull, rate + pull, _clip(kink, lower, upper))
    mode = _clip(_mode(curve), lower, upper)
    left, left_tail = _shoulder(curve, mode, lower, -1.0)
    right, right_tail = _shoulder(curve, mode, upper, 1.0)
    top = right - left
    if not 0 < left_tail + top + right_tail < math.inf:
        return mode
    while True:
        place = rng.random() * (left_tail + top + right_tail)
        if place < top:
            x, envelope_drop = left + place, 0.0
        else:
            envelope_drop = rng.standard_exponential()
            on_left = place < top + left_tail
            x = left - left_tail * envelope_drop if on_left else right + right_tail * envelope_drop
        if lower <= x <= upper and (
            rng.standard_exponential() >= _drop(curve, mode, x) - envelope_drop
        ):
            return x


@inlined
def _log_exponential_mass(rate: float, width: float) -> float:
    """log ∫ exp(-rate t) dt from 0 to `width`, for `rate` ≥ 0."""
    return math.log(-math.expm1(-rate * width) / rate if rate else width)


@inner_kernel
def draw_steep_gamma(
    shape: float, rate: float, lower: float, upper: float, rng: np.random.Generator
) -> float:
    """A draw from x^(shape - 1) exp(-rate x) between the bounds, for 0 < `shape` < 1.

    The envelope is the power up to 1/|rate|, and an exponential beyond. `rate` may be negative.
    """
    split = _clip(1 / abs(rate), lower, upper)
    anchor = lower if rate > 0 else split  # Where exp(-rate x) is largest on the first piece.
    floor = (lower / split) ** shape
    # The power's logarithm is convex, so its chord lies above it.
    chord = 0.0
    if rate < 0 and split < upper:
        chord = (shape - 1) * math.log(upper / split) / (upper - split)
    decay = abs(rate - chord)
    log_first = shape * math.log(split) + math.log((1 - floor) / shape) + rate * (split - anchor)
    log_second = (shape - 1) * math.log(split) + _log_exponential_mass(decay, upper - split)
    if rate < 0:
        log_second += decay * (upper - split)
    first_share = 1 / (1 + math.exp(log_second - log_first))
    while True:
        if split == upper or (split > lower and rng.random() < first_share):
            x = split * (floor + (1 - floor) * rng.random()) ** (1 / shape)
            deficit = rate * (x - anchor)
        else:
            step = -math.log1p(rng.random() * math.expm1(-decay * (upper - split))) / decay
            x = split + step if rate > 0 else upper - step
            deficit = (1 - shape) * math.log(x / split) + chord * (x - split)
        if not rng.standard_exponential() < deficit:
            return _clip(x, lower, upper)


@inlined
def draw_mixing_variance(error: float, rate: float, rng: np.random.Generator) -> float:
    """ω² given that Laplace noise, written as N(0, ω²) with ω² exponential, came to `error`.

    1/ω² is inverse Gaussian (41). This form of the usual two-root method allows an error of 0.
    """
    size, half_square = rate * abs(error), 0.5 * rng.standard_normal() ** 2
    root = size + half_square + math.sqrt(half_square * (2 * size + half_square))
    return (root if rng.random() * (root + size) <= root else size * size / root) / (rate * rate)
