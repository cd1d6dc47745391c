"""Discrete Gaussian noise, which protects the 2020 US census.

Its tail is summed, directly or by Euler-Maclaurin, to 12 digits of its log out to 60λ.
"""

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Floats
from noisewise.noise import codes
from noisewise.noise._checks import positive
from noisewise.noise.base import Mechanism
from noisewise.noise.double_geometric import DoubleGeometric
from noisewise.noise.gaussian import LOG_ROOT_TWO_PI
from noisewise.noise.gaussian_tails import lattice_tail_ratios


class DiscreteGaussian(Mechanism):
    """Mass proportional to exp(-k²/2λ²) on the integers."""

    name, code, discrete, gaussian_tails = "discrete-gaussian", codes.DISCRETE_GAUSSIAN, True, True
    label, stated_by = "discrete Gaussian", ("scale", "zcdp_rho", "margin")

    # By Poisson summation, the sums equal the integrals to double precision above this scale.
    _SMOOTH_SCALE = 1.5
    _SQUARES = np.arange(1.0, 16.0) ** 2

    def variance(self, scale: ArrayLike) -> Floats:
        scale = positive("scale", scale)
        found, rough = np.array(scale**2), scale < self._SMOOTH_SCALE
        terms = self._terms(scale[rough])
        found[rough] = 2 * (terms @ self._SQUARES) / (1 + 2 * terms.sum(axis=-1))
        return found[()]

    def log_normaliser(self, scale: ArrayLike) -> Floats:
        scale = positive("scale", scale)
        found, rough = np.array(np.log(scale) + LOG_ROOT_TWO_PI), scale < self._SMOOTH_SCALE
        found[rough] = np.log1p(2 * self._terms(scale[rough]).sum(axis=-1))
        return found[()]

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
