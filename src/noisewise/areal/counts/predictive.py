"""What draws of the parameters alone say of each row, for checking the model against the data."""

from dataclasses import dataclass

import numpy as np

from noisewise._engine.jit import array_kernel
from noisewise._types import Bools, Floats, Ints, Singles
from noisewise.areal.counts.distribution import (
    constant_terms,
    count_terms,
    draw_counts,
    probability_parts,
    usual_probability,
)
from noisewise.areal.counts.likelihoods import (
    Evidence,
    ReleasedValues,
    build_likelihoods,
    log_likelihoods_at,
    measurement_log_likelihoods,
)
from noisewise.noise import Mechanism

# A narrow likelihood is summed count by count. A wide one is, near zero, and then in cells.
_NODES, _CELLS = 64, 20
_NEAR_ZERO = 24
_MARGIN = 0.15  # of the plausible range, added at each end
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


def _nodes(evidence: Evidence, outlier_scale: Floats) -> tuple[Floats, Floats]:
    """Counts that cover each row's likelihood, and how many counts each stands for."""
    is_bounded = evidence.highest < np.inf
    margin = np.where(is_bounded, _MARGIN * (evidence.highest - evidence.lowest), 0)
    far = 100 * np.maximum(evidence.centre, outlier_scale)
    low = np.floor(np.maximum(evidence.lowest - margin, 0))[:, None]
    high = np.ceil(np.where(is_bounded, evidence.highest + margin, far))[:, None] + 1
    steps, start = np.arange(_NODES, dtype=np.float64), np.maximum(low, _NEAR_ZERO)
    edges = np.round(start * (np.maximum(high, start) / start) ** np.linspace(0, 1, _CELLS + 1))
    nodes, widths = np.tile(steps, (len(low), 1)), np.zeros((len(low), _NODES))
    nodes[:, -_CELLS:] = np.floor(np.sqrt(edges[:, 1:] * edges[:, :-1]))
    widths[:, -_CELLS:], widths[:, :_NEAR_ZERO] = np.diff(edges), 1
    low = np.where(high <= _NODES, 0, low)
    is_narrow = high - low <= _NODES
    return np.where(is_narrow, low + steps, nodes), np.where(is_narrow, low + steps < high, widths)


@dataclass(frozen=True)
class CountPredictive:
    """Draws of every row's `shapes` r, b and a, as (draws, 3, rows). A row that is `empty` is 0.

    Each method takes some rows' numbers, and gives a result of shape (rows, draws).
    """

    shapes: Singles
    outlier_scale: Floats
    empty: Bools

    def _shapes_of(self, rows: Ints) -> Floats:
        return np.array(self.shapes[:, :, rows].transpose(2, 1, 0), np.float64, order="C")

    def log_marginal_likelihood(self, mechanism: Mechanism, measured: ReleasedValues) -> Floats:
        """The log probability of each measurement, with the true count summed out."""
        rows, scale = measured.subject, self.outlier_scale[measured.subject]
        measured = measured._replace(subject=np.arange(rows.size))
        likelihoods, evidence = build_likelihoods(mechanism, measured, rows.size)
        nodes, widths = _nodes(evidence, scale)
        relative = log_likelihoods_at(likelihoods, measured.subject, nodes)
        best = np.where(widths > 0, relative, -np.inf).argmax(axis=1)
        weights = widths * np.exp(np.minimum(relative - relative[measured.subject, best, None], 0))
        weights[weights < _NEGLIGIBLE] = 0
        outlying = weights * probability_parts(nodes, np.ones(3), scale[:, None])[1]
        sums = np.repeat(outlying.sum(axis=1, keepdims=True), len(self.shapes), axis=1)
        _sum_nodes(self._shapes_of(rows), nodes, weights, np.empty((2, len(self.shapes))), sums)
        # `likelihoods` leave out a constant factor, which one count's true likelihood restores.
        anchors = np.where(self.empty[rows], 0, nodes[measured.subject, best])
        log_sums = np.where(self.empty[rows, None], 0, np.log(sums))
        return log_sums + measurement_log_likelihoods(mechanism, measured, anchors)[:, None]

    def log_means(self, rows: Ints) -> Floats:
        """The log of the mean count."""
        r, b, a = self._shapes_of(rows).transpose(1, 0, 2)
        return np.where(self.empty[rows, None], -np.inf, np.log(r * b / (a - 1)))

    def replicates(self, rng: np.random.Generator, rows: Ints) -> Floats:
        """A fresh count."""
        shapes = self._shapes_of(rows).transpose(1, 0, 2)
        return draw_counts(rng, shapes, self.outlier_scale[rows, None]) * ~self.empty[rows, None]
