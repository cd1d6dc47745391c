"""From a posterior, and the facts of the problem that it answers, to a result."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from noisewise.analysis import summaries, totalling
from noisewise.analysis.checks import leave_one_out, verdicts
from noisewise.analysis.interface import FitResult
from noisewise.analysis.outputs.verdict import describe_check
from noisewise.analysis.result import FORMAT_VERSION
from noisewise.analysis.versions import versions
from noisewise.noise.mechanisms import get_mechanism

if TYPE_CHECKING:
    from noisewise._types import Ints
    from noisewise.areal.chains.posterior import Posterior
    from noisewise.areal.model.description import ArealModel
    from noisewise.io.boundaries import Outline

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Facts:
    """What a result needs that the draws do not hold.

    Attributes:
        settings: As run.json records them.
        inputs: The path of each file, by its role.
        aggregate: The groups' labels, and each row's group, numbered from 0, or -1.
        total_names: The column and the group of each of `model.totals`.
        notes: The growing list of what has been logged.
        extra: Further entries of run.json.
    """

    model: ArealModel
    ids: Sequence[str]
    settings: dict[str, Any]
    inputs: Mapping[str, str | None] = field(default_factory=dict)
    aggregate: tuple[Sequence[str], Ints] | None = None
    total_names: Sequence[tuple[str, str]] = ()
    outlines: list[Outline] | None = None
    notes: Sequence[str] = ()
    wall_seconds: float = 0.0
    extra: Mapping[str, Any] = field(default_factory=dict)
    names: Sequence[str] | None = None


def _underlying_rates(posterior: Posterior, model: ArealModel) -> np.ndarray | None:
    if posterior.expected is None or model.exposure is None:
        return None
    exposure = np.where(model.exposure > 0, model.exposure, np.nan)
    return np.divide(posterior.expected, exposure, dtype=np.float32)


def _predictions(posterior: Posterior, facts: Facts, rates: np.ndarray | None) -> pd.DataFrame:
    model, level = facts.model, facts.settings["level"]
    summaries.note_unreachable_level(posterior.latent, level)
    limits = summaries.interval(posterior.latent, level)
    table = summaries.prediction_table(
        facts.ids, model.observed, posterior.latent_mean, posterior.latent_sd, limits
    )
    if model.withheld_below is not None or model.withheld_from is not None:
        table["withheld"] = model.withheld
    if model.exposure is not None:
        table["exposure"] = model.exposure
    table = summaries.with_underlying_rates(summaries.with_rates(table), rates, level)
    return summaries.with_names(table, facts.names)


def _checked(
    posterior: Posterior, facts: Facts, rng: np.random.Generator
) -> tuple[pd.DataFrame | None, dict[str, Any]]:
    """The table `checks`, and its entries in run.json."""
    predictive, cavities = posterior.predictive, posterior.cavities
    has_rows = (facts.model.withheld | ~np.isnan(facts.model.observed)).any()  # or only totals
    if not (has_rows and len(predictive.shapes if predictive else cavities[0])):
        return None, {}
    checks = leave_one_out.check_rows(facts.model, facts.ids, predictive or cavities, rng)
    entries = {
        "leave_one_out": verdicts.score(checks),
        "predictive_check": verdicts.predictive_check(checks, rng),
    }
    if not entries["predictive_check"]["passed"]:
        text = describe_check(entries)
        _log.warning("%s", text[0].lower() + text[1:-1])
    return checks, entries


def _record(
    posterior: Posterior, facts: Facts, predictions: pd.DataFrame, checked: dict[str, Any]
) -> dict[str, Any]:
    settings, stopped = facts.settings, posterior.stopped
    noise = get_mechanism(facts.model.mechanism)
    return {
        "format_version": FORMAT_VERSION,
        "inputs": dict(facts.inputs),
        "settings": settings,
        "noise": noise.describe(settings.get("base") or settings["scale"]),
        "rows": len(predictions),
        "rows_without_outcome": int(predictions["observed"].isna().sum()),
        "rows_withheld": int(np.sum(predictions.get("withheld", 0))),
        "measured_totals": len(facts.total_names),
        "overall": summaries.overall_total(predictions, posterior.latent, settings["level"]),
        "converged": bool(posterior.converged) and stopped != "interrupt",
        "stopped": stopped,
        "split_parameters": list(posterior.split_parameters),
        "target": {"rhat": posterior.target.rhat, "ess": posterior.target.ess},
        "warmup": int(posterior.warmup),
        "draws": posterior.parameters.shape[1],
        "latent_draws": posterior.latent.shape[1],
        "moves": {name: tries._asdict() for name, tries in posterior.moves.items()},
        "sampling_cpu_seconds": float(posterior.cpu_seconds),
        "wall_seconds": facts.wall_seconds,
        **checked,
        "notes": list(facts.notes),
        "versions": versions(),
        **facts.extra,
    }


def gather_result(posterior: Posterior, facts: Facts, rng: np.random.Generator) -> FitResult:
    """Summarise and check `posterior`. The predictive check draws from `rng`."""
    level = facts.settings["level"]
    rates = _underlying_rates(posterior, facts.model)
    predictions = _predictions(posterior, facts, rates)
    parameters = summaries.parameter_table(
        posterior.parameter_names, posterior.parameters, posterior.parameter_diagnostics, level
    )
    totals = total_draws = None
    listed = totalling.list_totals(
        facts.settings.get("aggregate"), facts.aggregate, facts.total_names, facts.model.totals
    )
    if listed is not None:
        total_draws = totalling.sum_draws(listed, posterior.latent)
        totals = totalling.total_table(listed, predictions, total_draws, level)
    latent_diagnostics = summaries.diagnostic_columns(posterior.latent_diagnostics)
    checks, checked = _checked(posterior, facts, rng)
    return FitResult(
        predictions=predictions,
        parameters=parameters,
        totals=totals,
        latent_diagnostics=pd.DataFrame({"id": list(facts.ids)} | latent_diagnostics),
        parameter_draws=posterior.parameters,
        latent_draws=posterior.latent,
        total_draws=total_draws,
        run=_record(posterior, facts, predictions, checked),
        _outlines=facts.outlines,
        checks=checks,
        _underlying_rate_draws=rates,
    )
