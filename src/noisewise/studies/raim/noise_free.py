"""Algorithm 4: the Gibbs sampler of an analyst who could see the confidential values."""

import math

import numpy as np

from noisewise._engine.jit import kernel
from noisewise._types import Floats


def sample_noise_free(
    rng: np.random.Generator,
    covariates: Floats,
    log_outcome: Floats,
    *,
    beta_sd: float,
    variance_shape: float,
    variance_scale: float,
    warmup: int,
    draws: int,
) -> Floats:
    """Draws of (β, σ²), one in each row, by (14) and (15) from σ² = 1."""
    # Along the right singular vectors, the coefficients are independent given σ².
    left, singular_values, right = np.linalg.svd(covariates, full_matrices=False)
    projections = left.T @ log_outcome
    residuals = log_outcome - left @ projections
    chain = _run_chain(
        rng.standard_normal((warmup + draws, len(singular_values))),
        rng.standard_gamma(variance_shape + len(log_outcome) / 2, warmup + draws),
        singular_values,
        projections,
        1 / beta_sd**2,
        variance_scale + residuals @ residuals / 2,
    )[warmup:]
    chain[:, :-1] = chain[:, :-1] @ right
    return chain


@kernel
def _run_chain(
    normals: Floats,
    gammas: Floats,
    singular_values: Floats,
    projections: Floats,
    prior_precision: float,
    least_scale: float,
) -> Floats:
    iterations, count = normals.shape
    chain, variance = np.empty((iterations, count + 1)), 1.0
    for i in range(iterations):
        scale = least_scale
        for j in range(count):
            precision = singular_values[j] ** 2 / variance + prior_precision
            mean = singular_values[j] * projections[j] / variance / precision
            chain[i, j] = mean + normals[i, j] / math.sqrt(precision)
            scale += 0.5 * (projections[j] - singular_values[j] * chain[i, j]) ** 2
        variance = chain[i, count] = scale / gammas[i]
    return chain
