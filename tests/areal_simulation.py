"""Draws from each areal model's prior, written from docs/models.md with dense matrices."""

import numpy as np
from scipy import sparse

from noisewise.areal.model.description import ArealModel, NoisyCovariate, VariancePrior
from noisewise.noise import get_mechanism

MAINLAND, PAIR, AREAS = 20, 2, 23  # a 4 × 5 grid, two areas that touch only each other, an island
BETA_SD = 1.0


def grid_adjacency(rows, columns):
    def path(size):
        return sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(size, size))

    return sparse.csr_array(sparse.kronsum(path(columns), path(rows)))


ADJACENCY = sparse.csr_array(
    sparse.block_diag([grid_adjacency(4, 5), grid_adjacency(1, PAIR), np.zeros((1, 1))])
)


def _draw_variance(prior, rng):
    gamma = rng.gamma(prior.shape) / prior.second
    return gamma if prior.family == "gamma" else 1 / gamma


def _draw_field(process, rng):
    links = ADJACENCY.toarray()
    degrees = links.sum(axis=1)
    if process == "car":
        covariance = np.linalg.inv(np.diag(np.maximum(degrees, 1)) - 0.9 * links)
    else:
        ridge = np.r_[np.zeros(MAINLAND), np.full(PAIR, 1 / PAIR), 1.0]
        covariance = np.linalg.pinv(np.diag(degrees + ridge) - links, hermitian=True, rtol=1e-9)
    return rng.multivariate_normal(np.zeros(AREAS), covariance)


def _draw_covariate(kind, rng):
    """The released column, its noise, the true term, and the term as it looks from the release."""
    if kind is None:
        column = rng.normal(1, 1, AREAS)
        return column, (), column, column
    mechanism, logged = kind
    released = rng.uniform(-1, 8, AREAS) if logged else rng.normal(1, 1, AREAS)
    scale = rng.uniform(0.3, 1.2, AREAS)
    # Under a flat prior the true value is the released one less noise, kept positive for a log.
    candidates = released - get_mechanism(mechanism).draw(
        rng, scale, (40_000 if logged else 1, AREAS)
    )
    noisy = (NoisyCovariate(1, mechanism, scale, logged),)
    if not logged:
        return released, noisy, candidates[0], released
    true = candidates[(candidates > 0).argmax(axis=0), np.arange(AREAS)]
    return released, noisy, np.log(true), np.log(np.maximum(released, scale))


def simulate(rng, process, latent, mechanism, covariate=None):
    """A model whose data come from its own prior, its true parameters by name, and true values."""
    prior = (
        VariancePrior("gamma", 3, 5) if mechanism == "laplace" else VariancePrior("invgamma", 4, 2)
    )
    released, noisy, term, apparent = _draw_covariate(covariate, rng)
    names = ("intercept",) if process == "iid" else ("intercept", "x")

    def with_intercept(column):
        return np.c_[np.ones(AREAS), column][:, : len(names)]

    beta = rng.normal(0, BETA_SD, len(names))
    truth = {f"beta[{name}]": value for name, value in zip(names, beta, strict=True)}
    mean = with_intercept(term) @ beta
    truth["sigma2"] = nugget = _draw_variance(prior, rng)
    field = np.zeros(AREAS)
    if process in ("car", "icar"):
        field, nugget = np.sqrt(truth["sigma2"]) * _draw_field(process, rng), 0.0
        if process == "icar" or latent == "count":
            truth["phi2"] = nugget = _draw_variance(prior, rng)
    if process == "icar":  # the part of the intercept that belongs to the mainland's level
        share = 1 / AREAS / BETA_SD**2
        level = rng.normal(share * beta[0], np.sqrt((1 - share) / AREAS))
        mean -= level
        field[:MAINLAND] += level
    if latent == "count" and process != "iid":
        design, typical = with_intercept(apparent), np.exp(mean)
        covariance = 0.5**2 / len(names) * np.linalg.inv(design.T @ design / AREAS)
        delta = rng.multivariate_normal(np.zeros(len(names)), covariance)
        truth |= {f"delta[{name}]": value for name, value in zip(names, delta, strict=True)}
        truth |= {"tau2": rng.lognormal(np.log(10), 1), "kappa": rng.lognormal(np.log(0.8), 0.2)}
        mean = mean + design @ delta / np.sqrt(1 + typical / 100)
        nugget = nugget + np.log1p(truth["tau2"] / (1 + typical) ** truth["kappa"])

    values = np.exp(mean + field + np.sqrt(nugget) * rng.standard_normal(AREAS))
    if latent == "count":
        values = np.floor(values + rng.random(AREAS))
    scale = np.exp(rng.uniform(np.log(0.3), np.log(10), AREAS))
    observed = values + get_mechanism(mechanism).draw(rng, scale)
    observed[7] = np.nan
    model = ArealModel(
        observed, scale, mechanism, with_intercept(released), names, process, latent, ADJACENCY,
        car_rho=0.9, beta_sd=BETA_SD, variance_prior=prior, noisy_covariates=noisy,
    )  # fmt: skip
    return model, truth, values
