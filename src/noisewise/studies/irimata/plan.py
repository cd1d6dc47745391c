"""The work of replicating Irimata et al."""

from collections.abc import Mapping
from typing import Any

from noisewise.studies.irimata.catalogue import MECHANISM_LABELS, TABLES
from noisewise.studies.irimata.design import MECHANISMS
from noisewise.studies.naming import AREAL_SAMPLERS
from noisewise.studies.plan import Cell, Plan, Product

_PACKAGE = "noisewise.studies.irimata"
_STUDIES = ("synthetic", "empirical")
_SIZE_KEYS = ("replicates", "batch_size")
_SIDE_BY_SIDE_EPSILON = 0.1
_SIDE_BY_SIDE_IN_A_JOB = 16
_REDRAWN_DATA_SETS_IN_A_JOB = 80
_BARS = "Coverage is of 95% intervals, and bars span two Monte Carlo standard errors each way."


def _cells(settings: Mapping[str, Any]) -> list[Cell]:
    """A cell holds every process and method, since a fit costs far less than starting a job."""
    return [
        Cell(
            study=study,
            labels={"mechanism": mechanism, "epsilon": float(epsilon)},
            settings={
                **{key: value for key, value in settings[study].items() if key not in _SIZE_KEYS},
                "sampling": settings["sampling"],
            },
            simulate=f"{_PACKAGE}.{study}:simulate",
            replicates=settings[study]["replicates"],
            batch_size=settings[study]["batch_size"],
            uses_region=study == "empirical",
        )
        for study in _STUDIES
        for mechanism in MECHANISMS
        for epsilon in settings["epsilons"]
    ]


def _redrawn_cells(settings: Mapping[str, Any]) -> list[Cell]:
    """Sized by the synthetic study: beside its 100 data sets, 10 draws of 40 each."""
    synthetic = settings["synthetic"]
    data_sets = max(2, 2 * synthetic["replicates"] // 5)
    return [
        Cell(
            study="redrawn",
            labels={"mechanism": mechanism, "epsilon": float(epsilon)},
            settings={
                **{key: synthetic[key] for key in ("scenarios", "lattice_side")},
                "data_sets": data_sets,
                "sampling": settings["sampling"],
            },
            simulate=f"{_PACKAGE}.redrawn:simulate",
            replicates=max(2, synthetic["replicates"] // 10),
            batch_size=max(1, _REDRAWN_DATA_SETS_IN_A_JOB // data_sets),
        )
        for mechanism in MECHANISMS
        for epsilon in settings["epsilons"]
    ]


def _side_by_side_cells(settings: Mapping[str, Any]) -> list[Cell]:
    sizes = {key: settings["synthetic"][key] for key in ("areas", "lattice_side")}
    return [
        Cell(
            study="samplers",
            labels={"mechanism": mechanism, "process": process, "epsilon": _SIDE_BY_SIDE_EPSILON},
            settings={**sizes, **settings["side_by_side"]},
            simulate=f"{_PACKAGE}.samplers:simulate",
            replicates=1,
            batch_size=_SIDE_BY_SIDE_IN_A_JOB,
        )
        for mechanism in MECHANISM_LABELS
        for process in ("iid", "reg", "car", "icar")
    ]


def _ddhca_cell(settings: Mapping[str, Any]) -> Cell:
    own = settings["ddhca"]
    return Cell(
        study="ddhca",
        labels={"release": "ddhca"},
        settings={
            "max_draws": own["max_draws"],
            "most_groups": settings["empirical"]["most_groups"],
        },
        simulate=f"{_PACKAGE}.withholding:simulate",
        replicates=own["replicates"],
        batch_size=own["batch_size"],
        uses_region=True,
    )


def _ddhca_products() -> list[Product]:
    subject = (
        "Not in the paper: the 2010 counts with simulated noise and withholding by the rules of "
        "the 2020 Detailed DHC-A, as estimated by noisewise fit --release ddhca (count model, "
        "sampler auto) and from the published counts."
    )
    module = f"{_PACKAGE}.withholding_products"
    return [
        Product("table", "21", subject, f"{module}:table", ["ddhca"], uses_region=True),
        Product(
            "figure", "06", f"{subject} {_BARS}", f"{module}:figure", ["ddhca"], uses_region=True
        ),
    ]


def _sampler_note(settings: Mapping[str, Any], study: str) -> str:
    note = f"Sampler: {AREAL_SAMPLERS[settings['sampling']['sampler']]}"
    return f"{note}; for the count model, auto." if study == "empirical" else f"{note}."


def _tables(settings: Mapping[str, Any]) -> list[Product]:
    return [
        Product(
            "table",
            f"{number:02}",
            f"{contents.caption} {_sampler_note(settings, contents.study)}",
            f"{_PACKAGE}.tables:paper_table",
            studies=[contents.study],
            settings={"number": number},
            uses_region=contents.study == "empirical",
        )
        for number, contents in TABLES.items()
    ]


def _figures() -> list[Product]:
    captions = {
        "maps": "2010 counts of each group by area, and their smoothed densities.",
        "covariates": "2010 counts against the two covariates, on the scale log(x + 1). "
        "The line marks equality.",
        "approximation": "The Laplace density and its Gaussian approximation.",
        "histograms": "The distribution of each group's 2010 counts, in bins that double in width.",
    }
    return [
        Product(
            "figure",
            f"{number:02}",
            caption,
            f"{_PACKAGE}.figures:{function}",
            uses_region=function != "approximation",
        )
        for number, (function, caption) in enumerate(captions.items(), start=1)
    ]


def _beyond_the_paper(settings: Mapping[str, Any]) -> list[Product]:
    subject = (
        "Not in the paper: the count model against the paper's exact model on all areas. "
        + _sampler_note(settings, "empirical")
    )
    on_counties: dict[str, Any] = {"studies": ["empirical"], "uses_region": True}
    return [
        Product("table", "19", subject, f"{_PACKAGE}.tables:count_table", **on_counties),
        Product(
            "figure", "05", f"{subject} {_BARS}", f"{_PACKAGE}.count_figure:build", **on_counties
        ),
        Product(
            "table",
            "20",
            "Not in the paper: the samplers direct, gibbs and auto on one simulated data set for "
            f"each noise and model, at S2 and ε = {_SIDE_BY_SIDE_EPSILON}.",
            f"{_PACKAGE}.tables:samplers_table",
            studies=["samplers"],
        ),
    ]


def _comparisons() -> list[Product]:
    return [
        Product(
            "comparison",
            study,
            f"The {study} study against the published values.",
            f"{_PACKAGE}.comparison:build",
            studies=[study, "redrawn"] if study == "synthetic" else [study],
            uses_region=study == "empirical",
        )
        for study in _STUDIES
    ]


def plan(settings: Mapping[str, Any]) -> Plan:
    """The cells and products for the config's `irimata` section."""
    return Plan(
        [
            *_cells(settings),
            *_redrawn_cells(settings),
            *_side_by_side_cells(settings),
            _ddhca_cell(settings),
        ],
        [
            *_tables(settings),
            *_figures(),
            *_beyond_the_paper(settings),
            *_ddhca_products(),
            *_comparisons(),
        ],
    )
