"""What was released for some rows, and how likely that is given their true values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from noisewise._types import Bools, Floats, Ints
from noisewise.noise.mechanisms import get_mechanism

if TYPE_CHECKING:
    from noisewise.areal.model.description import ArealModel
    from noisewise.noise.base import Mechanism

Support = Literal["count", "lattice", "continuous"]

_LARGEST_LOG_VALUE = 40.0  # beyond any released value


@dataclass(frozen=True)
class Measurements:
    """Each row's released `value`, or where it was `withheld` the threshold; NaN for neither."""

    mechanism: Mechanism
    support: Support
    value: Floats
    withheld: Bools
    scale: Floats

    @classmethod
    def of(cls, model: ArealModel) -> Measurements:
        """The measurements as `model` takes them, which may be with its Gaussian approximation."""
        mechanism, absent = get_mechanism(model.mechanism), np.isnan(model.observed)
        threshold = np.nan if model.withheld_below is None else model.withheld_below
        value = np.where(absent, threshold, model.observed)
        scale = np.where(np.isnan(value), 1.0, model.scale)
        if model.approximate:
            scale = np.sqrt(mechanism.approximation_variance(scale))
            mechanism = get_mechanism("gaussian")
        support: Support = "lattice" if mechanism.discrete else "continuous"
        withheld = absent & ~np.isnan(value)
        return cls(
            mechanism, "count" if model.latent == "count" else support, value, withheld, scale
        )

    def take(self, rows: Ints) -> Measurements:
        """Some of the rows."""
        return replace(
            self, value=self.value[rows], withheld=self.withheld[rows], scale=self.scale[rows]
        )

    def log_likelihood(self, true: Floats) -> Floats:
        """At several true values for each row, (rows, values)."""
        result = np.empty(true.shape)
        for rows, method in (
            (~self.withheld, self.mechanism.log_likelihood),
            (self.withheld, self.mechanism.log_below),
        ):
            if rows.any():
                result[rows] = method(self.value[rows, None], true[rows], self.scale[rows, None])
        return result

    def rank_among_replicates(
        self, mean: Floats, variance: Floats, weights: Floats, rng: np.random.Generator
    ) -> Floats:
        """Where each released value falls, from 0 to 1, among one simulated from each draw.

        Ties, which include all values below a withheld one's threshold, are broken at random, so
        that the ranks are uniform under the model whatever the noise and the number of draws.
        """
        log_true = mean + np.sqrt(variance) * rng.standard_normal(mean.shape)
        true = np.exp(np.minimum(log_true, _LARGEST_LOG_VALUE))
        if self.support == "count":
            true = np.floor(true + rng.random(true.shape))
        replicates = self.mechanism.release(rng, true, self.scale[:, None])
        below = np.sum(weights, axis=1, where=replicates < self.value[:, None])
        equal = np.sum(weights, axis=1, where=replicates == self.value[:, None])
        lower, tied = np.where(self.withheld, 0, below), np.where(self.withheld, below, equal)
        draws = mean.shape[1]
        return (draws * lower + rng.random(len(lower)) * (draws * tied + 1)) / (draws + 1)
