"""From a table and settings to the model that the sampler takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from noisewise._types import Ints
from noisewise.analysis.inputs import geography, limits, measurements
from noisewise.analysis.inputs.design import build_design
from noisewise.analysis.inputs.options import INTEGER_MECHANISMS
from noisewise.analysis.inputs.settings import Settings
from noisewise.analysis.inputs.terms import parse_terms
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.io.tables import InputTable


@dataclass(frozen=True)
class Prepared:
    """A model, with the names of its rows and of their groups."""

    model: ArealModel
    ids: list[str]
    groups: Ints | None
    group_labels: list[str]


def _model_choices(settings: Settings) -> dict[str, Any]:
    names = ("mechanism", "process", "latent", "beta_sd", "approximate", "car_rho")
    choices = {name: value for name in names if (value := getattr(settings, name)) is not None}
    prior: Any = settings.variance_prior
    return choices | {"variance_prior": prior and VariancePrior(*prior)}


def prepare(
    table: InputTable, settings: Settings, adjacency: Any, row_labels: list[str] | None
) -> Prepared:
    """Check `table` and build its model. Without an ID column, rows go by label or by number."""
    limits.require_within(len(table), limits.MAX_ROWS, "rows", table.source)
    is_whole = settings.latent == "count" and settings.mechanism in INTEGER_MECHANISMS
    observed = measurements.read_outcome(table, settings.outcome, whole_numbers=is_whole)
    has_outcome = ~np.isnan(observed)
    if settings.id is not None:
        ids = table.ids(settings.id)
    elif row_labels is not None and len(row_labels) == len(table):
        ids = row_labels
    else:
        ids = [str(number) for number in range(1, len(table) + 1)]
    scale = measurements.read_scale(table, settings.scale, has_outcome)
    design = build_design(
        table,
        parse_terms(settings.covariates, table),
        settings.noisy_covariates,
        intercept=settings.intercept,
        outcome=settings.outcome,
        has_outcome=has_outcome,
    )
    if settings.draws is not None:
        stored = settings.chains * settings.draws * len(design.names)
        limits.require_within(stored, limits.MAX_PARAMETER_DRAWS, "draws of parameters", "--draws")
    groups, labels = None, list[str]()
    if settings.aggregate is not None:
        groups, labels = measurements.read_groups(table, settings.aggregate)
    if adjacency is not None:
        adjacency = geography.adjacency_matrix(adjacency, ids, has_ids=settings.id is not None)
    measurements.note_oddities(table, settings.outcome, observed, scale)
    model = ArealModel(
        observed=observed,
        scale=scale,
        design=design.matrix,
        coefficient_names=design.names,
        adjacency=adjacency,
        noisy_covariates=design.noisy,
        **_model_choices(settings),
    )
    return Prepared(model, ids, groups, labels)
