"""What was released for some rows, and how likely that is given their true values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from noisewise._types import Bools, Floats, Ints
from noisewise.noise.mechanisms import get_mechanism

if TYPE_CHECKING:
    from noisewise.areal.model.description import ArealModel
    from noisewise.noise.base import Mechanism


@dataclass(frozen=True)
class Releases:
    """Each row's released `value`, or NaN for none.

    Of a row that was `withheld`, the released value lay from `lowest` up to but short of `value`.
    """

    mechanism: Mechanism
    value: Floats
    scale: Floats
    withheld: Bools
    lowest: Floats

    @classmethod
    def of(cls, model: ArealModel) -> Releases:
        """The measurements as `model` takes them, which may be with its Gaussian approximation."""
        mechanism, withheld = get_mechanism(model.mechanism), model.withheld
        lowest, below = (
            np.full(withheld.size, open_end)
            if end is None
            else np.where(np.isnan(end), open_end, end)
            for end, open_end in ((model.withheld_from, -np.inf), (model.withheld_below, np.inf))
        )
        value = np.where(withheld, below, model.observed)
        scale = np.where(np.isnan(value), 1.0, model.scale)
        if model.approximate:
            scale = np.sqrt(mechanism.approximation_variance(scale))
            mechanism = get_mechanism("gaussian")
        return cls(mechanism, value, scale, withheld, np.where(withheld, lowest, -np.inf))

    def take(self, rows: Ints) -> Releases:
        """Some of the rows."""
        value, scale = self.value[rows], self.scale[rows]
        return Releases(self.mechanism, value, scale, self.withheld[rows], self.lowest[rows])

    def log_likelihood(self, true: Floats) -> Floats:
        """Of published values, at several true values for each row: (rows, values)."""
        return self.mechanism.log_likelihood(self.value[:, None], true, self.scale[:, None])

    def rank_among_replicates(
        self, true: Floats, weights: Floats, rng: np.random.Generator
    ) -> Floats:
        """Where each released value falls, from 0 to 1, among releases of the values `true`.

        Ties, which include all values in a withheld one's range, are broken at random, so that the
        ranks are uniform under the model whatever the noise and the number of draws.
        """
        noisy, replicates = self.scale > 0, true.copy()
        replicates[noisy] = self.mechanism.release(rng, true[noisy], self.scale[noisy, None])
        first = np.where(self.withheld, self.lowest, self.value)[:, None]
        end = np.where(self.withheld, self.value, np.nextafter(self.value, np.inf))[:, None]
        lower = np.sum(weights, axis=1, where=replicates < first)
        tied = np.sum(weights, axis=1, where=(replicates >= first) & (replicates < end))
        draws = true.shape[1]
        return (draws * lower + rng.random(len(lower)) * (draws * tied + 1)) / (draws + 1)
