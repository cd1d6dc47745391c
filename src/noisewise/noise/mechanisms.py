"""Finds a mechanism by its name."""

from noisewise.errors import InputError
from noisewise.noise.base import Mechanism
from noisewise.noise.discrete_gaussian import DiscreteGaussian
from noisewise.noise.double_geometric import DoubleGeometric
from noisewise.noise.exact import Exact
from noisewise.noise.gaussian import Gaussian
from noisewise.noise.laplace import Laplace
from noisewise.noise.names import ALL_MECHANISM_NAMES
from noisewise.noise.names import MECHANISM_NAMES as MECHANISM_NAMES
from noisewise.noise.random_rounding import RandomRounding
from noisewise.noise.rounding import NearestRounding

_MECHANISMS = {
    each.name: each
    for each in (
        Laplace(),
        Gaussian(),
        DiscreteGaussian(),
        DoubleGeometric(),
        RandomRounding(),
        NearestRounding(),
        Exact(),
    )
}


def get_mechanism(name: str | Mechanism) -> Mechanism:
    """The mechanism called `name`. A `Mechanism` is returned as it is."""
    if isinstance(name, Mechanism):
        return name
    if not isinstance(name, str) or name not in _MECHANISMS:
        choices = ", ".join(ALL_MECHANISM_NAMES)
        raise InputError(f"unknown mechanism {name!r}; choose from {choices}")
    return _MECHANISMS[name]
