"""Rounding to a multiple of a base: what its kinds share, and rounding to the nearest."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Bools, Floats
from noisewise.noise._checks import broadcast, finite, numbers, require
from noisewise.noise.base import CountMechanism


def checked_base(scale: ArrayLike) -> Floats:
    base = finite("base", scale)
    return require("base", base, (base >= 2) & (base == np.floor(base)), "a whole number from 2")


def _log(probability: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(probability)


class Rounding(CountMechanism):
    """A count goes to one of the two multiples of B around it. `scale` is B."""

    bounded, stated_by = True, ("base",)

    @abstractmethod
    def _chance(self, distance: Floats, base: Floats) -> Floats:
        """The probability of going to a multiple that is `distance` away, from 0 to `base`."""

    def describe(self, scale: float | str | None) -> str:
        if scale is None:
            return self.label
        base = f"the base in column {scale!r}" if isinstance(scale, str) else f"base {scale:.0f}"
        return f"{self.label} to {base}"

    def log_likelihood(self, released: ArrayLike, true: ArrayLike, scale: ArrayLike) -> Floats:
        released, true, base = broadcast(
            released=numbers("released", released),
            true=numbers("true", true),
            base=checked_base(scale),
        )
        distance = np.minimum(np.abs(released - true), base)
        return _log(self._chance(distance, base) * (released % base == 0))

    def log_below(self, threshold: ArrayLike, true: ArrayLike, scale: ArrayLike) -> Floats:
        threshold, true, base = broadcast(
            threshold=numbers("threshold", threshold),
            true=numbers("true", true),
            base=checked_base(scale),
        )
        greatest_withheld = base * (np.ceil(threshold / base) - 1)
        return _log(self._chance(np.clip(true - greatest_withheld, 0, base), base))

    def can_release(self, released: ArrayLike, scale: ArrayLike) -> Bools:
        released, base = broadcast(released=numbers("released", released), base=checked_base(scale))
        return (released >= 0) & (released % base == 0)

    def release(self, rng: np.random.Generator, true: ArrayLike, scale: ArrayLike) -> Floats:
        true, base = broadcast(true=finite("true", true), base=checked_base(scale))
        remainder = true % base
        goes_up = rng.random(true.shape) < self._chance(base - remainder, base)
        return true - remainder + base * goes_up

    def variance_at(self, true: ArrayLike, scale: ArrayLike) -> Floats:
        true, base = broadcast(true=numbers("true", true), base=checked_base(scale))
        down = self._chance(true % base, base)
        return base**2 * down * (1 - down)


class NearestRounding(Rounding):
    """To the nearest multiple. Agencies break ties in several ways, so a tie may go either way."""

    name, label = "rounding", "rounding"

    def _chance(self, distance: Floats, base: Floats) -> Floats:
        return (1 + np.sign(base - 2 * distance)) / 2

    def reach(self, scale: ArrayLike, near: ArrayLike | None = None) -> Floats:
        return checked_base(scale) // 2

    def variance(self, scale: ArrayLike) -> Floats:
        """The mean squared error over the remainders."""
        base = checked_base(scale)
        return (base**2 + np.where(base % 2, -1, 2)) / 12
