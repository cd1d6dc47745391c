"""The three samplers on the same data: do they agree, and what does an effective draw cost?"""

from typing import Any

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise.areal.chains.sampling import Posterior, sample_posterior
from noisewise.diagnostics import diagnose
from noisewise.studies.irimata import design
from noisewise.studies.irimata.fitting import DataSet, add_noise
from noisewise.studies.irimata.synthetic import Population
from noisewise.studies.plan import Task

_CHAINS = 2


def standardised_gaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The difference of each quantity's two means, in Monte Carlo standard errors."""
    gaps = first.mean(axis=(0, 1)) - second.mean(axis=(0, 1))
    errors = np.hypot(diagnose(first).mcse_mean, diagnose(second).mcse_mean)
    with np.errstate(divide="ignore"):  # On a lattice, the data may leave a value in no doubt.
        return np.divide(gaps, errors, out=np.zeros_like(gaps), where=gaps != 0)


def _against(posterior: Posterior, reference: Posterior) -> dict[str, float]:
    parameters = standardised_gaps(posterior.parameters, reference.parameters)
    values = standardised_gaps(posterior.latent, reference.latent)
    return {"parameter_gap": np.abs(parameters).max(), "value_gap": np.sqrt(np.mean(values**2))}


def _rows(task: Task, replicate: int) -> list[dict[str, Any]]:
    mechanism, process = task.labels["mechanism"], task.labels["process"]
    identity = (mechanism, process, replicate)
    population = Population.of("car" if process == "icar" else process, task)
    rng = stream(task.seed, "irimata", "samplers", *identity)
    (scenario,) = population.truths
    truth = population.draw_truth(scenario, rng)
    observed, covariates = add_noise(truth, task, rng), population.terms(scenario)
    data = DataSet(task, "samplers", identity, truth, observed, covariates, population.adjacency)
    posteriors = {
        sampler: sample_posterior(
            data.model(process, "exact"),
            stream(task.seed, "irimata", "samplers", *identity, sampler),
            sampler=sampler,
            chains=_CHAINS,
            warmup=task.settings["warmup"],
            draws=task.settings["draws"],
            threads=1,
        )
        for sampler in design.SAMPLERS
    }
    return [
        {
            "replicate": replicate,
            "sampler": sampler,
            "areas": len(truth),
            **({} if sampler == "direct" else _against(posterior, posteriors["direct"])),
            "ess": posterior.parameter_diagnostics.ess_bulk.min(),
            "cpu_seconds": posterior.cpu_seconds,
        }
        for sampler, posterior in posteriors.items()
    ]


def simulate(task: Task) -> pd.DataFrame:
    """One row for each replicate and sampler."""
    return pd.DataFrame(row for replicate in task.replicates for row in _rows(task, replicate))
