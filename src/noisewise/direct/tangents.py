"""Exact draws when the weight and the base are in such conflict that steps in u cannot cope.

If the mass lies far out in the tails of both, log w can change by millions across the target, and
a step envelope needs a knot for each unit. Their product is tame, however. So the range of y is
cut into cells, on each of which log w is concave or convex; a tangent or a chord bounds it, and
a tangent bounds log g (Görür and Teh 2011). A cell is halved when its candidate is rejected.
"""

import math

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._types import Floats
from noisewise.direct.target import (
    LOG_NORMAL,
    NORMAL,
    Target,
    depth_at,
    lattice_shift,
    support,
    unshifted_range,
    unshifted_z,
)
from noisewise.noise.codes import has_gaussian_tails, is_integer_valued, log_kernel

MOST_CELLS = 512
_MOST_CANDIDATES = 20_000
_ROUNDING = 1e-15
_LARGEST_LOG = 230.0  # No noise reaches a mode beyond 1e100, and its square must not overflow.

# A cell is [START, END), less the lattice's shift. Its bound is a line with this PEAK and SLOPE.
_START, _END, _PEAK, _SLOPE, _LOG_MASS, _CUMULATIVE = range(6)


@inlined
def _concave_range(target: Target) -> tuple[float, float]:
    """Where log w is concave. It is convex elsewhere."""
    if target.weight == NORMAL:
        return -math.inf, math.inf
    if target.weight == LOG_NORMAL:
        return -math.inf, math.exp(target.centre + 1)
    radius = target.sigma * math.sqrt(target.dof)
    return target.centre - radius, target.centre + radius


@inlined
def _log_weight_slope(target: Target, y: float) -> float:
    variance = target.sigma * target.sigma
    if target.weight == LOG_NORMAL:
        return (target.centre - math.log(y)) / variance / y
    gap = target.centre - y
    if target.weight == NORMAL:
        return gap / variance
    return (target.dof + 1) * gap / (target.dof * variance + gap * gap)


@inlined
def _bounding_line(target: Target, first: float, last: float) -> tuple[float, float]:
    """The greatest value and the slope of a line above log f from `first` to `last`."""
    shift, half = lattice_shift(target), 0.5 * (last - first)
    middle = first + half
    concave_low, concave_high = _concave_range(target)
    if half > 0 and concave_low <= middle + shift <= concave_high:
        level, slope = -depth_at(target, middle + shift), _log_weight_slope(target, middle + shift)
        left, right = level - slope * half, level + slope * half
    else:
        left, right = -depth_at(target, first + shift), -depth_at(target, last + shift)
        slope = 0.5 * (right - left) / half if half > 0 else 0.0
    # The line is found at the ends, since extending it from the middle of a wide cell would cancel.
    z = unshifted_z(target)
    left += log_kernel(target.mechanism, z - first, target.scale)
    right += log_kernel(target.mechanism, z - last, target.scale)
    standard = (z - middle) / target.scale
    if has_gaussian_tails(target.mechanism):
        return max(left, right) + 0.5 * (half / target.scale) ** 2, slope + standard / target.scale
    return max(left, right), slope + math.copysign(1 / target.scale, standard)


@inner_kernel
def _set_cell(target: Target, cells: Floats, row: int, start: float, end: float) -> None:
    lattice = is_integer_valued(target.mechanism)
    peak, slope = _bounding_line(target, start, end - 1 if lattice else end)
    width, rate = end - start, abs(slope)
    if rate * width > 1e-15:
        width = math.expm1(-rate * width) / (math.expm1(-rate) if lattice else -rate)
    else:
        slope = 0.0
    cells[row, _START], cells[row, _END] = start, end
    cells[row, _PEAK], cells[row, _SLOPE] = peak, slope
    cells[row, _LOG_MASS] = peak + math.log(width)


@inner_kernel
def _first_cells(target: Target, cells: Floats) -> int:
    lattice = is_integer_valued(target.mechanism)
    mode = target.centre
    if target.weight == LOG_NORMAL:
        mode = math.exp(min(mode, _LARGEST_LOG))
    # Both factors fall outside z and the mode, and over this reach the base falls by exp(-1500).
    reach = target.scale * (55 if has_gaussian_tails(target.mechanism) else 1500)
    reach += 2.0 if lattice else 1e-15 * max(abs(mode), abs(target.z))
    low = max(min(mode, target.z) - reach, support(target)[0])
    start, end = unshifted_range(target, low, max(mode, target.z, low) + reach)
    concave_low, concave_high = _concave_range(target)
    count = 0
    while start < end:
        stop = end
        for corner in (concave_low, concave_high, mode, target.z):
            edge = np.ceil(corner - lattice_shift(target)) if lattice else corner
            if start < edge < stop:
                stop = edge
        _set_cell(target, cells, count, start, stop)
        start, count = stop, count + 1
    return count


@inner_kernel
def _choose_cell(cells: Floats, count: int, uniform: float) -> int:
    """Choose in proportion to mass; -1 if the masses are not numbers."""
    largest, total = -math.inf, 0.0
    for row in range(count):
        largest = max(largest, cells[row, _LOG_MASS])
    for row in range(count):
        relative = cells[row, _LOG_MASS] - largest
        if not relative < -50:
            total += math.exp(relative)
        cells[row, _CUMULATIVE] = total
    for row in range(count):
        if uniform * total < cells[row, _CUMULATIVE]:
            return row
    return -1


@inlined
def _midpoint(target: Target, start: float, end: float) -> float:
    if is_integer_valued(target.mechanism):
        return np.floor(0.5 * (start + end))
    if target.weight == LOG_NORMAL and end > 4 * start:
        return max(math.sqrt(start) * math.sqrt(end), 1e-3 * end)
    return 0.5 * (start + end)


@inlined
def _candidate(
    target: Target, start: float, end: float, slope: float, uniform: float
) -> tuple[float, float]:
    """A draw of y under a cell's line, and log f(y) plus the line's fall from its peak."""
    width, rate = end - start, abs(slope)
    offset = -math.log1p(uniform * math.expm1(-rate * width)) / rate if rate else uniform * width
    if is_integer_valued(target.mechanism):
        offset, end = min(np.floor(offset), width - 1), end - 1
    value = max(end - offset, start) if slope > 0 else start + offset
    y = value + lattice_shift(target)
    log_base = log_kernel(target.mechanism, unshifted_z(target) - value, target.scale)
    return y, log_base - depth_at(target, y) + rate * offset


@inner_kernel
def draw_by_tangents(rng: np.random.Generator, target: Target, cells: Floats) -> tuple[float, int]:
    """Return an exact draw, or NaN if the target is impossible, and the candidates rejected."""
    count = _first_cells(target, cells)
    for rejected in range(_MOST_CANDIDATES):
        row = _choose_cell(cells, count, rng.random())
        if row < 0:
            break
        start, end = cells[row, _START], cells[row, _END]
        y, log_density = _candidate(target, start, end, cells[row, _SLOPE], rng.random())
        middle = _midpoint(target, start, end)
        if not start < middle < end:  # The cell holds a single number.
            return y, rejected
        # No split can close a gap that is only rounding error.
        rounding = _ROUNDING * abs(cells[row, _PEAK])
        if rng.standard_exponential() + rounding > cells[row, _PEAK] - log_density:
            return y, rejected
        if count < MOST_CELLS:
            _set_cell(target, cells, row, start, middle)
            _set_cell(target, cells, count, middle, end)
            count += 1
    return math.nan, 0
