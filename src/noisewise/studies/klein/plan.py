"""The work behind Klein and Sinha's seven tables."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

from noisewise.errors import InputError
from noisewise.studies.plan import Cell, Plan, Product

_PACKAGE = "noisewise.studies.klein"
_POPULATIONS = {1: "normal", 2: "lognormal", 3: "normal", 4: "lognormal"}
_MIXTURE_TABLES = (3, 4)
# The comparison checks the config against these.
PAPER = {
    "sample_size": 100,
    "mu": 0,
    "sigma2": 1,
    "percentile": 95,
    "level": 0.95,
    "imputations": 5,
    "threshold_quantile": 0.9,
}
_CAPTIONS = {
    1: "Inference from fully multiplied normal data",
    2: "Inference from fully multiplied lognormal data",
    3: "Inference from normal data multiplied above a threshold",
    4: "Inference from lognormal data multiplied above a threshold",
    5: "Originals and their imputations: lognormal data, uniform noise",
    6: "Originals and their imputations: lognormal data, lognormal noise",
    7: "Originals and their imputations: lognormal data, uniform noise above a threshold",
}


def _study(table: int) -> str:
    return f"accuracy_{table}"


def _accuracy_cells(table: int, settings: Mapping[str, Any]) -> list[Cell]:
    own = {
        key: settings[key]
        for key in ("sample_size", "mu", "sigma2", "level", "imputations", "sweeps")
    }
    if _POPULATIONS[table] == "lognormal":
        own["percentile"] = settings["percentile"]
    if table in _MIXTURE_TABLES:
        own["threshold_quantile"] = settings["threshold_quantile"]
    return [
        Cell(
            study=_study(table),
            labels={"population": _POPULATIONS[table], "epsilon": float(epsilon)},
            settings=own,
            simulate=f"{_PACKAGE}.accuracy:simulate",
            replicates=settings["replicates"],
            batch_size=settings["batch_size"],
        )
        for epsilon in settings["epsilons"]
    ]


def _require_positive_threshold(settings: Mapping[str, Any]) -> None:
    population = NormalDist(settings["mu"], math.sqrt(settings["sigma2"]))
    if (threshold := population.inv_cdf(settings["threshold_quantile"])) <= 0:
        raise InputError(
            f"config key klein.mu: Table 3's threshold would be {threshold:.3g}, and must be "
            "positive; raise mu, sigma2 or threshold_quantile"
        )


def _product(table: int, build: str, **details: Any) -> Product:
    return Product("table", f"{table:02}", _CAPTIONS[table], f"{_PACKAGE}.{build}", **details)


def plan(settings: Mapping[str, Any]) -> Plan:
    """`settings` is the `klein` section of the config."""
    settings = {**PAPER, **settings}
    _require_positive_threshold(settings)
    design = {key: settings[key] for key in PAPER}
    products = [
        _product(
            table,
            "accuracy_tables:build",
            studies=[_study(table)],
            settings={"table": table, **design},
        )
        for table in _POPULATIONS
    ]
    disclosure = settings["disclosure"]
    common = {key: settings[key] for key in ("sample_size", "mu", "sigma2", "epsilons", "sweeps")}
    common["imputations"] = disclosure["imputations"]
    full = {"originals": disclosure["originals"]}
    for table, own in (
        (5, {"noise": "uniform", **full}),
        (6, {"noise": "lognormal", **full}),
        (7, {"noise": "uniform", **disclosure["mixture"]}),
    ):
        products.append(
            _product(table, "disclosure:build", settings={"table": table, **common, **own})
        )
    products.append(
        Product(
            "comparison",
            "tables",
            "Tables 1-4 against the published values",
            f"{_PACKAGE}.comparison:build",
            studies=[_study(table) for table in _POPULATIONS],
            settings={"studies": {_study(table): table for table in _POPULATIONS}, **design},
        )
    )
    cells = [cell for table in _POPULATIONS for cell in _accuracy_cells(table, settings)]
    return Plan(cells, products)
