"""Laplace noise, which gives real values pure differential privacy."""

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Floats
from noisewise.noise import codes
from noisewise.noise._checks import positive
from noisewise.noise.base import Mechanism


class Laplace(Mechanism):
    """Density proportional to exp(-|x|/λ)."""

    name, code, discrete, gaussian_tails = "laplace", codes.LAPLACE, False, False
    label, stated_by = "Laplace", ("scale", "epsilon", "margin")

    def variance(self, scale: ArrayLike) -> Floats:
        return 2 * positive("scale", scale) ** 2

    def log_normaliser(self, scale: ArrayLike) -> Floats:
        return np.log(2 * positive("scale", scale))

    def _log_tail(self, distance: Floats, scale: Floats) -> Floats:
        return -distance / scale - np.log(2)

    def _draw(self, rng: np.random.Generator, scale: Floats) -> Floats:
        return scale * rng.laplace(size=len(scale))
