"""The simulated regression of Section 5: model (13), with normal covariates and no intercept."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.areal.model.description import ArealModel, NoisyCovariate, VariancePrior
from noisewise.noise.budgets import scale_from_geometric_rho
from noisewise.noise.mechanisms import get_mechanism


@dataclass(frozen=True)
class DataSet:
    """The agency's confidential values, and the model of what it releases."""

    covariates: Floats
    log_outcome: Floats
    released: ArealModel


def simulate_data(
    settings: Mapping[str, Any],
    seed: int,
    replicate: int,
    *,
    sigma: float,
    rho: float,
    covariate_scale: float = 0.0,
) -> DataSet:
    """One data set. The first covariate gets noise unless `covariate_scale` is zero.

    The covariates are fixed throughout, and a replicate's confidential values do not depend on the
    noise, so panels that differ only in their noise share one noise-free fit.
    """
    size, beta = settings["sample_size"], np.array(settings["beta"], dtype=np.float64)
    covariates = stream(seed, "raim", "covariates").standard_normal((size, len(beta)))
    errors = stream(seed, "raim", "errors", sigma, replicate).standard_normal(size)
    log_outcome = covariates @ beta + sigma * errors

    rng = stream(seed, "raim", "noise", sigma, rho, covariate_scale, replicate)
    scale = np.full(size, scale_from_geometric_rho(rho))
    mechanism = settings["mechanism"].replace("_", "-")
    observed = np.exp(log_outcome) + get_mechanism(mechanism).draw(rng, scale)
    design = covariates.copy()
    noisy: tuple[NoisyCovariate, ...] = ()
    if covariate_scale:
        noise = settings["covariate_mechanism"]
        noisy = (NoisyCovariate(0, noise, np.full(size, float(covariate_scale))),)
        design[:, 0] += get_mechanism(noise).draw(rng, noisy[0].scale)

    prior = settings["prior"]
    released = ArealModel(
        observed=observed,
        # With σ = 5 an outcome can pass 1e12, and the samplers refuse noise so nearly lost in
        # rounding. Widening it there moves log y by about 1e-11.
        scale=np.maximum(scale, 1e-11 * np.abs(observed)),
        mechanism=mechanism,
        design=design,
        coefficient_names=tuple(f"x{j + 1}" for j in range(len(beta))),
        process="reg",
        latent="lognormal",
        beta_sd=prior["beta_sd"],
        variance_prior=VariancePrior("invgamma", prior["variance_shape"], prior["variance_scale"]),
        noisy_covariates=noisy,
    )
    return DataSet(covariates, log_outcome, released)
