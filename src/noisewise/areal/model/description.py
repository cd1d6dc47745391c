"""The description of an areal model: data, noise, process and priors."""

from dataclasses import dataclass
from typing import Literal

from scipy import sparse

from noisewise._types import Floats

Process = Literal["iid", "reg", "car", "icar"]
Latent = Literal["count", "lognormal"]


@dataclass(frozen=True)
class VariancePrior:
    """Gamma(shape, rate) or inverse gamma (shape, scale) on σ²; `second` is the rate or scale."""

    family: Literal["gamma", "invgamma"]
    shape: float
    second: float


@dataclass(frozen=True)
class NoisyCovariate:
    """A column of the design that holds released values; with `log`, its true log is the term."""

    column: int
    mechanism: Literal["laplace", "gaussian"]
    scale: Floats
    log: bool = False


@dataclass(frozen=True)
class ArealModel:
    """Noisy values `observed` (NaN where there is none) of true values that follow `process`.

    `design` has a column for each of `coefficient_names`, the intercept's included.
    A `variance_prior` of None takes the default for `latent`.
    """

    observed: Floats
    scale: Floats
    mechanism: str
    design: Floats
    coefficient_names: tuple[str, ...]
    process: Process = "reg"
    latent: Latent = "count"
    adjacency: sparse.csr_array | None = None
    car_rho: float = 0.95
    beta_sd: float = 5.0
    variance_prior: VariancePrior | None = None
    approximate: bool = False
    noisy_covariates: tuple[NoisyCovariate, ...] = ()
