"""Applying the study's methods to one noisy data set."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

import numpy as np
from scipy import sparse

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.areal.chains.sampling import Posterior, Target, sample_posterior
from noisewise.areal.model.description import ArealModel, Process, VariancePrior
from noisewise.noise.mechanisms import Mechanism, get_mechanism
from noisewise.studies.irimata import design, metrics
from noisewise.studies.irimata.covariate_draw import trends
from noisewise.studies.plan import Task
from noisewise.studies.scoring import covered


def _noise(mechanism: str) -> Mechanism:
    return get_mechanism(mechanism.replace("_", "-"))


@cache
def _noise_quantile(mechanism: str, epsilon: float, level: float) -> float:
    return float(_noise(mechanism).quantile((1 + level) / 2, 1 / epsilon))


def add_noise(truth: Floats, task: Task, rng: np.random.Generator) -> Floats:
    """Equations (5.1) and (6.1), with λ = 1/ε."""
    noise = _noise(task.labels["mechanism"])
    return truth + noise.draw(rng, 1 / task.labels["epsilon"], len(truth))


@dataclass(frozen=True)
class DataSet:
    """One replicate's true and noisy values. `identity` names it among the cell's data sets.

    `trend_basis` is given where the covariate is itself a random draw.
    """

    task: Task
    study: str
    identity: tuple[str | float, ...]
    truth: Floats
    observed: Floats
    covariates: Mapping[str, Floats]
    adjacency: sparse.csr_array | None
    trend_basis: Floats | None = None

    @property
    def level(self) -> float:
        """The probability of each interval."""
        return design.assumed(self.task, "level")

    def _measure(self, estimate: Floats, lower: Floats, upper: Floats) -> dict[str, float]:
        found = self.truth, estimate, lower, upper
        measures = {"areas": len(estimate), **metrics.prediction_metrics(*found, self.level)}
        if self.trend_basis is not None:
            measures |= trends(metrics.parts_by_area(*found), self.trend_basis)
        return measures

    def observed_row(self) -> dict[str, Any]:
        """The noisy values as their own estimates, with the noise's quantiles as intervals."""
        labels = self.task.labels
        reach = _noise_quantile(labels["mechanism"], labels["epsilon"], self.level)
        z = self.observed
        return {
            "method": "observed",
            "sampler": "",
            **self._measure(z, z - reach, z + reach),
            "cov_open": covered(self.truth, z - reach, z + reach, closed=False).mean(),
        }

    def model_rows(self, process: str, methods: Sequence[str]) -> Iterator[dict[str, Any]]:
        """A row of metrics and diagnostics for each of `methods`.

        They are exact, gaussian, count, or gaussian_wide, which commits the fault of Tables 7-8.
        """
        for method in methods:
            rng = stream(self.task.seed, "irimata", "fit", *self.identity, process, method)
            options = self._sampler_options(process, method)
            posterior = sample_posterior(self.model(process, method), rng, threads=1, **options)
            if method == "count":
                lower, upper = posterior.interval(self.level)
            else:
                lower, upper = metrics.quantile_interval(posterior.latent, self.level)
            yield {
                "process": process,
                "method": method,
                "sampler": options["sampler"],
                **self._measure(posterior.latent_mean, lower, upper),
                "len_rounded": np.mean(np.ceil(upper) - np.floor(lower)),
                **(_estimates(posterior, process) if self.study == "synthetic" else {}),
                **_convergence(posterior),
            }

    def model(self, process: str, method: str) -> ArealModel:
        """The paper's model with the config's priors, or the count model with its defaults."""
        noise, areas = _noise(self.task.labels["mechanism"]), len(self.truth)
        is_ours = method == "count"
        priors = design.assumed(self.task, "variance_priors")
        prior = VariancePrior(*priors[self.task.labels["mechanism"]])
        widening = np.sqrt(np.pi / 2) if method == "gaussian_wide" else 1.0
        terms = {"intercept": np.ones(areas), **({} if process == "iid" else self.covariates)}
        return ArealModel(
            observed=self.observed,
            scale=np.full(areas, widening / self.task.labels["epsilon"]),
            mechanism=noise.name,
            design=np.column_stack(list(terms.values())),
            coefficient_names=tuple(terms),
            process=cast(Process, process),
            latent="count" if is_ours else "lognormal",
            adjacency=self.adjacency if process in ("car", "icar") else None,
            car_rho=design.assumed(self.task, "car_rho"),
            beta_sd=None if is_ours else float(design.assumed(self.task, "beta_sd")),
            variance_prior=None if is_ours else prior,
            approximate=method.startswith("gaussian"),
        )

    def _sampler_options(self, process: str, method: str) -> dict[str, Any]:
        sampling, mechanism = self.task.settings["sampling"], self.task.labels["mechanism"]
        sampler = sampling["sampler"]
        if sampler == "published":
            sampler = design.published_sampler(self.study, mechanism, process, method)
        options = {
            "sampler": "auto" if method == "count" else sampler,
            "chains": sampling["chains"],
            "target": Target(rhat=sampling["rhat"], ess=sampling["ess"], latent=False),
        }
        if sampling["lengths"] == "published":
            warmup, draws = design.published_chain(self.study, mechanism, process, method)
            return {**options, "warmup": warmup, "draws": draws}
        return {**options, "warmup": sampling["warmup"], "max_draws": sampling["max_draws"]}


def _estimates(posterior: Posterior, process: str) -> dict[str, float]:
    means = dict(
        zip(posterior.parameter_names, posterior.parameters.mean(axis=(0, 1)), strict=True)
    )
    ordered = [value for name, value in means.items() if name.startswith("beta[")]
    names = design.parameters_of(process, len(ordered))
    estimates = dict(zip(names, [*ordered, means["sigma2"]], strict=True))
    return {**estimates, "sigma4": means["sigma2"] ** 2}


def _convergence(posterior: Posterior) -> dict[str, float]:
    diagnostics = posterior.parameter_diagnostics
    rhat = np.max(diagnostics.rhat)
    ess = np.min([diagnostics.ess_bulk, diagnostics.ess_tail])
    return {
        "rhat": rhat,
        "ess": ess,
        "converged": float(rhat <= design.CONVERGED_RHAT and ess >= design.CONVERGED_ESS),
        "draws": posterior.parameters.shape[1],
        "cpu_seconds": posterior.cpu_seconds,
    }
