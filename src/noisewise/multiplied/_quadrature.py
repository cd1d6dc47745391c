"""The log likelihood of a release with its first two derivatives, by quadrature on each window."""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined, kernel
from noisewise.multiplied._sites import MAY_BE_ORIGINAL, SIGN, WORKING_VALUE, Known, Sites
from noisewise.multiplied._windows import (
    NEGLIGIBLE_DROP,
    Conditional,
    Window,
    conditional_of,
    find_windows,
    log_density,
    log_population_factor,
    lognormal_moments,
    magnitude_at,
    ranges_of,
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_SDS_PER_PANEL = 4.5
_HERMITE_NODES, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(12)

# Weighted sums of u⁰ to u⁴, where u is the working value less mu, over sd.
_Powers = tuple[float, float, float, float, float]


class Expansion(NamedTuple):
    """The log likelihood to second order. The coordinates are mu / sd (sd held) and log sd²."""

    value: float
    mean_score: float
    variance_score: float
    mean_information: float
    cross_information: float
    variance_information: float


@inlined
def _add_point(sums: _Powers, weight: float, u: float) -> _Powers:
    square = u * u
    return (
        sums[0] + weight,
        sums[1] + weight * u,
        sums[2] + weight * square,
        sums[3] + weight * square * u,
        sums[4] + weight * square * square,
    )


@kernel
def _count_panels(density: Conditional, window: Window) -> int:
    """Enough panels for the window's width in SDs, and for the bend of exp(t) across it."""
    width = 0.0
    for t in (window.low, window.high):
        drop = window.peak - log_density(density, t, magnitude_at(density, t))
        width += math.sqrt(2 * min(drop, 2 * NEGLIGIBLE_DROP)) if drop > 0 else 0.0
    bend = min(window.high - window.low, 100.0) if density.normal else 0.0
    return 1 + int(width / _SDS_PER_PANEL + bend)


@kernel
def _add_whole_gaussian(
    sums: _Powers, density: Conditional, height: float, sign: float, mu: float
) -> _Powers:
    """Gauss-Hermite needs no exponentials. Nearly every site comes here when sd is small."""
    centre, sd = (density.centre, density.sd) if density.normal else lognormal_moments(density)
    for node in range(len(_HERMITE_NODES)):
        magnitude = centre + sd * _HERMITE_NODES[node]
        width = sd / magnitude if density.normal else sd
        u = (sign * magnitude - mu) / density.sd
        sums = _add_point(sums, width * _HERMITE_WEIGHTS[node] * height, u)
    return sums


@kernel
def _add_window(
    sums: _Powers, density: Conditional, window: Window, top: float, sign: float, mu: float
) -> _Powers:
    if window.peak == -math.inf:
        return sums
    if window.whole_gaussian:
        return _add_whole_gaussian(sums, density, math.exp(window.peak - top), sign, mu)
    panels = _count_panels(density, window)
    half_width = max(window.high - window.low, 1e-300) / (2 * panels)
    for panel in range(panels):
        for node in range(len(_NODES)):
            t = window.low + half_width * (2 * panel + 1 + _NODES[node])
            magnitude = magnitude_at(density, t)
            height = math.exp(log_density(density, t, magnitude) - top)
            u = (sign * magnitude - mu) / density.sd
            sums = _add_point(sums, half_width * _WEIGHTS[node] * height, u)
    return sums


@kernel
def expand_likelihood(sites: Sites, known: Known, mu: float, sd: float) -> Expansion:
    """Equations (1), (16) and (18), short of `Layout.log_constant`.

    The score is the conditional mean of the complete-data score. The observed information is the
    conditional mean of the complete-data information less the conditional variance of that score.
    """
    table = sites.table
    size = known.size + len(table)
    sum_u = known.size * (known.mean - mu) / sd
    sum_u2 = (known.sum_of_squares + known.size * (known.mean - mu) ** 2) / (sd * sd)
    value = -0.5 * sum_u2 - size * math.log(sd * math.sqrt(2 * math.pi))
    value += len(table) * (math.log(sites.noise_height) + (0 if sites.normal else sd * sd / 2 - mu))
    variance_u = covariance = variance_u2 = 0.0
    for row in range(len(table)):
        density = conditional_of(table, row, sites.normal, sites.xi, mu, sd)
        first, second = find_windows(density, ranges_of(table, row))
        top = max(first.peak, second.peak)
        sums = (0.0, 0.0, 0.0, 0.0, 0.0)
        if table[row, MAY_BE_ORIGINAL]:
            released = table[row, WORKING_VALUE]
            log_point = log_population_factor(density, released)
            top = max(top, log_point)
            weight = math.exp(log_point - top) / sites.noise_height
            sums = _add_point(sums, weight, (released - mu) / sd)
        for window in (first, second):
            sums = _add_window(sums, density, window, top, table[row, SIGN], mu)
        mean_u, mean_u2 = sums[1] / sums[0], sums[2] / sums[0]
        value += top + math.log(sums[0])
        sum_u += mean_u
        sum_u2 += mean_u2
        variance_u += mean_u2 - mean_u * mean_u
        covariance += sums[3] / sums[0] - mean_u * mean_u2
        variance_u2 += sums[4] / sums[0] - mean_u2 * mean_u2
    return Expansion(
        value,
        sum_u,
        (sum_u2 - size) / 2,
        size - variance_u,
        sum_u - covariance / 2,
        sum_u2 / 2 - variance_u2 / 4,
    )
