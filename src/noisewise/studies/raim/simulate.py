"""Fitting each data set of Section 5 twice: from its release, and from its confidential values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.areal.chains.sampling import Posterior, Target, sample_posterior
from noisewise.diagnostics import diagnose
from noisewise.studies.plan import Task
from noisewise.studies.raim.noise_free import sample_noise_free
from noisewise.studies.raim.regression import simulate_data

_RHAT = 1.05


def fit_both_ways(
    labels: Mapping[str, Any], settings: Mapping[str, Any], seed: int, replicate: int
) -> tuple[Posterior, Floats]:
    """The posterior from the release, and the draws of Algorithm 4."""
    sigma, rho, covariate_scale = labels["sigma"], labels["rho"], labels["covariate_scale"]
    data = simulate_data(
        settings, seed, replicate, sigma=sigma, rho=rho, covariate_scale=covariate_scale
    )
    chain = settings["chain"]
    raims_start = np.append(np.zeros(len(settings["beta"])), 1.0)  # β = 0, σ² = 1
    noisy = sample_posterior(
        data.released,
        stream(seed, "raim", "noisy fit", sigma, rho, covariate_scale, replicate),
        sampler=chain["sampler"],
        chains=1,
        warmup=chain["warmup"],
        draws=chain["draws"],
        target=Target(rhat=_RHAT, ess=chain["effective_draws"], latent=False),
        threads=1,
        start=raims_start if chain["sampler"] == "gibbs" else None,
    )
    noise_free = sample_noise_free(
        stream(seed, "raim", "noise-free fit", sigma, replicate),
        data.covariates,
        data.log_outcome,
        **settings["prior"],
        **settings["noise_free"],
    )
    return noisy, noise_free


def _about_chain(task: Task, posterior: Posterior) -> dict[str, Any]:
    diagnostics = posterior.parameter_diagnostics
    return {
        "sampler": task.settings["chain"]["sampler"],
        "rhat": diagnostics.rhat.max(),
        "ess": min(diagnostics.ess_bulk.min(), diagnostics.ess_tail.min()),
        "converged": posterior.converged,
        "draws": posterior.parameters.shape[1],
        "cpu_seconds": posterior.cpu_seconds,
    }


def keep_draws(task: Task) -> pd.DataFrame:
    """Figures 4, 5, 7 and 8: one row for each data set, with both fits' draws as lists."""
    names = [*(f"beta{j + 1}" for j in range(len(task.settings["beta"]))), "sigma2"]
    rows = []
    for replicate in task.replicates:
        noisy, noise_free = fit_both_ways(task.labels, task.settings, task.seed, replicate)
        draws = {
            f"{fit}_{name}": column
            for fit, chain in (("noisy", noisy.parameters[0]), ("noise_free", noise_free))
            for name, column in zip(names, chain.T, strict=True)
        }
        rows.append({"replicate": replicate, **draws, **_about_chain(task, noisy)})
    return pd.DataFrame(rows)


def keep_errors(task: Task) -> pd.DataFrame:
    """Figures 6 and 9: each fit's mean squared distance (18) from the true (β, σ²)."""
    truth = np.append(task.settings["beta"], task.labels["sigma"] ** 2)
    rows = []
    for replicate in task.replicates:
        noisy, noise_free = fit_both_ways(task.labels, task.settings, task.seed, replicate)
        distances = ((noisy.parameters - truth) ** 2).sum(axis=2, keepdims=True)
        errors = {
            "noisy_mse": distances.mean(),
            # The chain's own Monte Carlo error in this one fit, not that between data sets.
            "noisy_mse_mcse": diagnose(distances).mcse_mean[0],
            "noise_free_mse": ((noise_free - truth) ** 2).sum(axis=1).mean(),
        }
        rows.append({"replicate": replicate, **errors, **_about_chain(task, noisy)})
    return pd.DataFrame(rows)
