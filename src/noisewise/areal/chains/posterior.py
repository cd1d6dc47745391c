"""Posterior draws, their summaries, and the standard they are held to."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from noisewise._convergence import Stop, Target
from noisewise._types import Floats, Ints
from noisewise.areal.counts.predictive import CountPredictive
from noisewise.diagnostics import Diagnostics, diagnose

_BLOCK_VALUES = 2_000_000  # summaries work through the areas in blocks, to bound their memory
_SPLIT_RHAT = 1.1


class Tries(NamedTuple):
    """How many proposals a move made after warm-up, in all chains, and how many were accepted."""

    proposed: int
    accepted: int


@dataclass(frozen=True)
class Posterior:
    """Draws of the parameters (chains, draws, k) and of the true values (chains, kept, areas).

    The true values are thinned evenly in long or large fits. `cpu_seconds` covers all chains and
    their warm-up, and not compilation.

    Attributes:
        cavities: Draws (draws, areas) of the mean and of the variance of each log value, given
            everything but its own value and field term. The lognormal model has them.
        predictive: What the count model has in their place.
        expected: Draws of the counts' Poisson means, shaped as `latent`, if the model asked.
        prior_share: Posterior over prior SD, along the direction of β where that is greatest.
        stopped: Why the chains stopped short, if they did.
    """

    parameter_names: tuple[str, ...]
    parameters: Floats
    latent: np.ndarray
    groups: Ints | None
    target: Target
    warmup: int
    cpu_seconds: float
    cavities: tuple[np.ndarray, np.ndarray] = (np.zeros((0, 0)), np.zeros((0, 0)))
    prior_share: float = 0.0
    stopped: Stop | None = None
    predictive: CountPredictive | None = None
    expected: np.ndarray | None = None
    moves: dict[str, Tries] = field(default_factory=dict)

    def _blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Copies of the pooled draws, one row for each of a few areas."""
        chains, kept, areas = self.latent.shape
        width = max(1, _BLOCK_VALUES // (chains * kept))
        for first in range(0, areas, width):
            rows = slice(first, first + width)
            block = np.array(self.latent[:, :, rows].transpose(2, 0, 1), np.float64, order="C")
            yield rows, block.reshape(len(block), -1)

    @cached_property
    def latent_mean(self) -> Floats:
        return self.latent.mean(axis=(0, 1), dtype=np.float64)

    @cached_property
    def latent_sd(self) -> Floats:
        return np.concatenate([block.std(axis=1) for _, block in self._blocks()])

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Equal-tailed intervals for the true values. The ends are draws, so counts stay whole."""
        total = self.latent.shape[0] * self.latent.shape[1]
        # Between the r-th smallest and largest of N draws lies 1 - 2r/(N + 1) of the probability.
        rank = max(1, int((total + 1) * (1 - level) / 2 + 1e-9))
        ends = np.empty((2, self.latent.shape[2]))
        for rows, block in self._blocks():
            block.sort(axis=1)
            ends[:, rows] = block[:, rank - 1], block[:, -rank]
        return ends[0], ends[1]

    @cached_property
    def totals(self) -> Floats:
        """Joint draws of each group's total, (chains, kept, groups)."""
        chains, kept, areas = self.latent.shape
        labels = np.full(areas, -1) if self.groups is None else self.groups
        members = np.flatnonzero(labels >= 0)
        summing = sparse.csc_array(
            (np.ones(members.size), (labels[members], members)), shape=(labels.max() + 1, areas)
        )
        totals = np.zeros((summing.shape[0], chains * kept))
        if members.size:
            for rows, block in self._blocks():
                totals += summing[:, rows] @ block
        return totals.T.reshape(chains, kept, summing.shape[0])

    @cached_property
    def parameter_diagnostics(self) -> Diagnostics:
        return diagnose(self.parameters)

    @cached_property
    def latent_diagnostics(self) -> Diagnostics:
        return diagnose(self.latent)

    @property
    def split_parameters(self) -> tuple[str, ...]:
        """Those on which the chains plainly disagree, the worst first."""
        rhat = self.parameter_diagnostics.rhat
        return tuple(self.parameter_names[j] for j in np.argsort(-rhat) if rhat[j] > _SPLIT_RHAT)

    @property
    def shortfall(self) -> float:
        """That of the parameters, or once they meet `target`, that of the true values."""
        shortfall = self.target.shortfall(self.parameter_diagnostics)
        if shortfall > 1 or not self.target.latent:
            return shortfall
        return self.target.shortfall(self.latent_diagnostics)

    @property
    def converged(self) -> bool:
        """Whether the draws meet `target`."""
        return self.shortfall <= 1
