"""What draws of the parameters alone say of each row, for checking the model against the data."""

from dataclasses import dataclass

import numpy as np

from noisewise._jit import array_kernel
from noisewise._types import Floats, Ints, Singles
from noisewise.areal.counts.distribution import (
    constant_terms,
    count_terms,
    draw_counts,
    probability_parts,
    usual_probability,
)
from noisewise.areal.counts.problem import PreparedCounts

# A narrow likelihood is summed count by count. A wide one is, near zero, and then in cells.
_NODES, _CELLS = 64, 20
_NEAR_ZERO = 24
_NEGLIGIBLE = 1e-12


@array_kernel
def _sum_nodes(shapes: Floats, nodes: Floats, weights: Floats, room: Floats, sums: Floats) -> None:
    """Add each row's usual probabilities of its `nodes`, times `weights`, for all of its draws."""
    constant, probability = room[0], room[1]
    for row in range(len(nodes)):
        r, b, a, total = shapes[row, 0], shapes[row, 1], shapes[row, 2], sums[row]
        for draw in range(r.size):
            constant[draw] = constant_terms(r[draw], b[draw], a[draw])[0]
        last = -2.0
        for node in range(nodes.shape[1]):
            k, weight = nodes[row, node], weights[row, node]
            if weight == 0:
                continue
            if k == last + 1:
                for draw in range(r.size):
                    rise = (r[draw] + last) * (b[draw] + last)
                    probability[draw] *= rise / (k * (a[draw] + b[draw] + r[draw] + last))
            else:
                for draw in range(r.size):
                    terms = constant[draw] + count_terms(k, r[draw], b[draw], a[draw])[0]
                    probability[draw] = usual_probability(terms)
            for draw in range(r.size):
                total[draw] += weight * probability[draw]
            last = k


@dataclass(frozen=True)
class CountPredictive:
    """`shapes` are draws of every row's r, b and a: (draws, 3, rows). Results are (rows, draws)."""

    prepared: PreparedCounts
    shapes: Singles

    def _shapes_of(self, rows: Ints) -> Floats:
        return np.array(self.shapes[:, :, rows].transpose(2, 1, 0), np.float64, order="C")

    def _scale_of(self, rows: Ints) -> Floats:
        return self.prepared.problem.design.outlier_scale[rows, None]

    def nodes(self, rows: Ints) -> tuple[Floats, Floats]:
        """Counts that cover each row's likelihood, and how many counts each stands for."""
        evidence = self.prepared.evidence.take(rows)
        margin = np.where(evidence.highest < np.inf, 0.15 * (evidence.highest - evidence.lowest), 0)
        low = np.floor(np.maximum(evidence.lowest - margin, 0))[:, None]
        far = 100 * np.maximum(evidence.centre, self._scale_of(rows)[:, 0])
        high = np.ceil(np.where(evidence.highest < np.inf, evidence.highest + margin, far))[:, None] + 1
        steps = np.arange(_NODES, dtype=np.float64)
        start = np.maximum(low, _NEAR_ZERO)
        edges = np.round(start * (np.maximum(high, start) / start) ** np.linspace(0, 1, _CELLS + 1))
        middles = np.floor(np.sqrt(edges[:, 1:] * edges[:, :-1]))
        nodes, widths = np.tile(steps, (rows.size, 1)), np.zeros((rows.size, _NODES))
        nodes[:, -_CELLS:], widths[:, -_CELLS:], widths[:, :_NEAR_ZERO] = middles, np.diff(edges), 1
        low = np.where(high <= _NODES, 0, low)
        narrow = high - low <= _NODES
        return np.where(narrow, low + steps, nodes), np.where(narrow, low + steps < high, widths)

    def log_sum(self, rows: Ints, nodes: Floats, log_weights: Floats) -> Floats:
        """log Σ P(count = node) exp(log weight), over each row's `nodes`, under each draw."""
        largest = np.maximum(log_weights.max(axis=1, keepdims=True), -1e300)
        weights = np.exp(log_weights - largest)
        weights[weights < _NEGLIGIBLE] = 0
        outlying = probability_parts(nodes, np.ones(3), self._scale_of(rows))[1]
        sums = np.repeat((weights * outlying).sum(axis=1, keepdims=True), len(self.shapes), axis=1)
        _sum_nodes(self._shapes_of(rows), nodes, weights, np.empty((2, len(self.shapes))), sums)
        return np.log(sums + 1e-300) + largest

    def means(self, rows: Ints) -> Floats:
        """The mean count."""
        r, b, a = self._shapes_of(rows).transpose(1, 0, 2)
        return np.where(self.prepared.empty[rows, None], 0, r * b / (a - 1))

    def replicates(self, rng: np.random.Generator, rows: Ints) -> Floats:
        """A fresh count."""
        counts = draw_counts(rng, self._shapes_of(rows).transpose(1, 0, 2), self._scale_of(rows))
        return np.where(self.prepared.empty[rows, None], 0, counts)
