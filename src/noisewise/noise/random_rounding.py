"""Random rounding, as Statistics Canada does to base 5 and Stats NZ to base 3."""

from numpy.typing import ArrayLike

from noisewise._types import Floats
from noisewise.noise.rounding import Rounding, checked_base


class RandomRounding(Rounding):
    """Up to the next multiple of B with probability (y mod B)/B, else down."""

    name, label = "random-rounding", "random rounding"

    def _chance(self, distance: Floats, base: Floats) -> Floats:
        return (base - distance) / base

    def reach(self, scale: ArrayLike, near: ArrayLike | None = None) -> Floats:
        return checked_base(scale) - 1

    def variance(self, scale: ArrayLike) -> Floats:
        """The mean over the remainders."""
        return (checked_base(scale) ** 2 - 1) / 6
