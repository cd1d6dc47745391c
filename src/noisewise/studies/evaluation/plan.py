"""The work of one evaluation.

A cell is one method, on one column of true values, under one mechanism at one budget. So whatever
is added to the config runs alone. The table and the keywords are checked here, before any job.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from noisewise._streams import stream
from noisewise.census.source import own_file
from noisewise.errors import InputError
from noisewise.studies.evaluation.budgets import BUDGETS
from noisewise.studies.evaluation.keywords import Variant, mechanism_variants, model_variants
from noisewise.studies.evaluation.releasing import publish
from noisewise.studies.evaluation.trial import try_model
from noisewise.studies.evaluation.truth import (
    Truth,
    blaming,
    open_truth_table,
    parts_of,
    read_truth,
)
from noisewise.studies.plan import Cell, Plan, Product

_PACKAGE = "noisewise.studies.evaluation"
_STUDY = "scores"
_READING = (
    "id",
    "by",
    "marks",
    "aggregate",
    "leave_out",
    "keep_rows",
    "drop_rows",
    "encoding",
    "decimal",
    "sheet",
)
_SCORING = ("level", "relative_error", "size_limits")
_BASELINES = ("observed", "shared_out")
_BASELINES_FOR_A_FIT = 50  # about as costly, which only sizes the jobs


def _aliases(truth: str | list[str] | Mapping[str, Any]) -> dict[str, Mapping[str, str]]:
    if isinstance(truth, Mapping):
        return {column: aliases or {} for column, aliases in truth.items()}
    return {column: {} for column in ([truth] if isinstance(truth, str) else truth)}


def _mechanisms(key: str, settings: Mapping[str, Any], truths: list[Truth]) -> Iterator[Variant]:
    for name, keywords in settings["mechanisms"].items():
        with blaming(f"config key {key}.mechanisms.{name}"):
            variants = [] if keywords is None else mechanism_variants(name, keywords)
            for variant, truth in product(variants, truths):
                for keyword in BUDGETS:
                    truth.require_other_column(keyword, variant.keywords.get(keyword))
                publish(truth, variant.keywords, stream(0, "trial"))
        yield from variants


def _models(key: str, settings: Mapping[str, Any], truths: list[Truth]) -> Iterator[Variant]:
    for name, keywords in settings["models"].items():
        with blaming(f"config key {key}.models.{name}"):
            if name in _BASELINES:
                raise InputError("that is the name of a rival that is always there; rename it")
            variants = [] if keywords is None else model_variants(name, keywords)
        for variant in variants:
            if "adjacency" in variant.keywords:
                own_file(str(variant.keywords["adjacency"]), f"{key}.models.{name}.adjacency")
        with blaming(f"config key {key}.models.{name}"):
            for variant, truth in product(variants, truths):
                if variant.keywords.get("latent") != "lognormal":
                    truth.require_counts("so give the model latent: lognormal")
                try_model(truth, variant.keywords)
        yield from variants


def _methods(
    mechanism: Variant, models: list[Variant], share_by: str | None
) -> Iterator[tuple[str, dict[str, Any], dict[str, str]]]:
    """Each method's name, settings and files."""
    yield "observed", {}, {}
    if "release" in mechanism.keywords:
        yield "shared_out", {"share_by": share_by}, {}
    for model in models:
        keywords = dict(model.keywords)
        files = {"adjacency": keywords.pop("adjacency")} if "adjacency" in keywords else {}
        yield model.name, {"model": keywords}, files


def _cells(name: str, settings: Mapping[str, Any]) -> Iterator[Cell]:
    key, columns = f"evaluations.{name}", _aliases(settings["truth"])
    path = own_file(settings["table"], f"{key}.table")
    reading = {each: settings[each] for each in _READING}
    with blaming(f"config key {key}"):
        table = open_truth_table(path, list(columns), reading)
        chosen = list(product(columns, parts_of(table, settings["by"])))
        truths = [read_truth(table, *each, columns[each[0]], reading) for each in chosen]
        for truth, each in product(truths, ("share_by", "aggregate")):
            truth.require_other_column(each, settings[each])
        for truth in truths if settings["share_by"] else ():
            weights = truth.table.numbers(settings["share_by"])
            truth.table.require(weights >= 0, settings["share_by"], "may not be negative")
    mechanisms, models = (
        list(_mechanisms(key, settings, truths)),
        list(_models(key, settings, truths)),
    )
    if not mechanisms:
        raise InputError(f"config key {key}.mechanisms: every one has been switched off")
    shared = {"reading": reading} | {each: settings[each] for each in _SCORING}
    for (column, part), mechanism in product(chosen, mechanisms):
        cell = {"column": column, "part": part, "aliases": columns[column], **shared}
        names = {"mechanism": mechanism.name, "budget_of": mechanism.budget_of}
        for method, own, files in _methods(mechanism, models, settings["share_by"]):
            yield Cell(
                study=_STUDY,
                labels={"truth": column if part is None else f"{column} ({part})"},
                settings={**cell, "noise": mechanism.keywords, **own},
                simulate=f"{_PACKAGE}.simulate:simulate",
                replicates=settings["replicates"],
                batch_size=settings["batch_size"] * (1 if "model" in own else _BASELINES_FOR_A_FIT),
                files={"table": path, **files},
                names={**names, "budget": mechanism.budget, "method": method},
            )


def plan(name: str, settings: Mapping[str, Any]) -> Plan:
    """`settings` is the entry `name` of the config's `evaluations`, with its defaults."""
    bars = "Bars span two Monte Carlo standard errors each way."
    shown = {key: settings[key] for key in (*_SCORING, "accuracy", "fewest_rows", "share_by")}
    about: dict[str, Any] = {
        "studies": [_STUDY],
        "settings": shown,
        "credit": f"{settings['credit'] or Path(settings['table']).name}, with simulated noise",
    }
    products = [
        Product(
            "table",
            "01",
            "The accuracy of each method, under each mechanism and budget.",
            f"{_PACKAGE}.tables:scores",
            **about,
        ),
        Product(
            "table",
            "02",
            "The smallest budget at which each method has the accuracy wanted.",
            f"{_PACKAGE}.tables:budgets",
            **about,
        ),
        Product(
            "figure",
            "01",
            f"Accuracy against budget, over all rows. A grey line is the accuracy wanted. {bars}",
            f"{_PACKAGE}.figures:accuracy",
            **about,
        ),
        Product(
            "figure",
            "02",
            f"The coverage and length of {100 * settings['level']:g}% intervals. {bars}",
            f"{_PACKAGE}.figures:intervals",
            **about,
        ),
    ]
    return Plan(list(_cells(name, settings)), products)
