"""Random rounding, as Statistics Canada does to base 5 and Stats NZ to base 3."""

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Bools, Floats
from noisewise.noise._checks import broadcast, finite, numbers, require
from noisewise.noise.base import CountMechanism


def _base(scale: ArrayLike) -> Floats:
    base = finite("base", scale)
    return require("base", base, (base >= 2) & (base == np.floor(base)), "a whole number from 2")


def _log(probability: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(probability)


class RandomRounding(CountMechanism):
    """Up to the next multiple of B with probability (y mod B)/B, else down. `scale` is B."""

    name, label, bounded, stated_by = "random-rounding", "random rounding", True, ("base",)

    def describe(self, scale: float | str | None) -> str:
        if scale is None:
            return self.label
        base = f"the base in column {scale!r}" if isinstance(scale, str) else f"base {scale:.0f}"
        return f"{self.label} to {base}"

    def log_likelihood(self, released: ArrayLike, true: ArrayLike, scale: ArrayLike) -> Floats:
        released, true, base = broadcast(
            released=numbers("released", released), true=numbers("true", true), base=_base(scale)
        )
        probability = np.maximum(base - np.abs(released - true), 0) / base
        return _log(probability * (released % base == 0))

    def log_below(self, threshold: ArrayLike, true: ArrayLike, scale: ArrayLike) -> Floats:
        threshold, true, base = broadcast(
            threshold=numbers("threshold", threshold), true=numbers("true", true), base=_base(scale)
        )
        least_published = base * np.ceil(threshold / base)
        return _log(np.clip((least_published - true) / base, 0, 1))

    def can_release(self, released: ArrayLike, scale: ArrayLike) -> Bools:
        released, base = broadcast(released=numbers("released", released), base=_base(scale))
        return (released >= 0) & (released % base == 0)

    def reach(self, scale: ArrayLike, near: ArrayLike | None = None) -> Floats:
        return _base(scale) - 1

    def release(self, rng: np.random.Generator, true: ArrayLike, scale: ArrayLike) -> Floats:
        true, base = broadcast(true=finite("true", true), base=_base(scale))
        remainder = true % base
        return true - remainder + base * (base * rng.random(true.shape) < remainder)

    def variance(self, scale: ArrayLike) -> Floats:
        """The mean over the remainders."""
        return (_base(scale) ** 2 - 1) / 6

    def variance_at(self, true: ArrayLike, scale: ArrayLike) -> Floats:
        true, base = broadcast(true=numbers("true", true), base=_base(scale))
        return (true % base) * (base - true % base)
