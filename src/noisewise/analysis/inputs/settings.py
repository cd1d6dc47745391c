"""The checked settings of a fit, as run.json records them."""

import secrets
from dataclasses import dataclass
from typing import Any

from noisewise.analysis.inputs import limits, options
from noisewise.analysis.inputs.options import CovariateNoise
from noisewise.analysis.inputs.terms import split_terms
from noisewise.errors import InputError


@dataclass(frozen=True)
class Settings:
    """What was asked for, with defaults filled in. None leaves a choice to the model or sampler."""

    outcome: str
    id: str | None
    covariates: tuple[str, ...]
    intercept: bool
    noisy_covariates: tuple[CovariateNoise, ...]
    mechanism: str
    scale: float | str
    epsilon: float | None
    zcdp_rho: float | None
    sensitivity: float | None
    process: str
    car_rho: float | None
    latent: str
    beta_sd: float
    variance_prior: tuple[str, float, float] | None
    approximate: bool
    aggregate: str | None
    level: float
    sampler: str
    chains: int
    warmup: int | None
    draws: int | None
    max_draws: int | None
    threads: int | None
    seed: int


def _unless_none(check: Any, value: Any, *details: Any) -> Any:
    return None if value is None else check(value, *details)


def check_settings(**given: Any) -> Settings:
    """The settings from `fit`'s keywords, in which columns have taken the place of arrays."""
    if given["outcome"] is None:
        raise InputError("--outcome is needed: name the column of noisy values")
    if given["draws"] is not None and given["max_draws"] is not None:
        raise InputError("--draws fixes the length of the chains, so leave out --max-draws")
    mechanism = options.choice(given["mechanism"], "mechanism", options.MECHANISMS)
    budget = {key: given[key] for key in ("epsilon", "zcdp_rho", "sensitivity")}
    covariates = split_terms(given["covariates"])
    process = options.choose_process(
        given["process"],
        has_covariates=bool(covariates),
        has_adjacency=given["adjacency"] is not None,
        intercept=given["intercept"],
    )
    seed = secrets.randbits(31) if given["seed"] is None else given["seed"]
    return Settings(
        outcome=str(given["outcome"]),
        id=_unless_none(str, given["id"]),
        covariates=covariates,
        intercept=bool(given["intercept"]),
        noisy_covariates=options.parse_covariate_noise(given["noisy_covariates"]),
        mechanism=mechanism,
        scale=options.noise_scale(mechanism, given["scale"], **budget),
        **{key: _unless_none(float, value) for key, value in budget.items()},
        process=process,
        car_rho=options.spatial_dependence(given["car_rho"], process),
        latent=options.choice(given["latent"], "latent", options.LATENTS),
        beta_sd=options.positive(given["beta_sd"], "beta_sd"),
        variance_prior=_unless_none(options.parse_variance_prior, given["variance_prior"]),
        approximate=bool(given["approximate"]),
        aggregate=_unless_none(str, given["aggregate"]),
        level=options.interval_level(given["level"]),
        sampler=options.choice(given["sampler"], "sampler", options.SAMPLERS),
        chains=options.whole(given["chains"], "chains", 1, limits.MAX_CHAINS),
        warmup=options.iterations(given["warmup"], "warmup"),
        draws=options.iterations(given["draws"], "draws"),
        max_draws=options.iterations(given["max_draws"], "max_draws"),
        threads=_unless_none(options.whole, given["threads"], "threads", 1, limits.MAX_THREADS),
        seed=options.whole(seed, "seed", 0, limits.MAX_SEED),
    )
