"""Double geometric noise, the Laplace's twin on the integers."""

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Floats
from noisewise.noise import codes
from noisewise.noise._checks import positive
from noisewise.noise.base import Mechanism


class DoubleGeometric(Mechanism):
    """Mass proportional to exp(-|k|/λ) on the integers."""

    name, code, discrete, gaussian_tails = "double-geometric", codes.DOUBLE_GEOMETRIC, True, False
    label, stated_by = "double geometric", ("scale", "epsilon", "margin")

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
