"""The conditional density of t = log|y| given one released value, and where its mass lies.

A *window* is a range of t with one mode, cut where the density has fallen by a factor of e^37.
What is cut off is below the resolution of a double. Both the sampler and the quadrature work on
windows, so neither depends on how narrow the density is or how far out its range lies.
"""

import math
from typing import NamedTuple

from noisewise._engine.jit import inlined, kernel
from noisewise._types import Floats
from noisewise.multiplied._sites import (
    FIRST_HIGH,
    FIRST_LOW,
    LOG_VALUE,
    SECOND_HIGH,
    SECOND_LOW,
    SIGN,
)

NEGLIGIBLE_DROP = 37.0


class Conditional(NamedTuple):
    """The density exp(-(g(t) - centre)² / 2sd² - noise_precision (t - noise_centre)² / 2).

    g is exp for a normal population and the identity for a lognormal one.
    """

    normal: bool
    centre: float
    sd: float
    noise_centre: float
    noise_precision: float  # 0 for uniform noise


class Window(NamedTuple):
    low: float
    high: float
    peak: float  # the greatest log density; -inf if the window is absent
    whole_gaussian: bool  # the density is Gaussian in g(t), and no end of a range cuts it


@inlined
def conditional_of(
    table: Floats, row: int, normal: bool, xi: float, mu: float, sd: float
) -> Conditional:
    # The lognormal densities' factors 1/y and 1/r each shift a Gaussian by its variance.
    centre = table[row, SIGN] * mu if normal else mu - sd * sd
    noise_precision = 1 / (xi * xi) if xi > 0 else 0.0
    return Conditional(normal, centre, sd, table[row, LOG_VALUE] + 1.5 * xi * xi, noise_precision)


@inlined
def ranges_of(table: Floats, row: int) -> tuple[float, float, float, float]:
    return (
        table[row, FIRST_LOW],
        table[row, FIRST_HIGH],
        table[row, SECOND_LOW],
        table[row, SECOND_HIGH],
    )


@inlined
def magnitude_at(density: Conditional, t: float) -> float:
    """g(t): the working value without its sign."""
    return math.exp(t) if density.normal else t


@inlined
def log_population_factor(density: Conditional, magnitude: float) -> float:
    return -0.5 * ((magnitude - density.centre) / density.sd) ** 2


@inlined
def log_density(density: Conditional, t: float, magnitude: float) -> float:
    noise_term = 0.5 * density.noise_precision * (t - density.noise_centre) ** 2
    return log_population_factor(density, magnitude) - noise_term


@inlined
def lognormal_moments(density: Conditional) -> tuple[float, float]:
    """The mean and SD of t before truncation, for a lognormal population: equation (24)."""
    variance = 1 / (1 / density.sd**2 + density.noise_precision)
    pull = variance * density.noise_precision * (density.noise_centre - density.centre)
    return density.centre + pull, math.sqrt(variance)


@kernel
def _gaussian_window(density: Conditional, low: float, high: float) -> Window:
    """The window in [low, high] of a density that is Gaussian in g(t)."""
    if not high > low:
        return Window(0.0, 0.0, -math.inf, False)
    centre, sd = (density.centre, density.sd) if density.normal else lognormal_moments(density)
    least, greatest = magnitude_at(density, low), magnitude_at(density, high)
    mode = min(max(centre, least), greatest)
    reach = math.sqrt((mode - centre) ** 2 + 2 * NEGLIGIBLE_DROP * sd * sd)
    start, stop = centre - reach, centre + reach
    whole = least < start and stop < greatest
    if density.normal:
        mode = low if centre <= least else high if centre >= greatest else math.log(centre)
        start = math.log(start) if start > least else low
        stop = math.log(max(stop, least)) if stop < greatest else high
    # Rounding must not push the mode out of a very narrow window.
    low, high = min(max(start, low), mode), max(min(stop, high), mode)
    return Window(low, high, log_density(density, mode, magnitude_at(density, mode)), whole)


