"""From an `ArealModel` of counts to the arrays that its chains share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisewise._types import Bools, Floats
from noisewise.areal.counts.design import Design, Layout, lay_out
from noisewise.areal.counts.likelihoods import Evidence, Likelihoods, build_likelihoods, gather
from noisewise.areal.counts.pools import Combs, Windows, lay_out_combs, lay_out_windows
from noisewise.areal.counts.tree import NONE, Tree, arrange_totals, check_exact_totals
from noisewise.areal.model.description import ArealModel
from noisewise.areal.model.determinant import log_determinant
from noisewise.areal.model.graph import spatial_graph
from noisewise.noise import get_mechanism


class Problem(NamedTuple):
    """What compiled code reads and never changes.

    A row is `measured` if it has a measurement or lies in a total. `peaks` are the rows' greatest
    log likelihoods. `log_determinant` is that of a CAR field's precision, and empty if ρ is fixed.
    """

    design: Design
    likelihoods: Likelihoods
    peaks: Floats
    measured: Bools
    windows: Windows
    combs: Combs
    tree: Tree
    log_determinant: Floats


@dataclass(frozen=True)
class PreparedCounts:
    """`evidence` is of all units. A row that is `empty` has no exposure, and a count of 0."""

    model: ArealModel
    problem: Problem
    layout: Layout
    evidence: Evidence
    empty: Bools

    @property
    def sizes(self) -> Floats:
        return np.exp(self.layout.log_size)

    @property
    def row_evidence(self) -> Evidence:
        return self.evidence.take(slice(self.empty.size))

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(self.layout.names[j] for j in self.layout.reported)


def prepare_counts(model: ArealModel) -> PreparedCounts:
    """Lay out a checked model for sampling."""
    rows, mechanism = model.observed.size, get_mechanism(model.mechanism)
    empty = np.zeros(rows, bool) if model.exposure is None else model.exposure == 0
    measurements = gather(model.observed, model.scale, model.withheld_below, model.withheld_from)
    measurements = measurements.take(~empty[measurements.subject])
    if model.approximate:
        scale = np.sqrt(mechanism.approximation_variance(measurements.scale))
        mechanism, measurements = get_mechanism("gaussian"), measurements._replace(scale=scale)
    tree, of_totals = arrange_totals(model.totals, mechanism, ~empty)
    measurements = measurements.join(of_totals)
    likelihoods, evidence = build_likelihoods(mechanism, measurements, rows + tree.parent.size)

    own = evidence.take(slice(rows))
    check_exact_totals(tree, evidence, np.broadcast_to(model.scale, rows) == 0)
    measured = np.isfinite(own.sd) | (tree.leaf != NONE)
    layout = lay_out(model, own, measured, model.withheld & (own.lowest == 0))
    unknown = np.flatnonzero(measured & ~own.exact)
    sizes, outlier_scale = np.exp(layout.log_size), layout.design.outlier_scale
    windows, peaks = lay_out_windows(likelihoods, own, unknown, sizes, outlier_scale)
    alone = unknown[tree.leaf[unknown] == NONE]
    combs = lay_out_combs(own, alone, windows, sizes)
    series = np.zeros(0)
    if layout.names[-1] == "rho":
        series = log_determinant(spatial_graph(model.adjacency, 0.0, 1.0)[0]).value
    problem = Problem(layout.design, likelihoods, peaks, measured, windows, combs, tree, series)
    return PreparedCounts(model, problem, layout, evidence, empty)
