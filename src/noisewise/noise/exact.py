"""No noise: a table whose only protection is that some cells are withheld."""

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Bools, Floats
from noisewise.noise._checks import broadcast, finite, numbers
from noisewise.noise.base import CountMechanism


def _shaped(scale: ArrayLike, **named: ArrayLike) -> tuple[Floats, ...]:
    """The `named` arrays, broadcast with the scale, which has no other effect."""
    arrays = {name: numbers(name, values) for name, values in named.items()}
    return broadcast(**arrays, scale=np.asarray(scale))[:-1]


class Exact(CountMechanism):
    """The released value is the true count. It has no scale; `fit` gives its rows one of 0."""

    name, label, bounded, stated_by = "none", "no", True, ()

    def describe(self, scale: float | str | None) -> str:
        return "no noise"

    def log_likelihood(self, released: ArrayLike, true: ArrayLike, scale: ArrayLike = 0) -> Floats:
        released, true = _shaped(scale, released=released, true=true)
        return np.where(released == true, 0.0, -np.inf)[()]

    def log_below(self, threshold: ArrayLike, true: ArrayLike, scale: ArrayLike = 0) -> Floats:
        threshold, true = _shaped(scale, threshold=threshold, true=true)
        return np.where(true < threshold, 0.0, -np.inf)[()]

    def can_release(self, released: ArrayLike, scale: ArrayLike = 0) -> Bools:
        return super().can_release(released, scale) & (np.asarray(released) >= 0)

    def reach(self, scale: ArrayLike = 0, near: ArrayLike | None = None) -> Floats:
        return np.zeros(np.shape(scale))[()]

    def release(self, rng: np.random.Generator, true: ArrayLike, scale: ArrayLike = 0) -> Floats:
        return _shaped(scale, true=finite("true", true))[0].copy()[()]

    def variance(self, scale: ArrayLike = 0) -> Floats:
        return np.zeros(np.shape(scale))[()]

    def variance_at(self, true: ArrayLike, scale: ArrayLike = 0) -> Floats:
        return np.zeros_like(_shaped(scale, true=true)[0])[()]
