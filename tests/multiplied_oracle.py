"""The paper's densities in r, integrated on a fine grid. Nothing is shared with the kernels."""

from functools import lru_cache

import numpy as np
from scipy import special

from noisewise.multiplied import LognormalNoise, SplitUniformNoise


def log_f(y, population, mu, sd):
    if population == "normal":
        return -0.5 * ((y - mu) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
    logs = np.log(y)
    return log_f(logs, "normal", mu, sd) - logs


@lru_cache(maxsize=16)
def noise_grid(noise, largest=np.inf, points=200_000):
    """Quadrature nodes r below `largest`, and the log of h(r) dr at each."""
    if isinstance(noise, LognormalNoise):
        pieces = [(np.exp(-30 * noise.xi), np.exp(30 * noise.xi))]
    elif isinstance(noise, SplitUniformNoise):
        pieces = [(1 - noise.epsilon, 1 - noise.gap), (1 + noise.gap, 1 + noise.epsilon)]
    else:
        pieces = [(1 - noise.epsilon, 1 + noise.epsilon)]
    length = sum(high - low for low, high in pieces)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    r, dr = np.empty(0), np.empty(0)
    for low, high in pieces:
        if low < largest:
            edges = np.geomspace(low, min(high, largest), points // 5 + 1)[:, None]
            half_widths = np.diff(edges, axis=0) / 2
            r = np.append(r, edges[:-1] + half_widths * (1 + nodes))
            dr = np.append(dr, half_widths * weights)
    log_dr = np.log(dr)
    if isinstance(noise, LognormalNoise):
        return r, log_dr + log_f(r, "lognormal", -(noise.xi**2) / 2, noise.xi)
    return r, log_dr - np.log(length)


def conditional(x, population, noise, mu, sd, threshold=None, unperturbed=None, points=200_000):
    """The possible originals of x and their log masses: equations (1), (16) and (18)."""
    r, log_h = noise_grid(noise, np.inf if threshold is None else x / threshold, points)
    y = x / r
    log_mass = log_f(y, population, mu, sd) + (log_h - np.log(r))
    if unperturbed:
        y, log_mass = np.empty(0), np.empty(0)
    if threshold is not None and x <= threshold and (unperturbed is None or unperturbed):
        y, log_mass = np.append(y, x), np.append(log_mass, log_f(x, population, mu, sd))
    return y, log_mass


def log_likelihood(release, mu, sd, points=200_000):
    """`mu` and `sd` may be columns, for one value a row."""
    flags = [None] * len(release.values) if release.unperturbed is None else release.unperturbed
    model = (release.population, release.noise, mu, sd, release.threshold)
    return sum(
        special.logsumexp(conditional(x, *model, flag, points)[1], axis=-1)
        for x, flag in zip(release.values, flags, strict=True)
    )
