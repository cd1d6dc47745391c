"""The work behind Kazan and Reiter's twelve figures."""

from collections.abc import Mapping
from typing import Any

from noisewise.studies.plan import Cell, Plan, Product

_PACKAGE = "noisewise.studies.kazan"
_BATCH_MICROSECONDS = 30e6
_STUDIES = ("heavy_noise", "light_noise", "records")
# Number: the function that draws it, and its caption.
_FIGURES = {
    1: ("examples:conjugate_posterior", "Blood lead: the posterior under a conjugate prior"),
    2: ("curves:intervals", "Coverage and length of 95% HPD intervals for μ, under heavy noise"),
    3: ("examples:flat_posterior", "Blood lead: the posterior under the flat prior"),
    4: ("examples:predictions", "Blood lead: posterior predictions under the flat prior"),
    5: ("examples:regression", "Cirrhosis and drinking: the confidential sums and the line"),
    6: ("examples:gamma_mixture", "The truncated gamma mixture and the gamma that it tilts"),
    7: ("examples:model_graph", "The model's graph"),
    8: ("curves:errors", "RMSE of the posterior mode of μ, under heavy noise"),
    9: ("curves:light_noise", "Coverage, interval length and RMSE under light noise"),
    10: ("examples:central_data", "Two ways to use the bounds, for data far from them"),
    11: ("examples:data_near_a_bound", "Two ways to use the bounds, for data close to one"),
    12: ("curves:two_constraints", "Two ways to use the bounds, under repeated sampling"),
}


def _cost(study: str, n: int, chain: Mapping[str, Any]) -> float:
    """Rough microseconds for one data set. It only sizes the jobs."""
    iterations = chain["warmup"] + chain["draws"]
    if study == "records":
        return 300 + iterations * (3 + 0.012 * n)
    return 250 + iterations * (0.7 if chain["sampler"] == "gibbs" else 0.1)


def _cells(study: str, settings: Mapping[str, Any]) -> list[Cell]:
    method = "records" if study == "records" else "moments"
    chain = {key: settings[method][key] for key in ("sampler", "warmup", "draws")}
    epsilon = settings["epsilon"]["light" if study == "light_noise" else "heavy"]
    return [
        Cell(
            study=study,
            labels={"eps": float(epsilon), "mu": float(mu), "n": n},
            settings=chain,
            simulate=f"{_PACKAGE}.simulate:from_{method}",
            replicates=settings[method]["replicates"],
            batch_size=max(1, round(_BATCH_MICROSECONDS / _cost(study, n, chain))),
        )
        for mu in settings["means"]
        for n in settings["sample_sizes"]
    ]


def plan(settings: Mapping[str, Any]) -> Plan:
    """`settings` is the `kazan` section of the config."""
    products = [
        Product(
            "figure",
            f"{number:02}",
            caption,
            f"{_PACKAGE}.{build}",
            studies=_STUDIES if build.startswith("curves:") else (),
        )
        for number, (build, caption) in _FIGURES.items()
    ]
    curves = settings["published_curves"]
    products += [
        Product(
            "table",
            "curves",
            "The values drawn in Figures 2, 8, 9 and 12",
            f"{_PACKAGE}.summary:table",
            studies=_STUDIES,
        ),
        Product(
            "comparison",
            "curves",
            "Figures 2, 8, 9 and 12 against the published curves",
            f"{_PACKAGE}.comparison:build",
            studies=_STUDIES,
            files={"curves": curves} if curves else {},
        ),
    ]
    return Plan([cell for study in _STUDIES for cell in _cells(study, settings)], products)
