"""Any integer noise, from a table of its probabilities."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Bools, Floats
from noisewise.errors import InputError
from noisewise.noise._checks import broadcast, finite, numbers, require
from noisewise.noise.base import Mechanism

# Published tables are rounded, so their sums are a little off.
_SUM_TOLERANCE = 1e-3


def _checked_table(probabilities: Mapping[int, float]) -> tuple[Floats, Floats]:
    """The possible errors in order, and their probabilities."""
    if not hasattr(probabilities, "items"):
        raise InputError(
            "give the noise as a mapping from each error to its probability, such as "
            "{-1: 0.25, 0: 0.5, 1: 0.25}"
        )
    pairs = list(probabilities.items())
    errors = finite("an error", [error for error, _ in pairs])
    masses = finite("a probability", [mass for _, mass in pairs])
    require("an error", errors, errors == np.floor(errors), "a whole number")
    require("a probability", masses, masses >= 0, "0 or more")
    if len(np.unique(errors)) < len(errors):
        raise InputError("each error must be given once")
    if abs(masses.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"the probabilities must sum to 1, not {masses.sum():g}")
    errors, masses = errors[masses > 0], masses[masses > 0]
    if len(errors) < 2:
        raise InputError("noise needs at least two possible errors")
    order = np.argsort(errors)
    return errors[order], masses[order] / masses.sum()


def _spread(values: Floats, scale: ArrayLike) -> Floats:
    """`values` in the shape that they and the scale, which has no other effect, broadcast to."""
    return broadcast(values=values, scale=np.asarray(scale))[0].copy()[()]


class IntegerNoise(Mechanism):
    """Noise given as {released - true: probability}. It need not be symmetric, and has no scale."""

    name, label, stated_by = "integer-noise", "tabulated integer", ()
    discrete, gaussian_tails, bounded = True, False, True

    def __init__(self, probabilities: Mapping[int, float]) -> None:
        self._errors, self._masses = _checked_table(probabilities)
        # Entry i of each is the probability of the errors before the i-th, or from it onwards.
        self._before = np.concatenate([[0], np.cumsum(self._masses)[:-1], [1]])
        self._onwards = np.concatenate([[1], np.cumsum(self._masses[::-1])[-2::-1], [0]])

    @property
    def probabilities(self) -> dict[int, float]:
        """The table, without its zeros."""
        return {int(k): float(p) for k, p in zip(self._errors, self._masses, strict=True)}

    def __repr__(self) -> str:
        return f"IntegerNoise({self.probabilities})"

    def describe(self, scale: float | str | None) -> str:
        return f"{self.label} noise from {self._errors[0]:.0f} to {self._errors[-1]:.0f}"

    def log_density(self, x: ArrayLike, scale: ArrayLike = 1) -> Floats:
        x = numbers("x", x)
        place = np.minimum(np.searchsorted(self._errors, x), len(self._errors) - 1)
        found = np.where(self._errors[place] == x, np.log(self._masses)[place], -np.inf)
        return _spread(np.where(np.isnan(x), np.nan, found), scale)

    def log_cdf(self, x: ArrayLike, scale: ArrayLike = 1) -> Floats:
        return _spread(self._log_sum(self._before, numbers("x", x)), scale)

    def log_survival(self, x: ArrayLike, scale: ArrayLike = 1) -> Floats:
        return _spread(self._log_sum(self._onwards, numbers("x", x)), scale)

    def _log_sum(self, sums: Floats, x: Floats) -> Floats:
        found = sums[np.searchsorted(self._errors, x, side="right")]
        with np.errstate(divide="ignore"):
            return np.log(np.where(np.isnan(x), np.nan, found))

    def quantile(
        self, probability: ArrayLike, scale: ArrayLike = 1, *, upper: bool = False
    ) -> Floats:
        p = numbers("probability", probability)
        require("probability", p, (p >= 0) & (p <= 1), "between 0 and 1")
        if upper:
            return _spread(self._errors[np.searchsorted(-self._onwards[1:], -p)], scale)
        return _spread(self._errors[np.searchsorted(self._before[1:], p)], scale)

    def can_release(self, released: ArrayLike, scale: ArrayLike = 1) -> Bools:
        return super().can_release(released, scale) & (np.asarray(released) >= self._errors[0])

    def reach(self, scale: ArrayLike = 1, near: ArrayLike | None = None) -> Floats:
        return _spread(np.abs(self._errors).max(), scale)

    def variance(self, scale: ArrayLike = 1) -> Floats:
        return _spread(self._masses @ (self._errors - self._masses @ self._errors) ** 2, scale)

    def approximation_variance(self, scale: ArrayLike = 1) -> Floats:
        return self.variance(scale)

    def log_normaliser(self, scale: ArrayLike = 1) -> Floats:
        return _spread(np.zeros(()), scale)

    def _log_tail(self, distance: Floats, scale: Floats) -> Floats:
        return self.log_survival(distance - 1, scale)

    def _draw(self, rng: np.random.Generator, scale: Floats) -> Floats:
        return rng.choice(self._errors, size=len(scale), p=self._masses)
