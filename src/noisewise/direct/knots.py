"""The step function h*(u) of Raim's Section 2, on the log scale, and approximate draws from it."""

import math

import numpy as np

from noisewise._engine.jit import inlined, kernel
from noisewise._types import Floats
from noisewise.direct.levels import falling_range, log_probability
from noisewise.direct.slabs import COLUMNS, cover, propose
from noisewise.direct.target import Target, level_set

PLACEMENTS = ("equal", "arithmetic", "geometric")
_EQUAL, _ARITHMETIC, _GEOMETRIC = range(3)
_MOST_ATTEMPTS = 1000


@inlined
def _log_between(log_low: float, log_high: float, fraction: float) -> float:
    """The log of the point `fraction` of the way from low to high."""
    return log_high + math.log(fraction + (1 - fraction) * math.exp(log_low - log_high))


@kernel
def _log_rectangle(log_u: Floats, log_height: Floats, j: int) -> float:
    """log |R_j|, the area between the upper and the lower step from knot j - 1 to knot j."""
    shape = math.expm1(log_height[j] - log_height[j - 1]) * math.expm1(log_u[j - 1] - log_u[j])
    return log_height[j - 1] + log_u[j] + math.log(shape) if shape > 0 else -math.inf


@kernel
def place_knots(
    target: Target, log_normaliser: float, steps: int, placement: int
) -> tuple[Floats, Floats]:
    """log u_j and log P(A_{u_j}) for j = 0, ..., `steps`: equally spaced, or by Algorithm 1."""
    log_u, log_height, log_area = np.empty(steps + 1), np.empty(steps + 1), np.empty(steps + 1)
    low, high = falling_range(target, log_normaliser)
    placed = steps if placement == _EQUAL else 1
    for j in range(placed + 1):
        log_u[j] = _log_between(low, high, j / placed) if j else low
        log_height[j] = log_probability(target, log_normaliser, log_u[j])
    log_area[1] = 0.0
    for last in range(placed, steps):
        largest = 1
        for j in range(2, last + 1):
            if log_area[j] > log_area[largest]:
                largest = j
        for j in range(last, largest - 1, -1):
            log_u[j + 1], log_height[j + 1], log_area[j + 1] = log_u[j], log_height[j], log_area[j]
        left, right = log_u[largest - 1], log_u[largest]
        middle = 0.5 * (left + right) if placement == _GEOMETRIC else _log_between(left, right, 0.5)
        log_u[largest] = middle
        log_height[largest] = log_probability(target, log_normaliser, middle)
        for j in range(largest, largest + 2):
            log_area[j] = _log_rectangle(log_u, log_height, j)
    return log_u, log_height


@kernel
def draw_given_levels(rng: np.random.Generator, target: Target, log_u: Floats) -> Floats:
    """Draw y from the base truncated to each A_u, Raim's (3); NaN where that set is empty."""
    draws, slab, row = np.empty(len(log_u)), np.empty((1, COLUMNS)), np.int64(0).item()
    for i in range(len(log_u)):
        low, high = level_set(target, -log_u[i])
        height = cover(target, slab, row, low, high)
        draws[i] = math.nan
        for _ in range(_MOST_ATTEMPTS if height > 0 else 0):
            found, y = propose(rng, target, slab, row, rng.random() * height)
            if found:
                draws[i] = y
                break
    return draws
