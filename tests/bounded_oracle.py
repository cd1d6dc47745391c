"""Posteriors for bounded data by quadrature and importance sampling, sharing no sampler's code."""

from functools import lru_cache

import numpy as np
from scipy import special, stats

from noisewise._streams import stream
from noisewise.bounded import ConjugatePrior
from noisewise.diagnostics import diagnose

STANDARD_ERRORS = 4


def _midpoints(edges):
    return (edges[1:] + edges[:-1]) / 2


def _window(released, scale, lower, upper):
    peak = np.clip(released, lower, upper)
    return max(peak - 13 * scale, lower), min(peak + 13 * scale, upper)


def _squashed(mu, sigma, frame):
    return np.tanh((mu - frame[0]) / frame[1]), np.tanh((np.log(sigma) - frame[2]) / frame[3])


def features(mu, sigma, frame):
    """Bounded functions of location and spread, since heavy tails may leave no moments."""
    first, second = _squashed(mu, sigma, frame)
    return first, first**2, second, second**2, first * second


def frame_of(posterior):
    logs = np.log(posterior.sigma)
    return np.median(posterior.mu), stats.iqr(posterior.mu), np.median(logs), stats.iqr(logs)


def integrate_moments(release, frame, *, prior="flat", constrained=True, cap=np.inf, windows=None):
    """The posterior means of `features`, on a grid in σ, Ȳ, S² and μ. The bounds are 0 and 1."""
    n, half = release.n, (release.n - 1) / 2
    mean_scale, variance_scale = 1 / (n * release.epsilon_mean), 1 / (n * release.epsilon_variance)
    limits = (0, 1, n / (n - 1) / 4) if constrained else (-np.inf, np.inf, np.inf)
    mean_window, (low, high) = windows or (
        _window(release.mean, mean_scale, *limits[:2]),
        _window(release.variance, variance_scale, 0, limits[2]),
    )
    means = _midpoints(np.linspace(*mean_window, 301))
    ceilings = means * (1 - means) * n / (n - 1) if constrained else np.full_like(means, high)
    low = max(low, 1e-5 * high)
    edges = np.unique([0, *np.linspace(low, high, 1500), *np.geomspace(low, high, 300)])
    variance_noise = stats.laplace.pdf(release.variance, _midpoints(edges), variance_scale)
    mean_noise = stats.laplace.pdf(release.mean, means, mean_scale)
    small, large = stats.gamma.ppf([1e-9, 1 - 1e-9], half) / half
    largest = min(high / small, cap, 0.25 if constrained else np.inf)
    scores = special.ndtri(_midpoints(np.linspace(0, 1, 102)))
    scores /= scores.std()
    variances = np.exp(_midpoints(np.linspace(np.log(low / large), np.log(largest), 401)))
    masses = np.diff(special.gammainc(half, half * edges / variances[:, None])) * variance_noise
    heights = variances.copy()  # The grid is even in log σ².
    if is_conjugate := isinstance(prior, ConjugatePrior):
        heights *= stats.invgamma.pdf(variances, prior.nu0 / 2, 0, prior.nu0 * prior.sigma0**2 / 2)
        heights /= np.sqrt(variances)
    totals = np.zeros(6)
    for sigma2, height, below in zip(variances, heights, masses.cumsum(axis=1), strict=True):
        mu = means[:, None] + scores * np.sqrt(sigma2 / n)
        by_mean = height * mean_noise * np.interp(ceilings, edges[1:], below, left=0)
        weight = by_mean[:, None] * (sigma2 <= mu * (1 - mu) if constrained else np.ones_like(mu))
        if is_conjugate:
            weight *= np.exp((mu - prior.mu0) ** 2 * (-prior.kappa0 / (2 * sigma2)))
        first, second = _squashed(mu, np.sqrt(sigma2), frame)
        mass, linear, square = weight.sum(), np.vdot(weight, first), np.vdot(weight, first**2)
        totals += mass, linear, square, mass * second, mass * second**2, linear * second
    return totals[1:] / totals[0]


def weighted_means(values, log_weights):
    """Importance-sampling means of the columns of `values`, and their standard errors."""
    weights = special.softmax(log_weights)
    assert 1 / np.sum(weights**2) > 1000, "too few effective draws for a reference"
    means = weights @ values
    return means, np.sqrt(weights**2 @ (values - means) ** 2)


@lru_cache(maxsize=1)
def _prior_draws(release, size=300_000):
    rng = stream(2)
    mu = rng.beta(2, 2, size)
    sigma = np.sqrt(rng.random(size) * mu * (1 - mu))
    lower, upper = special.ndtr(-mu / sigma), special.ndtr((1 - mu) / sigma)
    data = mu + sigma * special.ndtri(rng.uniform(lower, upper, (release.n, size)))
    misfit = release.epsilon_mean * np.abs(data.mean(axis=0) - release.mean)
    misfit += release.epsilon_variance * np.abs(data.var(axis=0, ddof=1) - release.variance)
    return mu, sigma, -release.n * misfit


def weigh_truncated_records(release, frame):
    """The means of `features` for truncated normal data, by weighting draws from the flat prior."""
    mu, sigma, log_weights = _prior_draws(release)
    return weighted_means(np.stack(features(mu, sigma, frame), axis=-1), log_weights)


def assert_means_match(draws, expected, expected_error=0.0):
    """`draws` has shape (chains, draws, k)."""
    error = np.hypot(diagnose(draws).mcse_mean, expected_error)
    scores = (draws.mean(axis=(0, 1)) - expected) / error
    assert np.abs(scores).max() < STANDARD_ERRORS, scores


def assert_features_match(posterior, frame, expected, expected_error=0.0):
    draws = np.stack(features(posterior.mu, posterior.sigma, frame), axis=-1)
    assert_means_match(draws, expected, expected_error)
