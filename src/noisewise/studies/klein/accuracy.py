"""The simulation behind Tables 1-4 (Section 5)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.multiplied.estimands import Estimate, delta_method, wald_interval
from noisewise.multiplied.imputation import ImputationType, impute
from noisewise.multiplied.likelihood import fit_likelihood
from noisewise.multiplied.pooling import Rule, pool
from noisewise.multiplied.release import multiply
from noisewise.studies.klein.design import noise_named, quantile, true_values
from noisewise.studies.plan import Task

_METHODS: dict[str, tuple[ImputationType, Rule]] = {
    "IB": ("b", "wang-robins-b"),
    "IA1": ("a", "rubin-normal"),
    "IA2": ("a", "rubin-t"),
    "IA3": ("a", "wang-robins-a"),
}


class _Arm(NamedTuple):
    """One way of releasing the same data."""

    release: str
    noise: str


class _Fits(NamedTuple):
    """Maximum likelihood fits, one a replicate."""

    mu: Floats
    sigma2: Floats
    covariance: Floats

    def estimate(self, task: Task, estimand: str) -> Estimate:
        found = delta_method(task.labels["population"], estimand, *self)
        return wald_interval(*found, task.settings["level"])


def _is_mixture(task: Task) -> bool:
    return "threshold_quantile" in task.settings


def _arms(task: Task) -> list[_Arm]:
    if _is_mixture(task):
        return [_Arm("mixture_i", "uniform"), _Arm("mixture_ii", "uniform")]
    if task.labels["population"] == "normal":
        return [_Arm("full", "uniform")]
    return [_Arm("full", "uniform"), _Arm("full", "lognormal")]


def _stream(task: Task, *identity: str | float) -> np.random.Generator:
    design = "mixture" if _is_mixture(task) else "full"
    return stream(task.seed, "klein", task.labels["population"], design, *identity)


def _fit_unperturbed(working: Floats) -> _Fits:
    sigma2 = working.var(axis=1)
    covariance = np.zeros((len(working), 2, 2))
    covariance[:, 0, 0], covariance[:, 1, 1] = sigma2, 2 * sigma2**2
    return _Fits(working.mean(axis=1), sigma2, covariance / working.shape[1])


def _analyse(task: Task, arm: _Arm, originals: Floats) -> tuple[_Fits, dict[str, Floats]]:
    """Release every replicate; return its likelihood fit and its imputations of each type."""
    population, epsilon = task.labels["population"], task.labels["epsilon"]
    noise = noise_named(arm.noise, epsilon)
    threshold = None
    if _is_mixture(task):
        threshold = quantile(population, task.settings["threshold_quantile"], task.settings)
    count, sweeps = task.settings["imputations"], task.settings["sweeps"]
    shape = (len(originals), count, originals.shape[1])
    imputed, fits = {"a": np.empty(shape), "b": np.empty(shape)}, []
    for index, replicate in enumerate(task.replicates):
        # Cases (i) and (ii) are two analyses of the same multiplied values.
        noise_rng = _stream(task, "noise", arm.noise, epsilon, replicate)
        release = multiply(
            originals[index],
            population,
            noise,
            noise_rng,
            threshold=threshold,
            indicator=arm.release == "mixture_i",
        )
        fit = fit_likelihood(release)
        fits.append((fit.mu, fit.sigma2, fit.covariance))
        rng = _stream(task, "imputations", *arm, epsilon, replicate)
        imputed["b"][index] = impute(release, rng, imputations=count, type="b")
        imputed["a"][index] = impute(release, rng, imputations=count, type="a", sweeps=sweeps)
    return _Fits(*map(np.array, zip(*fits, strict=True))), imputed


def _as_published(
    task: Task, imputed: dict[str, Floats], method: str, estimand: str, ours: Estimate
) -> Estimate:
    """The interval with the faults of docs/errata/klein.md committed."""
    population, level = task.labels["population"], task.settings["level"]
    if population == "normal" and not _is_mixture(task):
        if (method, estimand) == ("IA2", "variance"):
            df = pool(imputed["a"], population, "mean", rule="rubin-t").df
            return wald_interval(ours.estimate, ours.se**2, level, df)
    elif method == "IB":
        return pool(imputed["b"], population, estimand, rule="wang-robins-a", level=level)
    return ours


def _estimates(task: Task) -> Iterator[tuple[_Arm, str, str, Estimate, Estimate]]:
    """Each analysis as the text describes it, and as it seems to have been run."""
    population, level = task.labels["population"], task.settings["level"]
    estimands = list(true_values(population, _is_mixture(task), task.settings))
    # The originals do not depend on ε, so all the rows of a table are paired, as in the paper.
    scores = np.array(
        [
            _stream(task, "data", replicate).standard_normal(task.settings["sample_size"])
            for replicate in task.replicates
        ]
    )
    working = task.settings["mu"] + np.sqrt(task.settings["sigma2"]) * scores
    unperturbed = _Arm("mixture" if _is_mixture(task) else "full", "none")
    for estimand in estimands:
        plain = _fit_unperturbed(working).estimate(task, estimand)
        yield unperturbed, "UD", estimand, plain, plain
    for arm in _arms(task):
        fits, imputed = _analyse(task, arm, working if population == "normal" else np.exp(working))
        for estimand in estimands:
            for method, (kind, rule) in _METHODS.items():
                pooled = pool(imputed[kind], population, estimand, rule=rule, level=level)
                faulty = _as_published(task, imputed, method, estimand, pooled)
                yield arm, method, estimand, pooled, faulty
            likelihood = fits.estimate(task, estimand)
            yield arm, "L", estimand, likelihood, likelihood


def simulate(task: Task) -> pd.DataFrame:
    """One row for each replicate, release, noise, method and estimand."""
    truth = true_values(task.labels["population"], _is_mixture(task), task.settings)
    parts = [
        pd.DataFrame(
            {
                "replicate": np.array(task.replicates),
                **arm._asdict(),
                "method": method,
                "estimand": estimand,
                "error": result.estimate - truth[estimand],
                "se": result.se,
                "length": result.upper - result.lower,
                "se_with_fault": faulty.se,
                "length_with_fault": faulty.upper - faulty.lower,
            }
        )
        for arm, method, estimand, result, faulty in _estimates(task)
    ]
    return pd.concat(parts, ignore_index=True)
