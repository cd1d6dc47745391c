"""The work of replicating Irimata et al."""

from collections.abc import Mapping
from typing import Any

from noisewise.studies.irimata.catalogue import TABLES
from noisewise.studies.irimata.design import MECHANISMS
from noisewise.studies.plan import Cell, Plan, Product

_PACKAGE = "noisewise.studies.irimata"
_STUDIES = ("synthetic", "empirical")
_SIZE_KEYS = ("replicates", "batch_size")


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


def _tables() -> list[Product]:
    return [
        Product(
            "table",
            f"{number:02}",
            contents.caption,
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


def _beyond_the_paper() -> list[Product]:
    subject = "Not in the paper: the count model against the paper's exact model on all areas"
    legend = "Coverage is of 95% intervals, and bars span two Monte Carlo standard errors each way."
    on_counties: dict[str, Any] = {"studies": ["empirical"], "uses_region": True}
    return [
        Product("table", "19", f"{subject}.", f"{_PACKAGE}.tables:count_table", **on_counties),
        Product(
            "figure", "05", f"{subject}. {legend}", f"{_PACKAGE}.count_figure:build", **on_counties
        ),
    ]


def _comparisons() -> list[Product]:
    return [
        Product(
            "comparison",
            study,
            f"The {study} study against the published values.",
            f"{_PACKAGE}.comparison:build",
            studies=[study],
            uses_region=study == "empirical",
        )
        for study in _STUDIES
    ]


def plan(settings: Mapping[str, Any]) -> Plan:
    """The cells and products for the config's `irimata` section."""
    return Plan(_cells(settings), [*_tables(), *_figures(), *_beyond_the_paper(), *_comparisons()])
