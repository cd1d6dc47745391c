"""From the rows of a fit and its settings to the model that the sampler takes."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, cast

import numpy as np

from noisewise._types import Floats
from noisewise.analysis.inputs import limits, options
from noisewise.analysis.inputs.consistency import check_totals
from noisewise.analysis.inputs.design import Design, build_design
from noisewise.analysis.inputs.exposure import read_exposure
from noisewise.analysis.inputs.extrapolation import note_extrapolation
from noisewise.analysis.inputs.groupings import Partition, choose_groupings, read_partition
from noisewise.analysis.inputs.measurements import Measurements
from noisewise.analysis.inputs.places import Places
from noisewise.analysis.inputs.rows import Rows
from noisewise.analysis.inputs.settings import Settings
from noisewise.analysis.inputs.terms import parse_terms
from noisewise.analysis.inputs.totals import Total, locate_totals
from noisewise.areal.model.choices import Latent, Process
from noisewise.areal.model.description import ArealModel, Grouping, Totals
from noisewise.areal.model.validation import RowError, check_model
from noisewise.errors import InputError
from noisewise.io.boundaries import Outline

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Prepared:
    """A model, with the names and outlines of its parts. `settings` has its groups and noise."""

    model: ArealModel
    settings: Settings
    ids: list[str]
    aggregate: Partition | None
    totals: list[Total]
    outlines: list[Outline] | None
    extra: dict[str, Any]
    names: list[str] | None = None


def _require_complete(rows: Rows, columns: Iterable[object]) -> None:
    for column in columns:
        is_named = isinstance(column, str) and column in rows.table
        if is_named and (name := rows.table.find(str(column))) in rows.partial:
            raise InputError(
                f"{rows.table.source}: needs the column {name!r}, which the release cannot give "
                "for the areas that it lacks"
            )


def _design(rows: Rows, settings: Settings) -> Design:
    model, table = settings.model, rows.table
    terms = parse_terms(model.covariates, table)
    _require_complete(rows, [column for term in terms for column in term.columns])
    design = build_design(
        table,
        terms,
        model.noisy_covariates,
        intercept=model.intercept,
        outcome=rows.outcome,
        has_outcome=rows.informed,
    )
    if model.process == "iid" and len(design.names) > design.has_intercept:
        raise InputError("--process iid does not use --covariates; choose reg")
    if (draws := settings.sampling.draws) is not None:
        stored = settings.sampling.chains * draws * len(design.names)
        limits.require_within(stored, limits.MAX_PARAMETER_DRAWS, "draws of parameters", "--draws")
    return design


def _partitions(rows: Rows) -> Callable[[str], Partition]:
    """Reads each column once, under any spelling, so that its doubts are logged once."""
    read = cache(partial(read_partition, rows.table))

    def partition(column: str) -> Partition:
        name = rows.table.find(column)
        if rows.id is not None and name == rows.table.find(rows.id):
            return Partition(np.arange(len(rows.ids)), rows.ids)
        return read(name)

    return partition


def _totals(
    rows: Rows, partition: Callable[[str], Partition], exposure: Floats | None
) -> tuple[list[Total], Totals | None]:
    if not rows.totals:
        return [], None
    names, totals = locate_totals(rows.totals, rows.table, partition)
    empty = np.zeros(len(rows.ids), bool) if exposure is None else exposure == 0
    check_totals(totals, names, rows.measurements, empty)
    return names, totals


def _groupings(
    rows: Rows, settings: Settings, summed: list[str], partition: Callable[[str], Partition]
) -> tuple[Grouping, ...]:
    asked = settings.model.groups
    default = summed if settings.model.latent == "count" else []
    columns = dict.fromkeys(map(rows.table.find, default if asked is None else asked))
    candidates = [(column, partition(column)) for column in columns]
    return choose_groupings(candidates, asked_for=asked is not None)


def _check(model: ArealModel, rows: Rows) -> None:
    """Apply the model's own checks, and say where in the user's table a fault lies."""
    try:
        check_model(model)
    except RowError as error:
        raise InputError(f"{rows.table.place(error.row)}: {error.cause}") from None
    except InputError as error:
        raise InputError(f"{rows.table.source}: {error}") from None


def _lower_ends(found: Measurements, exposure: Floats | None) -> Floats | None:
    """A withheld count is often taken to be at least 1, which an exposure of 0 overrules."""
    if found.withheld_from is None or exposure is None:
        return found.withheld_from
    return np.where(exposure == 0, np.minimum(found.withheld_from, 0), found.withheld_from)


def prepare(rows: Rows, settings: Settings, places: Places) -> Prepared:
    """Check `rows` against `settings`, log what is doubtful, and build their model."""
    found, chosen, aggregate = rows.measurements, settings.model, settings.table.aggregate
    summed = [column for column in (aggregate, *{each.by: 0 for each in rows.totals}) if column]
    grouped = [*summed, *(chosen.groups or ())]
    _require_complete(rows, [*grouped, chosen.exposure, settings.noise.suppressed_below])
    design, partition = _design(rows, settings), _partitions(rows)
    exposure = read_exposure(rows, chosen, design.offset)
    total_names, totals = _totals(rows, partition, exposure)
    summed = [column for column in (aggregate, *{each.by: 0 for each in total_names}) if column]
    groupings = _groupings(rows, settings, summed, partition)
    aggregated = None if aggregate is None else partition(aggregate)
    adjacency, outlines = places.of(tuple(rows.ids), rows.id is not None)
    note_extrapolation(rows, design)
    if exposure is None and found.published.all() and not found.scale.any():
        _log.warning(
            "%s: every count is exact, so each is its own estimate; --exposure would give the "
            "rates that underlie them",
            rows.table.source,
        )
    model = ArealModel(
        observed=found.observed,
        scale=found.scale,
        mechanism=found.mechanism,
        withheld_below=found.withheld_below if found.withheld.any() else None,
        withheld_from=_lower_ends(found, exposure),
        # An exact row's rate is known, so what is left to estimate is the rate that underlies it.
        with_expected=exposure is not None and found.has_exact_rows,
        totals=totals,
        design=design.matrix,
        coefficient_names=design.names,
        noisy_covariates=design.noisy,
        exposure=exposure,
        groupings=groupings,
        process=cast(Process, chosen.process),
        adjacency=adjacency,
        car_rho=None if chosen.car_rho == options.ESTIMATE else float(chosen.car_rho or 0),
        latent=cast(Latent, chosen.latent),
        beta_sd=chosen.beta_sd,
        variance_prior=chosen.variance_prior,
        approximate=chosen.approximate,
    )
    _check(model, rows)
    used = replace(
        settings,
        model=replace(chosen, groups=tuple(each.name for each in groupings)),
        noise=replace(settings.noise, mechanism=found.mechanism),
    )
    return Prepared(
        model, used, rows.ids, aggregated, total_names, outlines, dict(rows.extra), rows.names
    )
