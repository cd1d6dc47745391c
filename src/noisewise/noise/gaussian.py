"""Gaussian noise, which gives real values zero-concentrated differential privacy."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from noisewise._types import Floats
from noisewise.noise import codes
from noisewise.noise._checks import positive
from noisewise.noise.base import Mechanism

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Gaussian(Mechanism):
    """Density proportional to exp(-x²/2λ²)."""

    name, code, discrete, gaussian_tails = "gaussian", codes.GAUSSIAN, False, True
    label, stated_by = "Gaussian", ("scale", "zcdp_rho", "margin")

    def variance(self, scale: ArrayLike) -> Floats:
        return positive("scale", scale) ** 2

    def log_normaliser(self, scale: ArrayLike) -> Floats:
        return np.log(positive("scale", scale)) + LOG_ROOT_TWO_PI

    def _log_tail(self, distance: Floats, scale: Floats) -> Floats:
        return special.log_ndtr(-distance / scale)

    def _draw(self, rng: np.random.Generator, scale: Floats) -> Floats:
        return scale * rng.standard_normal(len(scale))
