"""The release's noise as one mechanism: discrete Gaussian, with a scale that depends on size."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Bools, Floats
from noisewise.noise._checks import broadcast, finite, numbers, positive
from noisewise.noise.base import NEGLIGIBLE_LOG_PROBABILITY, CountMechanism
from noisewise.noise.discrete_gaussian import DiscreteGaussian
from noisewise.releases.ddhca.rules import CELLS, NOISE_RULES, Rule

_NOISE = DiscreteGaussian()
# Lets a scale that was typed to four digits select its rule.
_SCALE_TOLERANCE = 1e-3
# Beyond this many SDs the first count's tail underflows.
_TABLE_SDS = 39


def _rules(scale: Floats) -> Iterator[tuple[Rule, Bools]]:
    """Each rule that some scale selects, and where."""
    for rule in NOISE_RULES:
        selected = np.abs(scale / rule.scale - 1) < _SCALE_TOLERANCE
        if selected.any():
            yield rule, selected


@cache
def _first_count_log_cdf(rule: Rule) -> Floats:
    reach = np.ceil(_TABLE_SDS * rule.first_scale)
    return _NOISE.log_cdf(np.arange(-reach, reach + 1), rule.first_scale)


def _components(true: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """The log weights and scales of the noise on each side of the nearest size limit.

    Each has a first axis of two, with the count's own side first. Any other limit is at least 50
    SDs of the first count away.
    """
    log_weights = np.stack([np.zeros(true.shape), np.full(true.shape, -np.inf)])
    scales = np.stack([scale, scale])
    for rule, selected in _rules(scale):
        limits, table = np.array(rule.size_limits), _first_count_log_cdf(rule)
        count = np.rint(np.nan_to_num(true[selected]))
        nearest = np.searchsorted((limits[:-1] + limits[1:]) / 2, count)
        excess = count - limits[nearest]
        above = excess >= 0
        inside = np.where(above, excess, -1 - excess)
        for side, (distance, passed) in enumerate([(inside, above), (-1 - inside, ~above)]):
            place = np.clip(distance + len(table) // 2, 0, len(table) - 1).astype(np.int64)
            log_weights[side, ...][selected] = table[place]
            scales[side, ...][selected] *= np.sqrt(CELLS)[nearest + passed]
    return log_weights, scales


class SizeMixture(CountMechanism):
    """A first noisy count, never published, decides how many noisy cells the total is summed from.

    `scale` is the σ of one cell, and selects the rule. A count at any other scale is measured once.
    At these scales a sum of discrete Gaussians is one itself, to nine digits.
    """

    name, label, stated_by = "ddhca", "discrete Gaussian", ("scale",)

    def __repr__(self) -> str:
        return "SizeMixture()"

    def describe(self, scale: float | str | None) -> str:
        return "the Detailed DHC-A's discrete Gaussian noise, which grows with the count"

    def _mix(
        self,
        log_probability: Callable[[Floats, Floats, Floats], Floats],
        value: ArrayLike,
        true: ArrayLike,
        scale: ArrayLike,
    ) -> Floats:
        value, true, scale = broadcast(
            value=numbers("value", value),
            true=numbers("true", true),
            scale=positive("scale", scale),
        )
        log_weights, scales = _components(true, scale)
        found = np.array(log_weights[0] + log_probability(value, true, scales[0]))
        near = log_weights[1] > 2 * NEGLIGIBLE_LOG_PROBABILITY
        other = log_weights[1][near] + log_probability(value[near], true[near], scales[1][near])
        with np.errstate(invalid="ignore"):  # NaN in, NaN out.
            found[near] = np.logaddexp(found[near], other)
        return found[()]

    def log_likelihood(self, released: ArrayLike, true: ArrayLike, scale: ArrayLike) -> Floats:
        return self._mix(_NOISE.log_likelihood, released, true, scale)

    def log_below(self, threshold: ArrayLike, true: ArrayLike, scale: ArrayLike) -> Floats:
        return self._mix(_NOISE.log_below, threshold, true, scale)

    def reach(self, scale: ArrayLike, near: ArrayLike | None = None) -> Floats:
        value, scale = broadcast(
            near=numbers("near", np.inf if near is None else near), scale=positive("scale", scale)
        )
        widest = scale.copy()
        for rule, selected in _rules(scale):
            # The first count and the published one differ by both their noises.
            gap = _NOISE.reach(np.sqrt(rule.first_scale**2 + CELLS[1:] * rule.scale**2))
            passed = ~(value[selected][:, None] + gap < np.array(rule.size_limits))
            widest[selected] *= np.sqrt(CELLS[passed.sum(axis=1)])
        return _NOISE.reach(widest)

    def release(self, rng: np.random.Generator, true: ArrayLike, scale: ArrayLike) -> Floats:
        true, scale = broadcast(true=finite("true", true), scale=positive("scale", scale))
        drawn = scale.copy()
        for rule, selected in _rules(scale):
            drawn[selected] = rule.scale_at(_NOISE.release(rng, true[selected], rule.first_scale))
        return _NOISE.release(rng, true, drawn)

    def variance(self, scale: ArrayLike) -> Floats:
        """That of a small count. `variance_at` gives any other's."""
        return _NOISE.variance(scale)

    def variance_at(self, true: ArrayLike, scale: ArrayLike) -> Floats:
        true, scale = broadcast(true=numbers("true", true), scale=positive("scale", scale))
        log_weights, scales = _components(true, scale)
        return (np.exp(log_weights) * _NOISE.variance(scales)).sum(axis=0)
