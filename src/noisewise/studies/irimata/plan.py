"""The work of replicating Irimata et al."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import product
from typing import Any

from noisewise.errors import InputError
from noisewise.studies.irimata import design
from noisewise.studies.irimata.assumptions import Assumptions
from noisewise.studies.irimata.catalogue import MECHANISM_LABELS, Contents, tables_for
from noisewise.studies.naming import AREAL_SAMPLERS, departures_note
from noisewise.studies.plan import Cell, Plan, Product

Settings = Mapping[str, Any]

_PACKAGE = "noisewise.studies.irimata"
_SIDE_BY_SIDE_IN_A_JOB = 16
_REDRAWN_DATA_SETS_IN_A_JOB = 240


def _noises(settings: Settings) -> Iterator[dict[str, Any]]:
    for mechanism, epsilon in product(settings["mechanisms"], settings["epsilons"]):
        yield {"mechanism": mechanism, "epsilon": float(epsilon)}


def _fitting(settings: Settings) -> dict[str, Any]:
    return {key: settings[key] for key in ("level", "sampling")}


def _synthetic_cells(settings: Settings, assumed: Assumptions) -> list[Cell]:
    """A cell for each scenario and process, so that a change to one leaves the others alone."""
    own = settings["synthetic"]
    kinds = list(product(own["processes"], assumed.scenarios))
    return [
        Cell(
            study="synthetic",
            labels=labels,
            settings={
                "processes": [process],
                **assumed.of_population(scenario, process),
                **assumed.of_fits(labels["mechanism"], [process]),
                **_fitting(settings),
            },
            simulate=f"{_PACKAGE}.synthetic:simulate",
            replicates=own["replicates"],
            batch_size=own["batch_size"] * len(kinds),
        )
        for labels in _noises(settings)
        for process, scenario in kinds
    ]


def _empirical_cell(settings: Settings, assumed: Assumptions, labels: Settings) -> Cell:
    """A cell holds every group, process and method, since a fit costs less than starting a job."""
    own, mechanism = settings["empirical"], labels["mechanism"]
    models = {
        key: assumed.processes(key, mechanism) for key in ("processes", "subregion_processes")
    }
    return Cell(
        study="empirical",
        labels=labels,
        settings={
            "most_groups": own["most_groups"],
            "terms": assumed.terms,
            **models,
            **assumed.of_fits(mechanism, models["processes"]),
            **_fitting(settings),
        },
        simulate=f"{_PACKAGE}.empirical:simulate",
        replicates=own["replicates"],
        batch_size=own["batch_size"],
        uses_region=True,
    )


def _redrawn_cells(settings: Settings, assumed: Assumptions) -> list[Cell]:
    """Sized by the synthetic study: beside its 100 data sets, 10 draws of 40 each.

    They serve only the comparison, so there are none for what the paper does not have.
    """
    synthetic = settings["synthetic"]
    data_sets = max(2, 2 * synthetic["replicates"] // 5)
    return [
        Cell(
            study="redrawn",
            labels=labels,
            settings={
                "data_sets": data_sets,
                **assumed.of_population(scenario, "car"),
                **assumed.of_fits(labels["mechanism"], ["car"]),
                **_fitting(settings),
            },
            simulate=f"{_PACKAGE}.redrawn:simulate",
            replicates=max(2, synthetic["replicates"] // 10),
            batch_size=max(1, _REDRAWN_DATA_SETS_IN_A_JOB // data_sets),
        )
        for labels in _noises(settings)
        for scenario in assumed.scenarios
        if "car" in synthetic["processes"]
        and labels["mechanism"] in design.MECHANISMS
        and labels["epsilon"] in design.EPSILONS
        and scenario in design.PAPER["truths"]
    ]


def _side_by_side_cells(settings: Settings, assumed: Assumptions) -> list[Cell]:
    own = settings["side_by_side"]
    if not settings["scenarios"].get(own["scenario"]):
        raise InputError(
            f"config key irimata.side_by_side.scenario: irimata.scenarios does not define "
            f"{own['scenario']}; name one that it does"
        )
    # An intrinsic field cannot be drawn from, so ICAR is fitted to CAR's data.
    drawn_from = {"iid": "iid", "reg": "reg", "car": "car", "icar": "car"}
    return [
        Cell(
            study="samplers",
            labels={"mechanism": mechanism, "process": process, "epsilon": float(own["epsilon"])},
            settings={
                **assumed.of_population(own["scenario"], source),
                **assumed.of_fits(mechanism, [source]),
                **{key: own[key] for key in ("warmup", "draws")},
            },
            simulate=f"{_PACKAGE}.samplers:simulate",
            replicates=1,
            batch_size=_SIDE_BY_SIDE_IN_A_JOB,
        )
        for mechanism in MECHANISM_LABELS
        for process, source in drawn_from.items()
    ]


def _share_by(settings: Settings, assumed: Assumptions) -> str | None:
    column = settings["ddhca"]["share_by"]
    if column not in (None, *assumed.covariates):
        raise InputError(f"config key irimata.ddhca.share_by: the data have no covariate {column}")
    return column or next(iter(assumed.covariates), None)


def _ddhca_cell(settings: Settings, assumed: Assumptions) -> Cell:
    own = settings["ddhca"]
    return Cell(
        study="ddhca",
        labels={"release": "ddhca"},
        settings={
            "max_draws": own["max_draws"],
            "most_groups": settings["empirical"]["most_groups"],
            "level": settings["level"],
            "terms": assumed.terms,
            "share_by": _share_by(settings, assumed),
        },
        simulate=f"{_PACKAGE}.withholding:simulate",
        replicates=own["replicates"],
        batch_size=own["batch_size"],
        uses_region=True,
    )


def _sampler_note(settings: Settings, study: str) -> str:
    note = f"Sampler: {AREAL_SAMPLERS[settings['sampling']['sampler']]}"
    return f"{note}; for the count model, auto." if study == "empirical" else f"{note}."


def _tables(
    settings: Settings, assumed: Assumptions, tables: Mapping[int | str, Contents]
) -> list[Product]:
    note = departures_note(assumed.departures())
    return [
        Product(
            "table",
            f"{number:02}" if isinstance(number, int) else number,
            f"{contents.caption} {_sampler_note(settings, contents.study)}{note}",
            f"{_PACKAGE}.tables:paper_table",
            studies=[contents.study],
            settings={"number": number, "contents": asdict(contents), "level": settings["level"]},
            uses_region=contents.study == "empirical",
            is_addition=isinstance(number, str),
        )
        for number, contents in tables.items()
    ]


def _figures(assumed: Assumptions) -> list[Product]:
    truth, with_maps = next(iter(assumed.columns.values())), assumed.has_boundaries
    shown = "by area, and its smoothed density" if with_maps else "as a smoothed density"
    captions = {
        "maps": f"{truth} of each group, {shown}.",
        "covariates": f"{truth} against each covariate. Counts are on the scale log(x + 1), where "
        "the line marks equality.",
        "approximation": "The Laplace density and its Gaussian approximation.",
        "histograms": f"{truth} of each group, in bins that double in width.",
    }
    return [
        Product(
            "figure",
            f"{number:02}",
            caption,
            f"{_PACKAGE}.figures:{function}",
            settings={"with_maps": with_maps} if function == "maps" else {},
            uses_region=function != "approximation",
        )
        for number, (function, caption) in enumerate(captions.items(), start=1)
        if function != "covariates" or assumed.covariates
    ]


def _beyond_the_paper(settings: Settings, assumed: Assumptions) -> list[Product]:
    side_by_side = settings["side_by_side"]
    bars = (
        f"Coverage is of {100 * settings['level']:g}% intervals, and bars span two Monte Carlo "
        "standard errors each way."
    )
    count_model = "the count model against the paper's exact model on all areas. " + _sampler_note(
        settings, "empirical"
    )
    samplers = (
        "the samplers direct, gibbs and auto on one simulated data set for each noise and model, "
        f"at {side_by_side['scenario']} and ε = {side_by_side['epsilon']}."
    )
    withheld = (
        "the true counts with simulated noise and withholding by the rules of the 2020 Detailed "
        "DHC-A, as estimated by noisewise fit --release ddhca (count model, sampler auto) and from "
        "the published counts."
    )
    additions: list[tuple[Any, str, str, str, str]] = [
        ("table", "19", count_model, "tables:count_table", "empirical"),
        ("figure", "05", f"{count_model} {bars}", "count_figure:build", "empirical"),
        ("table", "20", samplers, "tables:samplers_table", "samplers"),
        ("table", "21", withheld, "withholding_products:table", "ddhca"),
        ("figure", "06", f"{withheld} {bars}", "withholding_products:figure", "ddhca"),
    ]
    return [
        Product(
            kind,
            name,
            f"Not in Irimata et al.'s paper: {subject}",
            f"{_PACKAGE}.{build}",
            studies=[study],
            settings={"level": settings["level"], "share_by": _share_by(settings, assumed)},
            uses_region=study != "samplers",
            is_addition=True,
        )
        for kind, name, subject, build, study in additions
    ]


def _comparisons(assumed: Assumptions, tables: Mapping[int | str, Contents]) -> list[Product]:
    published = {contents.study for number, contents in tables.items() if isinstance(number, int)}
    return [
        Product(
            "comparison",
            study,
            f"The {study} study against the published values.",
            f"{_PACKAGE}.comparison:build",
            studies=[study, "redrawn"] if study == "synthetic" else [study],
            settings={"departures": assumed.departures()},
            uses_region=study == "empirical",
        )
        for study in ("synthetic", "empirical")
        if study in published
    ]


def plan(settings: Settings) -> Plan:
    """The cells and products for the config's `irimata` section."""
    assumed = Assumptions(settings)
    synthetic = _synthetic_cells(settings, assumed)
    lengths = (len(settings["scenarios"][name].get("beta", ())) for name in assumed.scenarios)
    tables = tables_for(settings["mechanisms"], settings["synthetic"]["processes"], max(lengths))
    return Plan(
        [
            *synthetic,
            *(_empirical_cell(settings, assumed, labels) for labels in _noises(settings)),
            *_redrawn_cells(settings, assumed),
            *_side_by_side_cells(settings, assumed),
            _ddhca_cell(settings, assumed),
        ],
        [
            *_tables(settings, assumed, tables),
            *_figures(assumed),
            *_beyond_the_paper(settings, assumed),
            *_comparisons(assumed, tables),
        ],
    )
