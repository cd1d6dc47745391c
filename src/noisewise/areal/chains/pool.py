"""What the loop that extends chains needs of a latent model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from noisewise._convergence import Target
from noisewise._types import Floats
from noisewise.areal.chains.posterior import Posterior
from noisewise.areal.chains.running import PacedChain
from noisewise.areal.chains.store import Stores
from noisewise.errors import InputError

_FEWEST_DRAWS = 100
_SMALL_TABLE, _MOST_EXTRA = 1000, 5  # Fewer areas than this get more draws, by up to this factor.


class ChainPool(ABC):
    """The chains of one fit. Each makes `first_length` draws before the first diagnostics."""

    parameter_names: tuple[str, ...]
    chains: Sequence[PacedChain]
    stores: Stores
    warmup: int
    first_length: int
    relative_cost = 1  # of one area's update, beside the lognormal model's

    @abstractmethod
    def standard_coefficients(self, parameters: Floats) -> Floats:
        """β in units of its prior SD, for rows of reported `parameters`."""

    @abstractmethod
    def complete(self, posterior: Posterior) -> Posterior:
        """`posterior` with the draws that only this model has."""

    def change_moves(self, posterior: Posterior) -> bool:
        """Let moves learn from `posterior`. True if any changed, so the chains must start over."""
        return False

    def checked_start(
        self, start: Floats | None, invert: Callable[[Floats], Floats]
    ) -> Floats | None:
        if start is None:
            return None
        start, names = np.asarray(start, dtype=np.float64), self.parameter_names
        with np.errstate(all="ignore"):
            if start.shape != (len(names),) or not np.isfinite(invert(start)).all():
                raise InputError(f"start needs a valid value for {', '.join(names)}")
        return start


def first_length(target: Target, chains: int, areas: int, draws_for_each_effective: float) -> int:
    """The draws that each chain makes before the first look at the diagnostics."""
    length = draws_for_each_effective * target.ess / chains
    if target.latent:
        # The ends of intervals gain from more draws, which small tables can afford.
        length *= np.clip(_SMALL_TABLE / areas, 1, _MOST_EXTRA)
    return max(math.ceil(length), _FEWEST_DRAWS)
