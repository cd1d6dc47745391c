"""The truncated gamma mixture, and truncated gamma and normal draws."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from noisewise._engine.jit import kernel
from noisewise._types import Floats
from noisewise.bounded.incomplete_gamma import log_gamma_integral
from noisewise.bounded.truncated import draw_gamma_mixture, draw_normal, draw_steep_gamma
from noisewise.errors import InputError


@kernel
def _fill_normal(
    means: Floats, sds: Floats, lower: float, upper: float, rng: np.random.Generator, out: Floats
) -> None:
    for i in range(len(out)):
        out[i] = draw_normal(means[i], sds[i], lower, upper, rng)


@kernel
def _fill_mixture(parameters: tuple[float, ...], rng: np.random.Generator, out: Floats) -> None:
    shape, rate, pull, kink, lower, upper = parameters
    for i in range(len(out)):
        out[i] = draw_gamma_mixture(shape, rate, pull, kink, lower, upper, rng)


@kernel
def _fill_steep_mixture(
    parameters: tuple[float, ...], share_below: float, rng: np.random.Generator, out: Floats
) -> None:
    shape, rate, pull, kink, lower, upper = parameters
    for i in range(len(out)):
        if rng.random() < share_below:
            out[i] = draw_steep_gamma(shape, rate - pull, lower, kink, rng)
        else:
            out[i] = draw_steep_gamma(shape, rate + pull, kink, upper, rng)


@kernel
def _log_masses(parameters: tuple[float, ...], ends: Floats) -> Floats:
    """The log of the unnormalised mass below each of `ends`."""
    shape, rate, pull, kink, lower, upper = parameters
    masses = np.empty(len(ends))
    for i, end in enumerate(ends):
        below = log_gamma_integral(shape, rate - pull, lower, min(end, kink), kink)
        above = log_gamma_integral(shape, rate + pull, kink, min(end, upper), kink)
        masses[i] = np.logaddexp(below, above)
    return masses


@dataclass(frozen=True)
class TruncatedGammaMixture:
    """The density ∝ x^(α - 1) exp(-βx - λ|x - τ|) of Definition 1, between `lower` and `upper`.

    It is the posterior of a Gamma(α, rate β) quantity that was released as τ with Laplace noise of
    scale 1/λ. Unlike the paper, it does not need β > λ.
    """

    alpha: float
    beta: float
    lam: float
    tau: float
    lower: float = 0.0
    upper: float = math.inf

    def __post_init__(self) -> None:
        if not (0 < self.alpha < math.inf and 0 < self.beta < math.inf):
            raise InputError(
                f"the shape and rate must be positive and finite, not {self.alpha} and {self.beta}"
            )
        if not (0 <= self.lam < math.inf and math.isfinite(self.tau)):
            raise InputError(
                f"lam must be finite and at least 0, and tau finite, not {self.lam} and {self.tau}"
            )
        if not 0 <= self.lower < self.upper:
            raise InputError(f"need 0 ≤ lower < upper, not {self.lower} and {self.upper}")

    @property
    def _kink(self) -> float:
        # Outside the support, τ changes only the normalising constant.
        return min(max(self.tau, self.lower), self.upper)

    @property
    def _parameters(self) -> tuple[float, ...]:
        values = self.alpha, self.beta, self.lam, self._kink, self.lower, self.upper
        return tuple(map(float, values))

    def _log_mass(self, end: ArrayLike) -> Floats:
        ends = np.array(end, dtype=float)
        return _log_masses(self._parameters, ends.ravel()).reshape(ends.shape)

    def logpdf(self, x: ArrayLike) -> Floats:
        """The log density."""
        x = np.asarray(x, dtype=float)
        outside = (x < self.lower) | (x > self.upper) | np.isinf(x)
        x = np.where(outside, self._kink, x)
        offset = x - self._kink
        height = xlogy(self.alpha - 1, x) - self.beta * offset - self.lam * np.abs(offset)
        return np.where(outside, -np.inf, height - self._log_mass(self.upper))[()]

    def pdf(self, x: ArrayLike) -> Floats:
        """The density."""
        return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Floats:
        """P(X ≤ x)."""
        x = np.asarray(x, dtype=float)
        log_share = self._log_mass(np.nan_to_num(x, posinf=np.inf)) - self._log_mass(self.upper)
        return np.where(np.isnan(x), np.nan, np.exp(np.minimum(log_share, 0)))[()]

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """`size` exact, independent draws."""
        draws = np.empty(size)
        if self.alpha >= 1:
            _fill_mixture(self._parameters, rng, draws)
        else:
            _fill_steep_mixture(self._parameters, float(self.cdf(self._kink)), rng, draws)
        return draws


def truncated_gamma(
    shape: float, rate: float, lower: float, upper: float, rng: np.random.Generator, size: int
) -> Floats:
    """`size` exact draws of a gamma between `lower` and `upper`, however far out they lie."""
    return TruncatedGammaMixture(shape, rate, 0.0, lower, lower, upper).sample(rng, size)


def truncated_normal(
    mean: ArrayLike,
    sd: ArrayLike,
    lower: float,
    upper: float,
    rng: np.random.Generator,
    size: int | None = None,
) -> Floats:
    """Exact draws of normals between `lower` and `upper`: `size`, or one for each mean and SD."""
    draws = np.empty(np.broadcast(mean, sd).shape if size is None else size)
    means, sds = np.empty_like(draws), np.empty_like(draws)
    means[...], sds[...] = mean, sd
    if not (np.isfinite(means).all() and np.isfinite(sds).all() and (sds > 0).all()):
        raise InputError("each mean must be finite, and each SD positive and finite")
    if not lower < upper:
        raise InputError(f"need lower < upper, not {lower} and {upper}")
    _fill_normal(means.ravel(), sds.ravel(), float(lower), float(upper), rng, draws.reshape(-1))
    return draws