@kernel
def _derivatives(density: Conditional, t: float) -> tuple[float, float]:
    """Of the log density, for a normal population."""
    y, variance = math.exp(t), density.sd**2
    pull = density.noise_precision * (t - density.noise_centre)
    return (
        -(y - density.centre) * y / variance - pull,
        -(2 * y - density.centre) * y / variance - density.noise_precision,
    )


@kernel
def _stationary_point(density: Conditional, rising: float, falling: float) -> float:
    """The root of the slope between points where it is positive and negative, by Newton's rule."""
    t = falling
    for _ in range(200):
        slope, curvature = _derivatives(density, t)
        if slope * slope <= 1e-18 * abs(curvature):
            break
        if slope > 0:
            rising = t
        else:
            falling = t
        step = t - slope / curvature
        if step == t:
            break
        t = step if (step - rising) * (step - falling) < 0 else 0.5 * (rising + falling)
    return t


@kernel
def _edge(density: Conditional, mode: float, peak: float, step: float, limit: float) -> float:
    """Walk downhill from `mode`, in growing steps, until the density is negligible or `limit`."""
    while abs(step) < abs(limit - mode):
        t = mode + step
        if not log_density(density, t, math.exp(t)) > peak - NEGLIGIBLE_DROP:
            return t
        step *= 1.3
    return limit


@kernel
def _searched_window(density: Conditional, mode: float, low: float, high: float) -> Window:
    """The window in [low, high] of a density with one mode, for a normal population."""
    if not high > low:
        return Window(0.0, 0.0, -math.inf, False)
    mode = max(mode, low)
    peak = log_density(density, mode, math.exp(mode))
    slope, curvature = _derivatives(density, mode)
    step = 4 / math.sqrt(max(-curvature, density.noise_precision) + slope * slope / 16)
    step = max(step, 1e-15)
    return Window(
        _edge(density, mode, peak, -step, low), _edge(density, mode, peak, step, high), peak, False
    )


@kernel
def _normal_lognormal_windows(density: Conditional, floor: float) -> tuple[Window, Window]:
    """Under lognormal noise, an outlier of a normal population can have two modes."""
    centre, noise_centre = density.centre, density.noise_centre
    if centre > 0:  # Every stationary point lies between the two factors' modes.
        left, right = min(noise_centre, math.log(centre)), max(noise_centre, math.log(centre))
    else:
        left = noise_centre + _derivatives(density, noise_centre)[0] / density.noise_precision
        right = noise_centre
    discriminant = centre * centre - 8 * density.sd**2 * density.noise_precision
    if centre > 0 and discriminant > 0:
        # The log density is convex between these two points and concave elsewhere.
        upper_root = (centre + math.sqrt(discriminant)) / 4
        first = math.log(density.sd**2 * density.noise_precision / (2 * upper_root))
        second = math.log(upper_root)
        if _derivatives(density, first)[0] < 0 < _derivatives(density, second)[0]:
            valley = max(_stationary_point(density, second, first), floor)
            lower_mode = _stationary_point(density, left, first)
            upper_mode = _stationary_point(density, second, right)
            return (
                _searched_window(density, lower_mode, floor, valley),
                _searched_window(density, upper_mode, valley, math.inf),
            )
    mode = _stationary_point(density, left, right)
    return _searched_window(density, mode, floor, math.inf), Window(0.0, 0.0, -math.inf, False)


@kernel
def find_windows(
    density: Conditional, ranges: tuple[float, float, float, float]
) -> tuple[Window, Window]:
    """The windows, at most two, that hold all of a site's continuous mass."""
    if density.normal and density.noise_precision > 0:
        return _normal_lognormal_windows(density, ranges[0])
    return (
        _gaussian_window(density, ranges[0], ranges[1]),
        _gaussian_window(density, ranges[2], ranges[3]),
    )
