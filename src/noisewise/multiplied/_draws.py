"""Exact draws of the originals given the parameters, and data augmentation on top of them.

A site first gets a few tries of the cheapest rejection sampler that suits it. If all fail, it is
drawn from its windows, where acceptance cannot be rare. Whichever try succeeds has the exact
conditional distribution, so switching between them changes nothing but the time.
"""

import math

import numpy as np

from noisewise._engine.jit import inlined, kernel
from noisewise._types import Floats
from noisewise.multiplied._sites import (
    FIRST_LOW,
    GREATEST,
    LEAST,
    MAY_BE_ORIGINAL,
    SIGN,
    WORKING_VALUE,
    Known,
    Sites,
)
from noisewise.multiplied._windows import (
    Conditional,
    conditional_of,
    find_windows,
    log_density,
    log_population_factor,
    lognormal_moments,
    magnitude_at,
    ranges_of,
)

_PLAIN_TRIES = 6


@inlined
def _accepts(uniform: float, log_ratio: float) -> bool:
    # 1 + x ≤ exp(x) spares most of the exponentials. NaN accepts, so that no loop is endless.
    return uniform <= 1 + log_ratio or not uniform > math.exp(log_ratio)


@inlined
def _try_proposition_1(
    density: Conditional,
    ranges: tuple[float, float, float, float],
    least: float,
    greatest: float,
    rng: np.random.Generator,
) -> float:
    """The paper's sampler, whose log-uniform proposal for r is uniform in t. NaN if it fails."""
    log_bound = log_population_factor(density, min(max(density.centre, least), greatest))
    gap = ranges[2] - ranges[1]
    length = ranges[3] - ranges[0] - gap
    for _ in range(_PLAIN_TRIES):
        t = ranges[0] + length * rng.random()
        magnitude = magnitude_at(density, t + gap if t >= ranges[1] else t)
        if _accepts(rng.random(), log_population_factor(density, magnitude) - log_bound):
            return magnitude
    return math.nan


@inlined
def _try_gaussian_proposal(
    density: Conditional, xi: float, floor: float, rng: np.random.Generator
) -> float:
    """For lognormal noise: equation (24) itself, or the noise as proposal. NaN if it fails."""
    mean, sd = (density.noise_centre, xi) if density.normal else lognormal_moments(density)
    for _ in range(_PLAIN_TRIES):
        t = mean + sd * rng.standard_normal()
        if t > floor:
            if not density.normal:
                return t
            magnitude = math.exp(t)
            log_bound = log_population_factor(density, max(density.centre, 0.0))
            if _accepts(rng.random(), log_population_factor(density, magnitude) - log_bound):
                return magnitude
    return math.nan


@kernel
def _draw_from_windows(
    density: Conditional,
    ranges: tuple[float, float, float, float],
    released: float,
    original_weight: float,
    rng: np.random.Generator,
) -> float:
    """Rejection from a flat envelope over each window, beside a point mass at `released`.

    The point mass wins with the probability in equation (17), without its integral being needed.
    """
    first, second = find_windows(density, ranges)
    log_point = log_population_factor(density, released) if original_weight > 0 else -math.inf
    top = max(first.peak, second.peak, log_point)
    point_mass = original_weight * math.exp(log_point - top)
    first_mass = max(first.high - first.low, 1e-300) * math.exp(first.peak - top)
    second_mass = max(second.high - second.low, 1e-300) * math.exp(second.peak - top)
    while True:
        choice = (point_mass + first_mass + second_mass) * rng.random()
        if choice < point_mass:
            return released
        window = second if choice > point_mass + first_mass else first
        t = window.low + (window.high - window.low) * rng.random()
        magnitude = magnitude_at(density, t)
        if _accepts(rng.random(), log_density(density, t, magnitude) - window.peak):
            return magnitude


@kernel
def draw_sites(
    sites: Sites, means: Floats, sd: float, rng: np.random.Generator, out: Floats
) -> None:
    """Draw each site's working value, whose distribution before the release is N(mean, sd²)."""
    table = sites.table
    for row in range(len(out)):
        density = conditional_of(table, row, sites.normal, sites.xi, means[row], sd)
        ranges = ranges_of(table, row)
        if table[row, MAY_BE_ORIGINAL]:
            magnitude = math.nan
        elif sites.xi > 0:
            magnitude = _try_gaussian_proposal(density, sites.xi, table[row, FIRST_LOW], rng)
        else:
            least, greatest = table[row, LEAST], table[row, GREATEST]
            magnitude = _try_proposition_1(density, ranges, least, greatest, rng)
        if math.isnan(magnitude):
            weight = table[row, MAY_BE_ORIGINAL] / sites.noise_height
            magnitude = _draw_from_windows(density, ranges, table[row, WORKING_VALUE], weight, rng)
        out[row] = table[row, SIGN] * magnitude


@kernel
def _draw_parameters(
    imputed: Floats, known: Known, mu: float, degrees: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Equation (20). The sums are taken about the last `mu`, lest a large mean swamp them."""
    size = known.size + len(imputed)
    total = known.size * (known.mean - mu)
    squares = known.sum_of_squares + total * (known.mean - mu)
    for value in imputed:
        total += value - mu
        squares += (value - mu) ** 2
    sd = math.sqrt((squares - total * total / size) / (2 * rng.standard_gamma(degrees / 2)))
    return mu + total / size + sd / math.sqrt(size) * rng.standard_normal(), sd


@kernel
def augment(
    sites: Sites,
    known: Known,
    mu: float,
    sd: float,
    sweeps: int,
    degrees: float,
    rng: np.random.Generator,
    out: Floats,
) -> None:
    """Draw the sites `sweeps` times into `out`, and the parameters between (Section 2.2)."""
    means = np.empty(len(out))
    for sweep in range(sweeps):
        if sweep > 0:
            mu, sd = _draw_parameters(out, known, mu, degrees, rng)
        for row in range(len(out)):
            means[row] = mu
        draw_sites(sites, means, sd, rng, out)
