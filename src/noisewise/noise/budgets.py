"""Conversions between the noise scale λ and the ways in which agencies state it."""

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Floats
from noisewise.noise._checks import positive, require


def scale_from_epsilon(epsilon: ArrayLike, sensitivity: ArrayLike = 1.0) -> Floats:
    """λ = D/ε: Laplace or double geometric noise under ε-differential privacy."""
    return positive("sensitivity", sensitivity) / positive("epsilon", epsilon)


def epsilon_from_scale(scale: ArrayLike, sensitivity: ArrayLike = 1.0) -> Floats:
    """ε = D/λ, the inverse of `scale_from_epsilon`."""
    return positive("sensitivity", sensitivity) / positive("scale", scale)


def scale_from_zcdp_rho(rho: ArrayLike, sensitivity: ArrayLike = 1.0) -> Floats:
    """λ = D/√(2ρ): Gaussian or discrete Gaussian noise under ρ-zero-concentrated privacy."""
    return positive("sensitivity", sensitivity) / np.sqrt(2 * positive("zCDP rho", rho))


def zcdp_rho_from_scale(scale: ArrayLike, sensitivity: ArrayLike = 1.0) -> Floats:
    """ρ = D²/2λ², the inverse of `scale_from_zcdp_rho`."""
    return 0.5 * (positive("sensitivity", sensitivity) / positive("scale", scale)) ** 2


def scale_from_geometric_rho(rho: ArrayLike) -> Floats:
    """The λ of double geometric noise whose mass is proportional to (1 - ρ)^|k|."""
    rho = positive("geometric rho", rho)
    return -1 / np.log1p(-require("geometric rho", rho, rho < 1, "below 1"))


def geometric_rho_from_scale(scale: ArrayLike) -> Floats:
    """ρ = 1 - exp(-1/λ), the inverse of `scale_from_geometric_rho`."""
    return -np.expm1(-1 / positive("scale", scale))
