"""Posteriors for bounded data by quadrature and importance sampling, sharing no sampler's code."""

import numpy as np
from scipy import special, stats

from noisewise.bounded import ConjugatePrior
from noisewise.diagnostics import diagnose

STANDARD_ERRORS = 4


def _midpoints(edges):
    return (edges[1:] + edges[:-1]) / 2


def _window(released, scale, lower, upper):
    peak = np.clip(released, lower, upper)
    return max(peak - 13 * scale, lower), min(peak + 13 * scale, upper)


def features(mu, sigma, frame):
    """Bounded functions of location and spread, since heavy tails may leave no moments."""
    first = np.tanh((mu - frame[0]) / frame[1])
    second = np.tanh((np.log(sigma) - frame[2]) / frame[3])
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
    totals = np.zeros(6)
    for sigma2 in np.exp(_midpoints(np.linspace(np.log(low / large), np.log(largest), 401))):
        masses = np.diff(special.gammainc(half, half * edges / sigma2)) * variance_noise
        below_ceiling = np.interp(ceilings, edges[1:], np.cumsum(masses), left=0)
        mu = means[:, None] + scores * np.sqrt(sigma2 / n)
        weight = sigma2 * (mean_noise * below_ceiling)[:, None] * np.ones_like(mu)
        if constrained:
            weight *= sigma2 <= mu * (1 - mu)
        if isinstance(prior, ConjugatePrior):
            weight *= np.exp(-prior.kappa0 * (mu - prior.mu0) ** 2 / (2 * sigma2)) / np.sqrt(sigma2)
            weight *= stats.invgamma.pdf(sigma2, prior.nu0 / 2, 0, prior.nu0 * prior.sigma0**2 / 2)
        totals += [np.sum(weight * each) for each in (1, *features(mu, np.sqrt(sigma2), frame))]
    return totals[1:] / totals[0]


def weighted_means(values, log_weights):
    """Importance-sampling means of the columns of `values`, and their standard errors."""
    weights = special.softmax(log_weights)
    assert 1 / np.sum(weights**2) > 1000, "too few effective draws for a reference"
    means = weights @ values
    return means, np.sqrt(weights**2 @ (values - means) ** 2)


def weigh_truncated_records(release, frame, rng, size=300_000):
    """The means of `features` for truncated normal data, by weighting draws from the flat prior."""
    mu = rng.beta(2, 2, size)
    sigma = np.sqrt(rng.random(size) * mu * (1 - mu))
    lower, upper = special.ndtr(-mu / sigma), special.ndtr((1 - mu) / sigma)
    data = mu + sigma * special.ndtri(rng.uniform(lower, upper, (release.n, size)))
    misfit = release.epsilon_mean * np.abs(data.mean(axis=0) - release.mean)
    misfit += release.epsilon_variance * np.abs(data.var(axis=0, ddof=1) - release.variance)
    return weighted_means(np.stack(features(mu, sigma, frame), axis=-1), -release.n * misfit)


def assert_means_match(draws, expected, expected_error=0.0):
    """`draws` has shape (chains, draws, k)."""
    error = np.hypot(diagnose(draws).mcse_mean, expected_error)
    scores = (draws.mean(axis=(0, 1)) - expected) / error
    assert np.abs(scores).max() < STANDARD_ERRORS, scores


def assert_features_match(posterior, frame, expected, expected_error=0.0):
    draws = np.stack(features(posterior.mu, posterior.sigma, frame), axis=-1)
    assert_means_match(draws, expected, expected_error)
