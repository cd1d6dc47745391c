"""The likelihood analysis of noise-multiplied values, for one who knows the noise."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from noisewise._types import Floats
from noisewise.errors import ConvergenceWarning, InputError
from noisewise.multiplied._checks import Population
from noisewise.multiplied._quadrature import expand_likelihood
from noisewise.multiplied.estimands import Estimate, delta_method, wald_interval
from noisewise.multiplied.release import Release

VARIANCE_AT_ZERO = (
    "the noise alone explains the spread of the values, so the likelihood is greatest at "
    "variance 0; using the maximum of the likelihood times the SD instead"
)


@dataclass(frozen=True, eq=False)
class LikelihoodFit:
    """Estimates of mu and sigma², with the inverse of their observed information as `covariance`.

    `penalised` says that the likelihood is greatest at sigma² = 0, and that the estimates maximise
    the likelihood times sigma instead.
    """

    population: Population
    mu: float
    sigma2: float
    covariance: Floats
    log_likelihood: float
    penalised: bool

    @property
    def information(self) -> Floats:
        """The observed information about (mu, sigma²)."""
        return np.linalg.inv(self.covariance).astype(np.float64)

    def estimate(self, estimand: str, level: float = 0.95) -> Estimate:
        """The Wald interval for "mean", "variance", "median", "q95" and so on, "mu" or "sigma2"."""
        value, variance = delta_method(
            self.population, estimand, self.mu, self.sigma2, self.covariance
        )
        return wald_interval(value, variance, level)


def log_likelihood(release: Release, mu: float, sigma2: float) -> float:
    """The log of equation (1), (16) or (18), with all its constants."""
    if not (math.isfinite(mu) and 0 < sigma2 < math.inf):
        raise InputError(f"mu must be finite and sigma2 positive, not {mu:g} and {sigma2:g}")
    layout = release._layout
    expansion = expand_likelihood(layout.sites, layout.known, float(mu), math.sqrt(sigma2))
    return float(expansion.value + layout.log_constant)


def fit_likelihood(release: Release) -> LikelihoodFit:
    """Estimate the population's parameters by maximum likelihood."""
    maximum = release._maximum
    if maximum.penalised:
        warnings.warn(VARIANCE_AT_ZERO, ConvergenceWarning, stacklevel=2)
    sigma2 = maximum.sd**2
    return LikelihoodFit(
        release.population,
        maximum.mu,
        sigma2,
        maximum.covariance * [[1, sigma2], [sigma2, sigma2**2]],
        float(maximum.expansion.value + release._layout.log_constant),
        maximum.penalised,
    )
