"""The four noise distributions. Each is symmetric about zero and has one parameter, the scale λ."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from noisewise._types import Floats
from noisewise.errors import InputError
from noisewise.noise import codes
from noisewise.noise._checks import broadcast, numbers, positive, require
from noisewise.noise.gaussian_tails import lattice_tail_ratios

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Mechanism(ABC):
    """A noise distribution. Every method broadcasts, so each row may have its own `scale`."""

    name: ClassVar[str]
    code: ClassVar[int]
    discrete: ClassVar[bool]
    gaussian_tails: ClassVar[bool]

    def __repr__(self) -> str:
        return f"get_mechanism({self.name!r})"

    def log_density(self, x: ArrayLike, scale: ArrayLike) -> Floats:
        """The log density, or for integer noise the log mass, which is -∞ off the integers."""
        scale = positive("scale", scale)
        x, _ = broadcast(x=numbers("x", x), scale=scale)
        exponent = 0.5 * (x / scale) ** 2 if self.gaussian_tails else np.abs(x) / scale
        if self.discrete:
            exponent = np.where(x > np.floor(x), np.inf, exponent)
        return -exponent - self.log_normaliser(scale)

    def density(self, x: ArrayLike, scale: ArrayLike) -> Floats:
        """The density, or for integer noise the mass."""
        return np.exp(self.log_density(x, scale))

    def log_cdf(self, x: ArrayLike, scale: ArrayLike) -> Floats:
        """log P(ξ ≤ x), accurate in both tails."""
        x, scale = broadcast(x=numbers("x", x), scale=positive("scale", scale))
        if self.discrete:
            x = np.floor(x)
        log_tail = self._log_tail(np.where(x < 0, -x, x + self.discrete), scale)
        return np.where(x < 0, log_tail, np.log1p(-np.exp(log_tail)))[()]

    def cdf(self, x: ArrayLike, scale: ArrayLike) -> Floats:
        """P(ξ ≤ x)."""
        return np.exp(self.log_cdf(x, scale))

    def log_survival(self, x: ArrayLike, scale: ArrayLike) -> Floats:
        """log P(ξ > x), accurate in both tails."""
        x = numbers("x", x)
        return self.log_cdf(-np.floor(x) - 1 if self.discrete else -x, scale)

    def survival(self, x: ArrayLike, scale: ArrayLike) -> Floats:
        """P(ξ > x)."""
        return np.exp(self.log_survival(x, scale))

    def quantile(self, probability: ArrayLike, scale: ArrayLike, *, upper: bool = False) -> Floats:
        """The least x with P(ξ ≤ x) ≥ `probability`, or with `upper`, P(ξ > x) ≤ `probability`."""
        p = numbers("probability", probability)
        require("probability", p, (p >= 0) & (p <= 1), "between 0 and 1")
        p, scale = broadcast(probability=p, scale=positive("scale", scale))
        with np.errstate(divide="ignore"):
            distance = scale * self._standard_distance(np.minimum(p, 1 - p))
        x = np.where((p < 0.5) != upper, -distance, distance)
        if self.discrete:
            x = self._nearest_integer_quantile(np.floor(x + 0.5), p, scale, upper)
        return x + 0.0  # No negative zero.

    def draw(
        self, rng: np.random.Generator, scale: ArrayLike, size: int | tuple[int, ...] | None = None
    ) -> Floats:
        """Draw noise, as floats, in the shape `size` or else that of `scale`."""
        scale = positive("scale", scale)
        if size is not None:
            try:
                scale = np.broadcast_to(scale, size)
            except ValueError:
                raise InputError(f"scale of shape {scale.shape} does not fit size {size}") from None
        return self._draw(rng, scale.ravel()).reshape(scale.shape)[()]

    def approximation_variance(self, scale: ArrayLike) -> Floats:
        """The variance of the normal that stands in for this noise in the Gaussian approximation.

        Irimata et al. use πλ²/2 for Laplace noise, which matches its mean absolute value, and λ²
        for the discrete Gaussian. The double geometric likewise takes its continuous twin's value.
        """
        return positive("scale", scale) ** 2 * (1.0 if self.gaussian_tails else np.pi / 2)

    @abstractmethod
    def variance(self, scale: ArrayLike) -> Floats:
        """The exact variance."""

    @abstractmethod
    def log_normaliser(self, scale: ArrayLike) -> Floats:
        """The log of the integral or sum of exp(-|k|/λ) or exp(-k²/2λ²)."""

    @abstractmethod
    def _log_tail(self, distance: Floats, scale: Floats) -> Floats:
        """log P(ξ ≥ distance), for a distance ≥ 0 in the support."""

    @abstractmethod
    def _draw(self, rng: np.random.Generator, scale: Floats) -> Floats: ...

    def _standard_distance(self, tail: Floats) -> Floats:
        return -special.ndtri(tail) if self.gaussian_tails else -np.log(2 * tail)

    def _nearest_integer_quantile(self, x: Floats, p: Floats, scale: Floats, upper: bool) -> Floats:
        """Correct the continuous twin's rounded quantile, which is at most one step away."""

        def reaches(point: Floats) -> np.ndarray:
            return self.survival(point, scale) <= p if upper else self.cdf(point, scale) >= p

        return np.where(reaches(x - 1), x - 1, np.where(reaches(x), x, x + 1))


