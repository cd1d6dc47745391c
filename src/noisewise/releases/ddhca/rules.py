"""How a count is measured and when it is withheld, by group and geography.

The figures follow from the Bureau's production settings (DAS_2020_DDHCA_Production_Code).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Bools, Floats
from noisewise.errors import InputError
from noisewise.releases.ddhca.geography import NATION, STATE, WIDTHS
from noisewise.releases.ddhca.groups import is_regional, is_state_only

# A person can be counted in nine groups of one level, which share its budget ρ.
_GROUPS_PER_PERSON = 9
# The share of ρ that goes to the first count, which is not published.
_FIRST_SHARE = 0.1
# The number of sex-by-age cells that a total is summed from, before and after each size limit.
CELLS = np.array([1.0, 8.0, 18.0, 46.0])
# This many SDs from a limit, the chance of the other side is below one in a million.
_CLEAR_OF_LIMIT = 5.0


@dataclass(frozen=True)
class Rule:
    """The published budget ρ, the size limits, and the threshold, which is NaN if there is none.

    With no size limits there is no first count, and the total is measured once with all of ρ.
    """

    rho: float
    size_limits: tuple[int, ...]
    threshold: float = math.nan

    @property
    def scale(self) -> float:
        """The σ of one cell, and so of a small count."""
        share = 1 - _FIRST_SHARE if self.size_limits else 1
        return math.sqrt(_GROUPS_PER_PERSON / (2 * share * self.rho))

    @property
    def first_scale(self) -> float:
        """The σ of the first count, which is set against the size limits."""
        return math.sqrt(_GROUPS_PER_PERSON / (2 * _FIRST_SHARE * self.rho))

    def scale_at(self, count: ArrayLike) -> Floats:
        """The σ of a total whose first count is `count`."""
        return self.scale * np.sqrt(CELLS[np.searchsorted(self.size_limits, count, side="right")])

    def is_near_limit(self, released: ArrayLike) -> Bools:
        """Whether a published value leaves in doubt how many cells it was summed from."""
        spread = np.sqrt(self.first_scale**2 + self.scale_at(self.size_limits) ** 2)
        distance = np.abs(np.asarray(released)[..., None] - np.array(self.size_limits))
        return (distance < _CLEAR_OF_LIMIT * spread).any(axis=-1)

    def describe(self) -> str:
        """The noise, in words that follow "has"."""
        small, *larger = (f"{self.scale * math.sqrt(cells):.3g}" for cells in CELLS)
        noise = f"discrete Gaussian noise with an SD of {small} (published ρ = {self.rho:g})"
        if not self.size_limits:
            return f"{noise} at any size"
        limits = [f"{limit:,}" for limit in self.size_limits]
        return (
            f"{noise}, or of {larger[0]}, {larger[1]} and {larger[2]} from counts of about "
            f"{limits[0]}, {limits[1]} and {limits[2]}"
        )


_DETAILED_STATE = Rule(2.134, (471, 971, 6_971))
_DETAILED_LOCAL = Rule(0.159, (971, 4_971, 19_971), threshold=22)
_REGIONAL_STATE = Rule(0.008, (4_971, 19_971, 149_971))
_REGIONAL_LOCAL = Rule(0.008, (4_971, 19_971, 149_971), threshold=94)
_DETAILED_ONCE, _REGIONAL_ONCE = Rule(_DETAILED_STATE.rho, ()), Rule(_REGIONAL_STATE.rho, ())
# Those with size limits, one for each scale: the regional rules differ only in their threshold.
NOISE_RULES = (_DETAILED_STATE, _DETAILED_LOCAL, _REGIONAL_STATE)


def rule_for(group: str | int, level: str, *, state_only: bool | None = None) -> Rule:
    """The rule for a group's counts in the areas of a level. `state_only` overrules its code."""
    if level not in WIDTHS:
        raise InputError(f"unknown geographic level {level!r}; choose from {', '.join(WIDTHS)}")
    if level in (NATION, STATE):
        if is_state_only(group) if state_only is None else state_only:
            return _REGIONAL_ONCE if is_regional(group) else _DETAILED_ONCE
        return _REGIONAL_STATE if is_regional(group) else _DETAILED_STATE
    return _REGIONAL_LOCAL if is_regional(group) else _DETAILED_LOCAL
