"""From an `ArealModel` to the arrays that the chains share."""

from dataclasses import dataclass

import numpy as np

from noisewise._types import Bools, Floats, Ints
from noisewise.areal.model.description import ArealModel
from noisewise.areal.model.determinant import LogDeterminant, log_determinant
from noisewise.areal.model.graph import independent_sites, smooth_patterns, spatial_graph
from noisewise.areal.model.measurements import Evidence, build_likelihood, gather
from noisewise.areal.model.priors import intercept_column, lay_out_parameters, level_sd
from noisewise.areal.model.regression import Regression, arrange_regression
from noisewise.areal.model.structures import (
    ABSENT,
    CONTINUOUS,
    COUNT,
    LATTICE,
    Graph,
    Groups,
    Problem,
)
from noisewise.areal.model.totals import Tree, arrange_totals
from noisewise.noise import Mechanism, get_mechanism

# Rounding spreads a position by one uniform step on a lattice, and by two for a count.
_ROUNDING_VARIANCE = {CONTINUOUS: 0.0, LATTICE: 1 / 12, COUNT: 1 / 6}
_MOST_TILT = 2.5


@dataclass(frozen=True)
class Prepared:
    """A model in the samplers' form. Site i is the user's row `order[i]`.

    A site that is `empty` has no exposure. It is sampled as though missing, and reported as 0.
    """

    problem: Problem
    order: Ints
    mechanism: Mechanism
    evidence: Evidence
    regression: Regression
    tree: Tree | None
    empty: Bools
    parameter_names: tuple[str, ...]
    intercept: int | None
    waves: tuple[Floats, Floats]
    log_determinant: LogDeterminant | None

    def reported(self, trace: Floats) -> Floats:
        """Rows of a trace as users see them. Its last column is the field's intrinsic level."""
        layout = self.problem.parameters
        coefficients = trace[:, : layout.first_log] @ self.regression.to_typed.T
        if self.intercept is not None:
            coefficients[:, self.intercept] += trace[:, -1] - self.regression.offset_centre
        parameters = np.concatenate([coefficients, np.exp(trace[:, layout.first_log : -1])], axis=1)
        if layout.dependence != ABSENT:
            parameters[:, layout.dependence] /= 1 + parameters[:, layout.dependence]
        return parameters

    def theta_from(self, parameters: Floats) -> Floats:
        """θ for one row of reported parameters, or for each of several."""
        layout = self.problem.parameters
        theta = np.array(parameters, dtype=np.float64)
        if self.intercept is not None:
            theta[..., self.intercept] += self.regression.offset_centre
        if layout.dependence != ABSENT:
            theta[..., layout.dependence] /= 1 - theta[..., layout.dependence]
        typed = theta[..., : layout.first_log]
        typed[...] = typed @ np.linalg.pinv(self.regression.to_typed, rcond=0).T
        theta[..., layout.first_log :] = np.log(theta[..., layout.first_log :])
        return theta


def _graph(model: ArealModel) -> tuple[Graph, Ints]:
    if model.process not in ("car", "icar"):
        return independent_sites(model.observed.size)
    rho = 1.0 if model.process == "icar" else model.car_rho or 0.0
    return spatial_graph(model.adjacency, rho, level_sd(model))


def _groups(model: ArealModel, order: Ints, log_size: Floats | None, measured: Bools) -> Groups:
    counts = [int(grouping.levels.max()) + 1 for grouping in model.groupings]
    starts = np.cumsum([0, *counts], dtype=np.int64)
    levels = np.empty((len(counts), order.size), np.int64)
    for row, start, grouping in zip(levels, starts, model.groupings, strict=False):
        row[:] = np.where(grouping.levels < 0, starts[-1], start + grouping.levels)[order]
    tilt = np.zeros(order.size)
    if log_size is not None and counts:
        seen = log_size[measured]
        tilt = np.clip((log_size - seen.mean()) / (seen.std() + 1e-6), -_MOST_TILT, _MOST_TILT)
    kinds = 1 if model.latent == "lognormal" else 2 if log_size is None else 3
    return Groups(levels, starts, kinds if counts else 0, tilt)


def prepare(model: ArealModel) -> Prepared:
    """Lay out a checked model for sampling."""
    graph, order = _graph(model)
    empty = np.zeros(order.size, bool) if model.exposure is None else model.exposure[order] == 0
    mechanism, tree = get_mechanism(model.mechanism), None
    measurements = gather(model.observed, model.scale, model.withheld_below)
    measurements = measurements._replace(subject=np.argsort(order)[measurements.subject])
    measurements = measurements.take(~empty[measurements.subject])
    if model.approximate:
        scale = np.sqrt(mechanism.approximation_variance(measurements.scale))
        mechanism, measurements = get_mechanism("gaussian"), measurements._replace(scale=scale)
    if model.totals is not None:
        tree, own = arrange_totals(model.totals, mechanism, order, ~empty)
        measurements = measurements.join(own)
    data, evidence = build_likelihood(mechanism, measurements, order.size)
    support = COUNT if model.latent == "count" else LATTICE if mechanism.discrete else CONTINUOUS
    evidence = evidence._replace(sd=np.sqrt(evidence.sd**2 + _ROUNDING_VARIANCE[support]))

    measured = np.isfinite(evidence.sd) | (False if tree is None else tree.leaf >= 0)
    regression = arrange_regression(model, order, measured)
    log_size = None
    groups = _groups(model, order, log_size, measured)
    parameters, names = lay_out_parameters(
        model, regression.sds, log_size is not None, groups.kinds
    )
    size = np.zeros(0) if log_size is None else np.logaddexp(0, log_size)
    problem = Problem(
        data, support, graph, parameters, regression.covariates, groups, regression.offset, size
    )
    return Prepared(
        problem=problem,
        order=order,
        mechanism=mechanism,
        evidence=evidence,
        regression=regression,
        tree=tree,
        empty=empty,
        parameter_names=names,
        intercept=intercept_column(model),
        waves=smooth_patterns(graph),
        log_determinant=None if parameters.dependence == ABSENT else log_determinant(graph),
    )
