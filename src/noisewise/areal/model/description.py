"""The description of an areal model: data, noise, process and priors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import sparse

from noisewise._types import Bools, Floats, Ints
from noisewise.areal.model.choices import Latent, Process

if TYPE_CHECKING:
    from noisewise.noise import Mechanism


@dataclass(frozen=True)
class VariancePrior:
    """On σ²: gamma (shape, rate), inverse gamma (shape, scale), or lognormal (median, log's SD)."""

    family: Literal["gamma", "invgamma", "lognormal"]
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
class Grouping:
    """Rows that share random effects. `levels` numbers each row's level from 0, or is -1."""

    name: str
    levels: Ints


@dataclass(frozen=True)
class Totals:
    """Measured sums of true values. Row t of the 0/1 matrix `members` marks the rows of total t.

    Any two totals are nested or disjoint. A `scale` of 0 is exact. A total that was withheld has
    NaN in `observed`, and in `withheld_below` the threshold that its noisy value fell short of.
    """

    members: sparse.csr_array
    observed: Floats
    scale: Floats
    withheld_below: Floats | None = None


@dataclass(frozen=True)
class ArealModel:
    """Noisy values `observed` (NaN where there is none) of true values that follow `process`.

    Attributes:
        scale: That of the noise. For counts it may be 0, which is exact.
        design: A column for each of `coefficient_names`, the intercept's included.
        car_rho: None to estimate it.
        beta_sd: The prior SD of each coefficient as given, or None for a prior that does not
            depend on the covariates' units and origins.
        variance_prior: None takes the default for `latent`.
        exposure: Its log joins the regression. Where it is 0, so is the true value.
        withheld_below: For a row with no value, the threshold that its noisy value fell short of.
            NaN marks a row that has a value or is simply missing.
        withheld_from: For such a row, the least that its noisy value can have been, or NaN.
        with_expected: Whether to draw the mean of which each count is a Poisson draw.
        size: The log of the count that each row's covariates suggest, which the count model's
            mean and variance depend on. None takes it from a first, rough regression.
    """

    observed: Floats
    scale: Floats
    mechanism: str | Mechanism
    design: Floats
    coefficient_names: tuple[str, ...]
    process: Process = "reg"
    latent: Latent = "count"
    adjacency: sparse.csr_array | None = None
    car_rho: float | None = 0.95
    beta_sd: float | None = 5.0
    variance_prior: VariancePrior | None = None
    approximate: bool = False
    noisy_covariates: tuple[NoisyCovariate, ...] = ()
    exposure: Floats | None = None
    groupings: tuple[Grouping, ...] = ()
    withheld_below: Floats | None = None
    totals: Totals | None = None
    size: Floats | None = None
    withheld_from: Floats | None = None
    with_expected: bool = False

    @property
    def withheld(self) -> Bools:
        """The rows that have no value, but a range that it lay in."""
        ends = [end for end in (self.withheld_from, self.withheld_below) if end is not None]
        return np.isnan(self.observed) & ~np.isnan(ends).all(axis=0)