class Laplace(Mechanism):
    """Density proportional to exp(-|x|/λ)."""

    name, code, discrete, gaussian_tails = "laplace", codes.LAPLACE, False, False

    def variance(self, scale: ArrayLike) -> Floats:
        return 2 * positive("scale", scale) ** 2

    def log_normaliser(self, scale: ArrayLike) -> Floats:
        return np.log(2 * positive("scale", scale))

    def _log_tail(self, distance: Floats, scale: Floats) -> Floats:
        return -distance / scale - np.log(2)

    def _draw(self, rng: np.random.Generator, scale: Floats) -> Floats:
        return scale * rng.laplace(size=len(scale))


class Gaussian(Mechanism):
    """Density proportional to exp(-x²/2λ²)."""

    name, code, discrete, gaussian_tails = "gaussian", codes.GAUSSIAN, False, True

    def variance(self, scale: ArrayLike) -> Floats:
        return positive("scale", scale) ** 2

    def log_normaliser(self, scale: ArrayLike) -> Floats:
        return np.log(positive("scale", scale)) + _LOG_ROOT_TWO_PI

    def _log_tail(self, distance: Floats, scale: Floats) -> Floats:
        return special.log_ndtr(-distance / scale)

    def _draw(self, rng: np.random.Generator, scale: Floats) -> Floats:
        return scale * rng.standard_normal(len(scale))


class DoubleGeometric(Mechanism):
    """Mass proportional to exp(-|k|/λ) on the integers."""

    name, code, discrete, gaussian_tails = "double-geometric", codes.DOUBLE_GEOMETRIC, True, False

    def variance(self, scale: ArrayLike) -> Floats:
        rate = 1 / positive("scale", scale)
        return 2 * np.exp(-rate) / np.expm1(-rate) ** 2

    def log_normaliser(self, scale: ArrayLike) -> Floats:
        rate = 1 / positive("scale", scale)
        return np.log1p(-2 * np.exp(-rate) / np.expm1(-rate))

    def _log_tail(self, distance: Floats, scale: Floats) -> Floats:
        return -distance / scale - np.log1p(np.exp(-1 / scale))

    def _draw(self, rng: np.random.Generator, scale: Floats) -> Floats:
        geometric = np.floor(scale * rng.standard_exponential((2, len(scale))))
        return geometric[0] - geometric[1]


class DiscreteGaussian(Mechanism):
    """Mass proportional to exp(-k²/2λ²) on the integers."""

    name, code, discrete, gaussian_tails = "discrete-gaussian", codes.DISCRETE_GAUSSIAN, True, True

    # By Poisson summation, the sums equal the integrals to double precision above this scale.
    _SMOOTH_SCALE = 1.5
    _SQUARES = np.arange(1.0, 16.0) ** 2

    def variance(self, scale: ArrayLike) -> Floats:
        scale = positive("scale", scale)
        terms = self._terms(scale)
        summed = 2 * (terms @ self._SQUARES) / (1 + 2 * terms.sum(axis=-1))
        return np.where(scale < self._SMOOTH_SCALE, summed, scale**2)[()]

    def log_normaliser(self, scale: ArrayLike) -> Floats:
        scale = positive("scale", scale)
        summed = np.log1p(2 * self._terms(scale).sum(axis=-1))
        return np.where(scale < self._SMOOTH_SCALE, summed, np.log(scale) + _LOG_ROOT_TWO_PI)[()]

    def _terms(self, scale: Floats) -> Floats:
        return np.exp(-0.5 * self._SQUARES / scale[..., None] ** 2)

    def _log_tail(self, distance: Floats, scale: Floats) -> Floats:
        ratios = lattice_tail_ratios(distance.flatten(), scale.flatten())
        return self.log_density(distance, scale) + np.log(ratios).reshape(distance.shape)

    def _draw(self, rng: np.random.Generator, scale: Floats) -> Floats:
        # Rejection from the double geometric, after Canonne, Kamath and Steinke (2020).
        noise = np.empty(len(scale))
        waiting = np.arange(len(scale))
        while len(waiting):
            sd = scale[waiting]
            proposal_scale = np.floor(sd) + 1
            noise[waiting] = DoubleGeometric()._draw(rng, proposal_scale)
            excess = 0.5 * (np.abs(noise[waiting]) / sd - sd / proposal_scale) ** 2
            waiting = waiting[rng.standard_exponential(len(waiting)) < excess]
        return noise


_MECHANISMS = {m.name: m for m in (Laplace(), Gaussian(), DiscreteGaussian(), DoubleGeometric())}
MECHANISM_NAMES = tuple(_MECHANISMS)


def get_mechanism(name: str) -> Mechanism:
    """The mechanism called `name`, one of `MECHANISM_NAMES`."""
    if not isinstance(name, str) or name not in _MECHANISMS:
        raise InputError(f"unknown mechanism {name!r}; choose from {', '.join(MECHANISM_NAMES)}")
    return _MECHANISMS[name]
