"""The work behind Raim's Figures 1-9."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from noisewise.studies.naming import AREAL_SAMPLERS, departures_note
from noisewise.studies.plan import Cell, Plan, Product

_PACKAGE = "noisewise.studies.raim"

_EXAMPLES_IN_A_JOB = 50
# What the paper states and a figure does not show, so that its caption must name a change.
_PAPER = {
    "sample_size": 200,
    "beta": [5, -1],
    "mechanism": "double_geometric",
    "covariate_mechanism": "laplace",
}

# Each figure's function, and its caption.
_ILLUSTRATIONS = {
    "01": (
        "knots",
        "P(A_u) for a lognormal weight and double geometric noise, with {knots[steps]} steps "
        "placed equally and by Algorithm 1. The shaded "
        "rectangles bound the error (Result 2.1).",
    ),
    "02": (
        "basic_sampler",
        "The basic direct sampler on Example 4.1: {basic_sampler[draws]:,} draws of the noise "
        "against its exact distribution, and the attempts that each draw took.",
    ),
    "03": (
        "customised_sampler",
        "The customised direct sampler on Example 4.3, with {customised_sampler[steps]} steps and "
        "no rejection: {customised_sampler[draws]:,} draws of the noise against its exact "
        "distribution. μ = {customised_sampler[mu]:g} and σ² = {customised_sampler[variance]:g}.",
    ),
}
_SINGLE_FITS = {
    "04": (
        "coefficients_by_sigma",
        "The posterior of β for one simulated data set at each σ, from the confidential outcome "
        "and from its release with ρ = {rho:g}.",
    ),
    "05": ("variances_by_sigma", "Draws of σ² for the data sets of Figure 4."),
    "07": (
        "coefficients_by_covariate_noise",
        "The posterior of β for one simulated data set with σ = {sigma:g}, when the outcome has "
        "noise with ρ = {rho:g} and the first covariate has {noise} noise of scale λ.",
    ),
    "08": ("variances_by_covariate_noise", "Draws of σ² for the data set of Figure 7."),
}


def plan(settings: Mapping[str, Any]) -> Plan:
    """Raim's cells and figures, from the `raim` section of the config."""
    model = {
        key: settings[key] for key in ("sample_size", "beta", "prior", "mechanism", "noise_free")
    }
    sigma, examples = settings["noisy_covariate_sigma"], settings["examples"]
    changed = [key for key, value in _PAPER.items() if settings[key] != value]

    def cell(study: str, setting: tuple[float, ...], batch_size: int) -> Cell:
        labels = dict(zip(("sigma", "rho", "covariate_scale"), map(float, setting), strict=True))
        single, noise = (
            study == "examples",
            {"covariate_mechanism": settings["covariate_mechanism"]},
        )
        return Cell(
            study=study,
            labels=labels,
            settings={**model, **(noise if setting[2] else {}), "chain": settings["chains"][study]},
            simulate=f"{_PACKAGE}.simulate:{'keep_draws' if single else 'keep_errors'}",
            replicates=1 if single else settings["replicates"],
            batch_size=batch_size,
        )

    def figure(name: str, caption: str, build: str, study: str, **details: Any) -> Product:
        sampler = AREAL_SAMPLERS[settings["chains"][study]["sampler"]]
        caption = f"{caption} Sampler of the noisy fits: {sampler}.{departures_note(changed)}"
        return Product("figure", name, caption, f"{_PACKAGE}.{build}", **details)

    grids = {
        "fixed_covariates": product(settings["sigmas"], settings["rhos"], [0.0]),
        "noisy_covariate": product([sigma], settings["rhos"], settings["covariate_scales"]),
    }
    # The single data sets of Sections 5.1 and 5.2, as (σ, ρ, the covariate's λ).
    singles = [(each, examples["rho"], 0.0) for each in examples["sigmas"]]
    singles += [(sigma, examples["rho"], each) for each in examples["covariate_scales"]]
    cells = [cell("examples", setting, _EXAMPLES_IN_A_JOB) for setting in singles]
    for study, grid in grids.items():
        cells += [cell(study, setting, settings["batch_size"][study]) for setting in grid]

    products = [
        Product(
            "figure",
            name,
            caption.format(**settings["illustrations"]),
            f"{_PACKAGE}.illustrations:{function}",
            settings=settings["illustrations"][function],
        )
        for name, (function, caption) in _ILLUSTRATIONS.items()
    ]
    words = {
        "sigma": sigma,
        "rho": examples["rho"],
        "noise": settings["covariate_mechanism"].title(),
    }
    details = {"studies": ["examples"], "settings": {"beta": settings["beta"]}}
    products += [
        figure(name, caption.format(**words), f"fit_figures:{function}", "examples", **details)
        for name, (function, caption) in _SINGLE_FITS.items()
    ]
    errors = (
        f"The density, over {settings['replicates']:,} simulated data sets, of the posterior mean "
        "squared error of (β, σ²)"
    )
    products += [
        figure(name, caption, f"error_figures:{study}", study, studies=list(grids))
        for name, study, caption in [
            ("06", "fixed_covariates", f"{errors}, with noise on the outcome."),
            ("09", "noisy_covariate", f"{errors}, with noise on a covariate too. σ = {sigma:g}."),
        ]
    ]
    return Plan(cells, sorted(products, key=lambda each: each.name))
