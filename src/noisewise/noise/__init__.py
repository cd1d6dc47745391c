"""The additive noise that agencies use, and conversions between its scale and privacy budgets."""

from noisewise.noise.budgets import (
    epsilon_from_scale,
    geometric_rho_from_scale,
    scale_from_epsilon,
    scale_from_geometric_rho,
    scale_from_zcdp_rho,
    zcdp_rho_from_scale,
)
from noisewise.noise.mechanisms import MECHANISM_NAMES, Mechanism, get_mechanism

__all__ = [
    "MECHANISM_NAMES",
    "Mechanism",
    "epsilon_from_scale",
    "geometric_rho_from_scale",
    "get_mechanism",
    "scale_from_epsilon",
    "scale_from_geometric_rho",
    "scale_from_zcdp_rho",
    "zcdp_rho_from_scale",
]
