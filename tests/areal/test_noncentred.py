"""The cheap iterations for drowned data, against importance sampling from the prior."""

from functools import cache

import numpy as np
import pytest

from noisewise.areal.chains.sampling import sample_posterior
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.diagnostics import diagnose

TOLERANCE = 4.5  # Monte Carlo standard errors, of both methods together
OBSERVED = np.array([-30.0, 12.0, 55.0, -4.0, np.nan, 21.0, 80.0, 3.0])
X = np.linspace(-1, 2, OBSERVED.size)
EXPOSURE = np.geomspace(2, 0.5, OBSERVED.size)
SCALE, BETA_SD = 50.0, 2.5
PRIORS = {"laplace": VariancePrior("gamma", 4, 4), "gaussian": VariancePrior("invgamma", 3, 2)}


@cache
def _weighted_prior_draws(mechanism):
    rng, size, prior = np.random.default_rng(1), 1_000_000, PRIORS[mechanism]
    beta = rng.normal(0, BETA_SD, (2, size))
    variance = rng.gamma(prior.shape, 1 / prior.second, size) ** (
        1 if prior.family == "gamma" else -1
    )
    log_weight = np.zeros(size)
    for z, x, exposure in zip(OBSERVED, X, EXPOSURE, strict=True):
        if np.isfinite(z):
            y = exposure * rng.lognormal(beta[0] + beta[1] * x, np.sqrt(variance))
            error = (z - y) / SCALE
            log_weight -= abs(error) if mechanism == "laplace" else error**2 / 2
    weight = np.exp(log_weight - log_weight.max())
    return np.column_stack([*beta, np.log(variance)]), weight / weight.sum()


@pytest.mark.parametrize("sampler", ["auto", "direct"])
@pytest.mark.parametrize("mechanism", PRIORS)
def test_noncentred_chains_have_the_right_moments(mechanism, sampler):
    model = ArealModel(
        observed=OBSERVED,
        scale=np.full(X.size, SCALE),
        mechanism=mechanism,
        design=np.column_stack([np.ones(X.size), X]),
        coefficient_names=("intercept", "x"),
        exposure=EXPOSURE,
        process="reg",
        latent="lognormal",
        beta_sd=BETA_SD,
        variance_prior=PRIORS[mechanism],
    )
    rng = np.random.default_rng(2)
    draws = sample_posterior(model, rng, sampler=sampler, chains=2, warmup=500, draws=15_000)
    # Where the data count as drowned, the other moves run in one iteration of twenty.
    assert draws.moves["hamiltonian"].proposed == pytest.approx(30_000 / 20, rel=0.15)

    theta = np.dstack([draws.parameters[..., :2], np.log(draws.parameters[..., 2])])
    reference, weight = _weighted_prior_draws(mechanism)
    for power in (1, 2):
        found, expected = theta**power, weight @ reference**power
        squared_error = found.var(axis=(0, 1)) / diagnose(found).ess_bulk
        squared_error += weight**2 @ (reference**power - expected) ** 2
        assert (abs(found.mean(axis=(0, 1)) - expected) < TOLERANCE * squared_error**0.5).all()
