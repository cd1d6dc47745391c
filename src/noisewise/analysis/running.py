"""Sampling a prepared model, and gathering what came of it."""

import dataclasses
import json
import logging
import platform
import time
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise.analysis import summaries
from noisewise.analysis.inputs.preparation import Prepared
from noisewise.analysis.inputs.settings import Settings
from noisewise.analysis.outputs.storage import FORMAT_VERSION
from noisewise.analysis.progress import progress_bar
from noisewise.analysis.result import FitResult
from noisewise.areal.chains.sampling import Posterior, Target, sample_posterior
from noisewise.areal.model.priors import DEFAULT_VARIANCE_PRIORS
from noisewise.diagnostics import diagnose
from noisewise.io.boundaries import Outline

_log = logging.getLogger(__name__)

_TARGET = Target()
_LIBRARIES = ("noisewise", "numpy", "scipy", "pandas", "numba")
# A coefficient this many prior SDs from zero is one that the prior holds back.
_PRIOR_CONFLICT = 3


def _sample(prepared: Prepared, settings: Settings, show_progress: bool | None) -> Posterior:
    names = ("sampler", "chains", "warmup", "draws", "max_draws", "threads")
    choices = {name: value for name in names if (value := getattr(settings, name)) is not None}
    with progress_bar(show_progress) as progress:
        return sample_posterior(
            prepared.model,
            stream(settings.seed, "fit"),
            target=_TARGET,
            groups=prepared.groups,
            progress=progress,
            **choices,
        )


def _note_prior_conflicts(parameters: pd.DataFrame, beta_sd: float) -> None:
    for name, mean in zip(parameters["parameter"], parameters["mean"], strict=True):
        if name.startswith("beta[") and abs(mean) > _PRIOR_CONFLICT * beta_sd:
            _log.warning(
                "%s is about %.3g, far out in its prior of SD %g, which may be holding it back; "
                "rescale the covariates or raise --beta-sd",
                name,
                mean,
                beta_sd,
            )


def _recorded_settings(prepared: Prepared, settings: Settings) -> dict[str, Any]:
    recorded = dataclasses.asdict(settings)
    if settings.process == "car":
        recorded["car_rho"] = prepared.model.car_rho
    prior = prepared.model.variance_prior or DEFAULT_VARIANCE_PRIORS[settings.latent]
    recorded["variance_prior"] = f"{prior.family}:{prior.shape!r},{prior.second!r}"
    return json.loads(json.dumps(recorded))  # Tuples become lists, as they are once saved.


def run_model(
    prepared: Prepared,
    settings: Settings,
    inputs: dict[str, str | None],
    outlines: list[Outline] | None,
    notes: list[str],
    show_progress: bool | None,
) -> FitResult:
    """Sample and summarise. `notes` is the growing list of what has been logged."""
    started = time.perf_counter()
    posterior = _sample(prepared, settings, show_progress)
    wall_seconds = time.perf_counter() - started
    level, observed = settings.level, prepared.model.observed
    parameters = summaries.parameter_table(
        posterior.parameter_names, posterior.parameters, posterior.parameter_diagnostics, level
    )
    _note_prior_conflicts(parameters, settings.beta_sd)
    summaries.note_unreachable_level(posterior.latent, level)
    limits = summaries.interval(posterior.latent, level)
    predictions = summaries.prediction_table(
        prepared.ids, observed, posterior.latent_mean, posterior.latent_sd, limits
    )
    totals = total_draws = None
    if prepared.groups is not None:
        total_draws = posterior.totals
        totals = summaries.total_table(
            prepared.group_labels,
            prepared.groups,
            predictions,
            total_draws,
            diagnose(total_draws),
            level,
        )
    run = {
        "format_version": FORMAT_VERSION,
        "inputs": inputs,
        "settings": _recorded_settings(prepared, settings),
        "rows": len(observed),
        "rows_without_outcome": int(np.isnan(observed).sum()),
        "converged": bool(posterior.converged),
        "target": {"rhat": _TARGET.rhat, "ess": _TARGET.ess},
        "warmup": int(posterior.warmup),
        "draws": posterior.parameters.shape[1],
        "latent_draws": posterior.latent.shape[1],
        "sampling_cpu_seconds": float(posterior.cpu_seconds),
        "wall_seconds": wall_seconds,
        "notes": list(notes),
        "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
    }
    latent_diagnostics = summaries.diagnostic_columns(posterior.latent_diagnostics)
    return FitResult(
        predictions=predictions,
        parameters=parameters,
        totals=totals,
        latent_diagnostics=pd.DataFrame({"id": prepared.ids} | latent_diagnostics),
        parameter_draws=posterior.parameters,
        latent_draws=posterior.latent,
        total_draws=total_draws,
        run=run,
        _outlines=outlines,
    )
