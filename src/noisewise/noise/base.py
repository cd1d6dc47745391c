"""What every mechanism offers, and what follows from a noise distribution that is added on."""

from abc import ABC, abstractmethod
from typing import ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from noisewise._types import Bools, Floats
from noisewise.errors import InputError
from noisewise.noise._checks import broadcast, finite, numbers, positive, require

NEGLIGIBLE_LOG_PROBABILITY = -60.0
_MOST_DOUBLINGS = 10


class Mechanism(ABC):
    """How an agency turns a true value into a released one. Every method broadcasts.

    As it stands, this class adds noise ξ that is symmetric about zero.

    Attributes:
        name: What the command line and stored results call it.
        label: What a sentence calls it.
        code: What compiled code calls it, if it has a `tail_power`.
        discrete: Whether a count is released as a whole number.
        bounded: Whether a released value rules out all true values beyond `reach`.
        stated_by: The keywords of `fit` that can give its scale. With none, it needs no scale.
    """

    name: ClassVar[str]
    label: ClassVar[str] = "custom"
    code: ClassVar[int]
    discrete: ClassVar[bool]
    gaussian_tails: ClassVar[bool]
    bounded: ClassVar[bool] = False
    stated_by: ClassVar[tuple[str, ...]] = ("scale",)

    def __repr__(self) -> str:
        return f"get_mechanism({self.name!r})"

    def describe(self, scale: float | str | None) -> str:
        """Such as "Laplace noise of scale 2". Text for `scale` names a column."""
        if scale is None:
            return f"{self.label} noise"
        size = f"the scale in column {scale!r}" if isinstance(scale, str) else f"scale {scale:.4g}"
        return f"{self.label} noise of {size}"

    @property
    def tail_power(self) -> int | None:
        """The p of a likelihood proportional to exp(-|released - true|^p / (p λ^p)), or None."""
        for method in ("log_density", "log_likelihood"):
            if getattr(type(self), method) is not getattr(Mechanism, method):
                return None
        return 2 if self.gaussian_tails else 1

    def log_likelihood(self, released: ArrayLike, true: ArrayLike, scale: ArrayLike) -> Floats:
        """log P(released | true), which is -∞ where that is impossible."""
        released, true = broadcast(
            released=numbers("released", released), true=numbers("true", true)
        )
        return self.log_density(released - true, scale)

    def log_below(self, threshold: ArrayLike, true: ArrayLike, scale: ArrayLike) -> Floats:
        """log P(released < threshold | true): the likelihood of a withheld value."""
        threshold, true = broadcast(
            threshold=numbers("threshold", threshold), true=numbers("true", true)
        )
        gap = threshold - true
        return self.log_cdf(np.ceil(gap) - 1 if self.discrete else gap, scale)

    def can_release(self, released: ArrayLike, scale: ArrayLike) -> Bools:
        """Whether some count, 0 or more, could have been released as this value."""
        released, _ = broadcast(released=numbers("released", released), scale=np.asarray(scale))
        return np.isfinite(released) & ((released == np.floor(released)) | (not self.discrete))

    def reach(self, scale: ArrayLike, near: ArrayLike | None = None) -> Floats:
        """A distance between released and true beyond which the likelihood is below about e⁻⁶⁰.

        Where the noise grows with the count, the released value as `near` gives a shorter one.
        """
        scale = positive("scale", scale)
        distance = scale * self._standard_distance(np.exp(NEGLIGIBLE_LOG_PROBABILITY))
        if self.discrete:
            distance = np.ceil(distance)
        if self.tail_power is None:
            for _ in range(_MOST_DOUBLINGS):
                ends = np.maximum(*(self.log_density(sign * distance, scale) for sign in (-1, 1)))
                distance = np.where(ends > NEGLIGIBLE_LOG_PROBABILITY, 2 * distance, distance)
        return distance[()]

    def release(self, rng: np.random.Generator, true: ArrayLike, scale: ArrayLike) -> Floats:
        """Draw released values, for simulation only."""
        true, scale = broadcast(true=finite("true", true), scale=positive("scale", scale))
        return true + self.draw(rng, scale)

    def variance_at(self, true: ArrayLike, scale: ArrayLike) -> Floats:
        """The variance of the released value, given the true one."""
        return broadcast(true=numbers("true", true), scale=self.variance(scale))[1].copy()[()]

    def scale_from_margin(self, margin: ArrayLike, level: ArrayLike = 0.95) -> Floats:
        """The λ at which |ξ| ≤ `margin` has probability `level`.

        Under integer noise a range of scales share each whole margin M, those at which the
        continuous twin's margin is within about a half of M. This is the one where it is M.
        """
        if self.tail_power is None:
            raise InputError(f"a margin of error does not give the scale of {self.describe(None)}")
        level = numbers("level", level)
        require("level", level, (level > 0) & (level < 1), "between 0 and 1")
        margin, level = broadcast(margin=positive("margin", margin), level=level)
        return margin / self._standard_distance((1 - level) / 2)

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


class CountMechanism(Mechanism):
    """A mechanism for counts whose error depends on the count, so that there is no one ξ."""

    discrete, gaussian_tails = True, False

    @abstractmethod
    def log_likelihood(self, released: ArrayLike, true: ArrayLike, scale: ArrayLike) -> Floats: ...

    @abstractmethod
    def log_below(self, threshold: ArrayLike, true: ArrayLike, scale: ArrayLike) -> Floats: ...

    @abstractmethod
    def reach(self, scale: ArrayLike, near: ArrayLike | None = None) -> Floats: ...

    @abstractmethod
    def release(self, rng: np.random.Generator, true: ArrayLike, scale: ArrayLike) -> Floats: ...

    @abstractmethod
    def variance_at(self, true: ArrayLike, scale: ArrayLike) -> Floats: ...

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InputError(
            f"the error of {self.describe(None)} depends on the true count, so it has no "
            "distribution of its own; use log_likelihood, log_below or release"
        )

    log_density = log_normaliser = approximation_variance = _refuse
    _log_tail = _standard_distance = _draw = _refuse
