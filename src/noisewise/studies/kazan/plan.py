"""The work behind Kazan and Reiter's twelve figures."""

from collections.abc import Mapping
from typing import Any

from noisewise.studies.kazan.design import PAPER
from noisewise.studies.naming import departures_note
from noisewise.studies.plan import Cell, Plan, Product

_PACKAGE = "noisewise.studies.kazan"
_BATCH_MICROSECONDS = 30e6
_STUDIES = ("heavy_noise", "light_noise", "records")
# Number: the function that draws it, and its caption.
_FIGURES = {
    1: ("examples:conjugate_posterior", "Blood lead: the posterior under a conjugate prior"),
    2: (
        "curves:intervals",
        "Coverage and length of {percent:g}% HPD intervals for μ, under heavy noise",
    ),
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
_EXAMPLES = {
    **dict.fromkeys((1, 3, 4), "blood_lead"),
    5: "cirrhosis",
    6: "gamma_mixture",
    10: "central",
    11: "near_a_bound",
}
_WITH_CONSTANT = "the bounded likelihood keeps the normalising constant that the paper's code omits"
_CORRECTIONS = {
    1: "the conditional of σ² has the terms that the paper's code omits",
    5: "σ² is at most 1/4, where the paper's code forces it above 4",
    **dict.fromkeys((10, 11, 12), _WITH_CONSTANT),
}
_SAMPLERS = {
    "auto": "auto (exact draws where possible, else the paper's updates with further moves)",
    "gibbs": "gibbs (the paper's updates alone)",
}


def _departures(settings: Mapping[str, Any]) -> list[str]:
    return [key for key, value in PAPER.items() if settings[key] != value]


def _figure_settings(number: int, settings: Mapping[str, Any]) -> Mapping[str, Any]:
    if _FIGURES[number][0].startswith("curves:"):
        return {"level": settings["level"]}
    return settings["examples"].get(_EXAMPLES.get(number), {})


def _caption(number: int, settings: Mapping[str, Any]) -> str:
    build, subject = _FIGURES[number]
    sentences = [f"{subject.format(percent=100 * settings['level'])}."]
    if number in _CORRECTIONS:
        sentences.append(f"Corrected, so it differs from the paper: {_CORRECTIONS[number]}.")
    if build.startswith("curves:"):
        sentences.append(f"Sampler: {_SAMPLERS[settings['moments']['sampler']]}.")
    if number == 12:
        records = settings["records"]
        sentences.append(
            f"The bounded likelihood has {records['replicates']:,} data sets a point, where the "
            f"paper has 10,000, and the sampler {records['sampler']}."
        )
    changed = _departures(settings) if build.startswith("curves:") else []
    return " ".join(sentences) + departures_note(changed)


def _cost(study: str, n: int, chain: Mapping[str, Any]) -> float:
    """Rough microseconds for one data set. It only sizes the jobs."""
    iterations = chain["warmup"] + chain["draws"]
    if study == "records":
        return 300 + iterations * (3 + 0.012 * n)
    return 250 + iterations * (0.7 if chain["sampler"] == "gibbs" else 0.1)


def _cells(study: str, settings: Mapping[str, Any]) -> list[Cell]:
    method = "records" if study == "records" else "moments"
    chain = {key: settings[method][key] for key in ("sampler", "warmup", "draws", "max_draws")}
    design = {key: settings[key] for key in PAPER if (method, key) != ("records", "cap_variance")}
    epsilon = settings["epsilon"]["light" if study == "light_noise" else "heavy"]
    return [
        Cell(
            study=study,
            labels={"eps": float(epsilon), "mu": float(mu), "n": n},
            settings={**chain, **design},
            simulate=f"{_PACKAGE}.simulate:from_{method}",
            replicates=settings[method]["replicates"],
            batch_size=max(1, round(_BATCH_MICROSECONDS / _cost(study, n, chain))),
        )
        for mu in settings["means"]
        for n in settings["sample_sizes"]
    ]


def _published_procedure_cells(settings: Mapping[str, Any]) -> list[Cell]:
    """The first few releases of each point again, for the comparison to show its causes."""
    procedure, epsilon = settings["published_procedure"], settings["epsilon"]
    methods = {float(epsilon["light"]): ["unconstrained", "constrained"]}
    methods[float(epsilon["heavy"])] = ["unconstrained", "constrained", "constrained_likelihood"]

    def batch_size(n: int, own: list[str]) -> int:
        microseconds = 1.5 + 0.012 * n * ("constrained_likelihood" in own)
        return max(1, round(_BATCH_MICROSECONDS / microseconds / procedure["draws"]))

    return [
        Cell(
            study="published_procedure",
            labels={"eps": eps, "mu": float(mu), "n": n},
            settings={"methods": own, "draws": procedure["draws"]},
            simulate=f"{_PACKAGE}.faults:simulate",
            replicates=procedure["replicates"],
            batch_size=batch_size(n, own),
        )
        for eps, own in methods.items()
        for mu in settings["means"]
        for n in settings["sample_sizes"]
    ]


def plan(settings: Mapping[str, Any]) -> Plan:
    """`settings` is the `kazan` section of the config."""
    settings = {**PAPER, "examples": {}, **settings}
    products = [
        Product(
            "figure",
            f"{number:02}",
            _caption(number, settings),
            f"{_PACKAGE}.{build}",
            studies=_STUDIES if build.startswith("curves:") else (),
            settings=_figure_settings(number, settings),
        )
        for number, (build, _) in _FIGURES.items()
    ]
    curves = settings["published_curves"]
    products += [
        Product(
            "table",
            "curves",
            "The values drawn in our versions of Kazan and Reiter's Figures 2, 8, 9 and 12. "
            f"Sampler: {settings['moments']['sampler']}; "
            f"for the bounded likelihood, {settings['records']['sampler']}."
            + departures_note(_departures(settings)),
            f"{_PACKAGE}.summary:table",
            studies=_STUDIES,
            is_addition=True,
        ),
        Product(
            "comparison",
            "curves",
            "Figures 2, 8, 9 and 12 against the published curves",
            f"{_PACKAGE}.comparison:build",
            studies=[*_STUDIES, "published_procedure"],
            settings={"departures": _departures(settings)},
            files={"curves": curves} if curves else {},
        ),
    ]
    cells = [cell for study in _STUDIES for cell in _cells(study, settings)]
    if curves and not _departures(settings):
        cells += _published_procedure_cells(settings)
    return Plan(cells, products)
