"""One step of the envelope: a slab of levels u, over the level set at its lowest u.

Raim's step has height P(A_u), and y is then drawn from the base truncated to A_u. Here the base on
each side of z is covered by a flat or an exponential curve. Its area bounds P(A_u) without a CDF,
it is drawn from without a quantile function, and one more rejection test removes the difference.
"""

import math

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._types import Floats
from noisewise.direct.target import Target, lattice_shift, unshifted_range, unshifted_z
from noisewise.noise.codes import has_gaussian_tails, is_integer_valued, log_kernel

# The columns of a slab's row. The cover of each side takes five, starting at BELOW or ABOVE.
BOTTOM, TOP, TOP_DEPTH, HEIGHT, BELOW, ABOVE, COLUMNS = 0, 1, 2, 3, 4, 9, 14
_AREA, _START, _LENGTH, _RATE, _LOG_PEAK = range(5)
_LOG_FLOOR = -660.0  # Only an empty side may have no area.


@inlined
def geometric_sum(rate: float) -> float:
    """1/(1 - exp(-rate)), by its series where the subtraction would cancel."""
    if rate > 0.125:
        return 1 / (1 - math.exp(-rate))
    square = rate * rate
    series = 1 / 12 - square * (1 / 720 - square * (1 / 30240 - square * (1 / 1209600)))
    return 1 / rate + 0.5 + rate * series


@inner_kernel
def _cover_side(
    target: Target, slabs: Floats, row: int, side: int, start: float, length: float
) -> float:
    """Cover the base over `length` from `start`, away from z. Return the cover's area."""
    distance = abs(start - unshifted_z(target))
    log_peak = log_kernel(target.mechanism, distance, target.scale)
    gaussian = has_gaussian_tails(target.mechanism)
    width, rate = length, 0.0
    if length * (target.scale + distance * gaussian) > target.scale * target.scale:
        # The base falls appreciably over this length, so an exponential may have less area.
        slope, lift = 1 / target.scale, 0.0
        if gaussian:
            # The tangent with the least area (Robert 1995).
            standard = distance * slope
            touch = 0.5 * (math.sqrt(standard * standard + 4) - standard)
            slope, lift = slope * (standard + touch), 0.5 * touch * touch
        tail = geometric_sum(slope) if is_integer_valued(target.mechanism) else 1 / slope
        if tail * (1 + lift) < length:
            width, rate, log_peak = tail, slope, log_peak + lift
    area = width * math.exp(max(log_peak, _LOG_FLOOR)) if log_peak else width
    slabs[row, side + _AREA] = area
    slabs[row, side + _START] = start
    slabs[row, side + _LENGTH] = length
    slabs[row, side + _RATE] = rate
    slabs[row, side + _LOG_PEAK] = log_peak
    return area


@inner_kernel
def cover(target: Target, slabs: Floats, row: int, low: float, high: float) -> float:
    """Cover the base from `low` to `high`. Return the slab's height, the cover's whole area."""
    first, last = unshifted_range(target, low, high)
    z = unshifted_z(target)
    step = 1.0 if is_integer_valued(target.mechanism) else 0.0
    height = slabs[row, BELOW + _AREA] = slabs[row, ABOVE + _AREA] = 0.0
    # The casts stop numba compiling a copy of the callee for each constant.
    start = min(z, last)
    if start - first + step > 0:
        height += _cover_side(
            target, slabs, row, np.int64(BELOW).item(), start, start - first + step
        )
    start = max(z + step, first)
    if last - start + step > 0:
        height += _cover_side(
            target, slabs, row, np.int64(ABOVE).item(), start, last - start + step
        )
    slabs[row, HEIGHT] = height
    return height


@inlined
def _shifted(target: Target, value: float) -> float:
    # A function of its own, so that this sum is never reordered with its caller's.
    return value + lattice_shift(target)


@inner_kernel
def propose(
    rng: np.random.Generator, target: Target, slabs: Floats, row: int, area: float
) -> tuple[bool, float]:
    """Try once for y from the base on the slab's level set. `area` is uniform up to its height."""
    below = area < slabs[row, BELOW + _AREA] or slabs[row, ABOVE + _AREA] == 0
    side = BELOW if below else ABOVE
    rate, length = slabs[row, side + _RATE], slabs[row, side + _LENGTH]
    offset = rng.standard_exponential() / rate if rate else rng.random() * length
    if offset >= length:
        return False, 0.0
    if is_integer_valued(target.mechanism):
        offset = np.floor(offset)
    value = slabs[row, side + _START] + (-offset if below else offset)
    if rate == 0 or has_gaussian_tails(target.mechanism):
        log_base = log_kernel(target.mechanism, value - unshifted_z(target), target.scale)
        if rng.standard_exponential() < slabs[row, side + _LOG_PEAK] - rate * offset - log_base:
            return False, 0.0
    return True, _shifted(target, value)
