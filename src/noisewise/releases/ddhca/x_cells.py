"""What a cell marked X says of the true count.

X stands for a noisy count that was negative, or for one "alone" that passed the published count of
its twin, the same group "alone or in any combination". The twin's true count is at least as large.
By how much is unknown, so the share of its people who are alone is taken to be uniform: given a
people alone, the twin has c >= a with probability (a + 1) / ((c + 1)(c + 2)).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Floats
from noisewise.noise._checks import broadcast, numbers
from noisewise.noise.discrete_gaussian import DiscreteGaussian
from noisewise.releases.ddhca.mixture import SizeMixture
from noisewise.releases.ddhca.rules import Rule

_NOISE = DiscreteGaussian()


@dataclass(frozen=True)
class AloneX:
    """The X of a count "alone".

    `limit` is the twin's published count if `has_twin`, or else the most that the area can hold.
    """

    rule: Rule
    limit: float
    has_twin: bool

    def log_likelihood(self, true: Floats) -> Floats:
        """The log probability of X, and of the twin's count if it is known."""
        table = self._table
        return np.where(true < len(table), table[true.clip(0, len(table) - 1).astype(int)], -np.inf)

    @cached_property
    def _table(self) -> Floats:
        # It reaches past every count that a fit tabulates.
        reach = float(SizeMixture().reach(self.rule.scale, self.limit + 1))
        counts = np.arange(self.limit + reach + 2)
        return self._with_twin(counts) if self.has_twin else self._without_twin(counts)

    def _with_twin(self, counts: Floats) -> Floats:
        scale = self.rule.scale_at(self.limit)
        terms = _NOISE.log_density(self.limit - counts, scale) - np.log((counts + 1) * (counts + 2))
        of_twin = np.log(counts + 1) + np.logaddexp.accumulate(terms[::-1])[::-1]
        of_x = _NOISE.log_survival(self.limit - counts, scale)
        if math.isnan(self.rule.threshold):  # Elsewhere a negative count has no row.
            of_x = np.logaddexp(of_x, _NOISE.log_cdf(-1 - counts, self.rule.scale))
        return of_twin + of_x

    def _without_twin(self, counts: Floats) -> Floats:
        """For the nation and states, where no count is withheld."""
        chance, scales = _NOISE.cdf(-1 - counts, self.rule.scale), self.rule.scale_at(counts)
        for scale in np.unique(scales):
            at, reach = scales == scale, int(_NOISE.reach(scale))
            alone, noise = counts[at], np.arange(-reach, reach + 1)
            for more in range(reach):
                passes = _NOISE.density(noise, scale) * _NOISE.survival(more + noise, scale)
                # A twin whose own noisy count is negative is not compared.
                first = np.maximum(reach - alone - more, 0).astype(int)
                prior = (alone + 1) / ((alone + more + 1) * (alone + more + 2))
                chance[at] += prior * np.cumsum(passes[::-1])[::-1][first]
        return np.log(chance)


class MixtureWithX(SizeMixture):
    """The release's noise, which also knows the likelihood of some cells marked X.

    A fit takes such a cell as withheld below its entry in `thresholds`. That is its limit plus a
    fraction that identifies it, since the release's own thresholds are whole numbers.
    """

    def __init__(self, cells: Iterable[AloneX]) -> None:
        distinct = list(dict.fromkeys(cells))
        self.thresholds = {
            cell: cell.limit + number / (len(distinct) + 1)
            for number, cell in enumerate(distinct, start=1)
        }

    def __repr__(self) -> str:
        return f"MixtureWithX({list(self.thresholds)})"

    def log_below(self, threshold: ArrayLike, true: ArrayLike, scale: ArrayLike) -> Floats:
        found = np.array(super().log_below(threshold, true, scale))
        threshold, true, _ = broadcast(
            threshold=numbers("threshold", threshold), true=numbers("true", true), found=found
        )
        for cell, own in self.thresholds.items():
            if (at := threshold == own).any():
                found[at] = cell.log_likelihood(true[at])
        return found[()]
