"""The noise that agencies use, and conversions between its scale and privacy budgets."""

import importlib
from typing import TYPE_CHECKING

from noisewise.noise.names import MECHANISM_NAMES

if TYPE_CHECKING:
    from noisewise.noise.budgets import (
        epsilon_from_scale,
        geometric_rho_from_scale,
        scale_from_epsilon,
        scale_from_geometric_rho,
        scale_from_zcdp_rho,
        zcdp_rho_from_scale,
    )
    from noisewise.noise.integer_noise import IntegerNoise
    from noisewise.noise.mechanisms import Mechanism, get_mechanism

__all__ = [
    "MECHANISM_NAMES",
    "IntegerNoise",
    "Mechanism",
    "epsilon_from_scale",
    "geometric_rho_from_scale",
    "get_mechanism",
    "scale_from_epsilon",
    "scale_from_geometric_rho",
    "scale_from_zcdp_rho",
    "zcdp_rho_from_scale",
]

# Imported on first use, so that `noisewise --help` reads `names` without waiting for NumPy.
_HOMES = {"IntegerNoise": "integer_noise", "Mechanism": "mechanisms", "get_mechanism": "mechanisms"}
_SUBMODULES = ("budgets", "codes", "gaussian_tails", "mechanisms")


def __getattr__(name: str) -> object:
    if name in _SUBMODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in __all__:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'budgets')}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]
