"""Arithmetic on joint draws, done a few rows at a time so that no fit's draws are copied whole."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from noisewise._types import Bools, Floats, Ints

# The draws of the rows asked for, (draws, rows), or (1, rows) of something known.
Draws = Callable[[Ints], Floats]

_CELLS_PER_BLOCK = 500_000
# Added to counts that are weights, so that where nobody lives there is still a plain average.
LEAST_WEIGHT = 1e-9


def blocks(rows: int, draws: int) -> Iterator[Ints]:
    """The positions of `rows` rows, as many at a time as fit in a block."""
    step = max(1, _CELLS_PER_BLOCK // draws)
    return (np.arange(start, min(start + step, rows)) for start in range(0, rows, step))


@dataclass(frozen=True)
class Term:
    """A value for each row of a fit. It is NaN for a row that lacks one.

    Attributes:
        absent: The rows whose value is an estimate of one that was not published.
    """

    draws: Draws
    mean: Floats
    absent: Bools

    @classmethod
    def known(cls, values: Floats) -> "Term":
        """Values that are not in doubt."""
        return cls(lambda rows: values[None, rows], values, np.zeros(len(values), bool))

    @classmethod
    def drawn(cls, draws: np.ndarray, absent: Bools) -> "Term":
        """From an array (chains, draws, rows)."""

        def pooled(rows: Ints) -> Floats:
            return draws[:, :, rows].reshape(-1, len(rows)).astype(float, copy=False)

        return cls(pooled, draws.mean(axis=(0, 1), dtype=float), absent)

    def paired(self, positions: Ints, order: Ints) -> "Term":
        """For a fit whose row i is this one's `positions[i]`, or -1, and draw j its `order[j]`."""
        lacking = np.where(positions < 0, np.nan, 0)
        return Term(
            lambda rows: self.draws(positions[rows])[order] + lacking[rows],
            self.mean[positions] + lacking,
            self.absent[positions] & (positions >= 0),
        )


@dataclass(frozen=True)
class Formula:
    """Σ weight × (value - minus) / Σ weight × per, over the rows of a region.

    A rate has its count as `weight`. Without either `weight` or `per`, nothing is divided.
    """

    value: Term
    minus: Term | None = None
    per: Term | None = None
    weight: Term | None = None

    @property
    def terms(self) -> dict[str, Term]:
        """Those that are present, by name."""
        return {name: term for name, term in vars(self).items() if term is not None}

    def _weights(self, rows: Ints) -> Floats | float:
        return 1.0 if self.weight is None else self.weight.draws(rows) + LEAST_WEIGHT

    def _numerator(self, rows: Ints) -> Floats:
        subtracted = 0 if self.minus is None else self.minus.draws(rows)
        return (self.value.draws(rows) - subtracted) * self._weights(rows)

    def _denominator(self, rows: Ints) -> Floats:
        per = np.ones((1, len(rows))) if self.per is None else self.per.draws(rows)
        return per * self._weights(rows)

    def quotient(self, members: sparse.csr_array, draws: int) -> Floats:
        """Its draws for each region, a row of the 0/1 matrix `members`. They may be infinite."""
        numerator = summed(self._numerator, members, draws)
        numerator[:, np.diff(members.indptr) == 0] = np.nan  # A region with no row is unknown.
        if self.per is None and self.weight is None:
            return numerator
        with np.errstate(divide="ignore", invalid="ignore"):
            return numerator / summed(self._denominator, members, draws)

    def over(self, members: sparse.csr_array, draws: int) -> Floats:
        """The `quotient`, with NaN for any division by 0."""
        values = self.quotient(members, draws)
        values[np.isinf(values)] = np.nan
        return values

    def at_means(self, members: sparse.csr_array, *, published_only: bool = False) -> Floats:
        """Its value for each region with each term at its mean, or at 0 if it was not published."""
        means = {
            name: Term.known(np.where(term.absent & published_only, 0, term.mean))
            for name, term in self.terms.items()
        }
        return Formula(**means).over(members, 1)[0]


def summed(values: Draws, members: sparse.csr_array, draws: int) -> Floats:
    """The sum of `values` in each region, (draws, regions)."""
    rows = np.unique(members.indices).astype(np.int64)
    total, by_row = np.zeros((draws, members.shape[0])), sparse.csc_array(members[:, rows])
    for block in blocks(len(rows), draws):
        total += (by_row[:, block] @ values(rows[block]).T).T
    return total
