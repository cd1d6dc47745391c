"""Posteriors of small lognormal models against integration on a grid."""

import numpy as np
import pytest
from scipy import special, stats

from noisewise._streams import stream
from noisewise.areal.chains.sampling import sample_posterior
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.diagnostics import diagnose
from noisewise.noise import get_mechanism

TOLERANCE = 4.5  # Monte Carlo standard errors
SCALE, BETA_SD = 3.0, 1.5
# Under Laplace noise the last row has two modes, one at the regression and one near 22.
WHOLE = np.array([-4.0, 0.0, 1.0, 2.0, 5.0, 22.0])
FRACTIONAL = WHOLE + np.array([0.3, 0.02, 0.5, 0.9, 0.7, 0.1])
MU, LOG_VARIANCE = np.linspace(-7, 5, 81), np.linspace(-6, 3, 61)
LOG_VALUES = np.linspace(-22, 5.5, 4000)


def _site_terms(z, mechanism, approximate):
    """Log values, and at each the likelihood's weight and the expected true value."""
    noise = get_mechanism(mechanism)

    def density(error):
        if approximate:
            return stats.norm.pdf(error, scale=np.sqrt(noise.approximation_variance(SCALE)))
        return noise.density(error, SCALE)

    values = np.exp(LOG_VALUES)
    if noise.discrete and not approximate:
        errors = np.arange(-200, np.ceil(z))
        return np.log(z - errors), density(errors) / (z - errors), z - errors
    return LOG_VALUES, density(z - values), values


def _integrate(model, prior):
    """The posterior means of μ, σ² and each true value."""
    mu, variance = MU[:, None], np.exp(LOG_VARIANCE)[None, :]
    log_posterior = stats.norm.logpdf(mu, 0, BETA_SD) + prior.logpdf(variance) + np.log(variance)
    site_means = []
    for z in model.observed:
        points, weights, values = _site_terms(z, model.mechanism, model.approximate)
        kernel = np.exp(-0.5 * (points - mu[..., None]) ** 2 / variance[..., None])
        evidence = kernel @ weights + 1e-300
        log_posterior = log_posterior + np.log(evidence / np.sqrt(variance))
        site_means.append(kernel @ (weights * values) / evidence)
    posterior = special.softmax(log_posterior)
    return np.array([np.sum(posterior * each) for each in (mu, variance, *site_means)])


@pytest.mark.parametrize(
    ("mechanism", "observed", "approximate", "family"),
    [
        ("laplace", FRACTIONAL, False, "gamma"),
        ("laplace", FRACTIONAL, True, "invgamma"),
        ("discrete-gaussian", FRACTIONAL, False, "gamma"),
        ("discrete-gaussian", WHOLE, True, "gamma"),
        ("double-geometric", WHOLE, False, "invgamma"),
    ],
)
def test_posterior_means(mechanism, observed, approximate, family):
    model = ArealModel(
        observed, np.full(6, SCALE), mechanism, np.ones((6, 1)), ("intercept",), "iid",
        "lognormal", beta_sd=BETA_SD, variance_prior=VariancePrior(family, 6, 5),
        approximate=approximate,
    )  # fmt: skip
    prior = stats.gamma(6, scale=1 / 5) if family == "gamma" else stats.invgamma(6, scale=5)
    expected = _integrate(model, prior)
    for sampler in ("auto", "direct"):
        posterior = sample_posterior(model, stream(1, sampler), sampler=sampler, draws=16_000)
        for draws, truth in (
            (posterior.parameters, expected[:2]),
            (posterior.latent, expected[2:]),
        ):
            errors = (draws.mean(axis=(0, 1)) - truth) / diagnose(draws).mcse_mean
            assert np.abs(errors).max() < TOLERANCE, (sampler, errors)
