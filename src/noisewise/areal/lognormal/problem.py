"""From a lognormal `ArealModel` to the arrays that its chains share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisewise._types import Floats, Ints
from noisewise.areal.lognormal.parameters import lay_out_parameters, level_sd
from noisewise.areal.lognormal.structures import ABSENT, Data, Groups, Problem
from noisewise.areal.model.description import ArealModel
from noisewise.areal.model.determinant import LogDeterminant, log_determinant
from noisewise.areal.model.graph import Graph, independent_sites, smooth_patterns, spatial_graph
from noisewise.areal.model.priors import intercept_column
from noisewise.areal.model.regression import Regression, arrange_regression
from noisewise.noise import Mechanism, get_mechanism

_CELL_VARIANCE = 1 / 12  # of a position that is spread evenly over a lattice point's cell


@dataclass(frozen=True)
class Prepared:
    """A model in the samplers' form. Site i is the user's row `order[i]`.

    `noise_sd` is infinite where there is no released value.
    """

    problem: Problem
    order: Ints
    mechanism: Mechanism
    noise_sd: Floats
    regression: Regression
    parameter_names: tuple[str, ...]
    intercept: int | None
    log_determinant: LogDeterminant | None

    @property
    def has_one_lattice(self) -> bool:
        """Whether all true values are whole numbers, which can give θ several modes."""
        return self.problem.on_lattice and not np.any(self.problem.data.observed % 1)

    @cached_property
    def smooth_patterns(self) -> tuple[Floats, Floats]:
        return smooth_patterns(self.problem.graph)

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


def _groups(model: ArealModel, order: Ints) -> Groups:
    counts = [int(grouping.levels.max()) + 1 for grouping in model.groupings]
    starts = np.cumsum([0, *counts], dtype=np.int64)
    levels = np.empty((len(counts), order.size), np.int64)
    for row, start, grouping in zip(levels, starts, model.groupings, strict=False):
        row[:] = np.where(grouping.levels < 0, starts[-1], start + grouping.levels)[order]
    return Groups(levels, starts)


def prepare(model: ArealModel) -> Prepared:
    """Lay out a checked model for sampling."""
    graph, order = _graph(model)
    mechanism, observed = get_mechanism(model.mechanism), model.observed[order]
    measured = ~np.isnan(observed)
    scale = np.where(measured, np.broadcast_to(model.scale, order.shape)[order], np.inf)
    if model.approximate:
        scale[measured] = np.sqrt(mechanism.approximation_variance(scale[measured]))
        mechanism = get_mechanism("gaussian")
    power, on_lattice = mechanism.tail_power, mechanism.discrete
    assert power is not None
    data = Data(np.where(measured, observed, 0.0), 1 / scale, power)
    sd = scale if power == 2 else scale * 2**0.5

    regression = arrange_regression(model, order, measured)
    parameters, names = lay_out_parameters(model, regression.sds)
    covariates, groups = regression.covariates, _groups(model, order)
    return Prepared(
        problem=Problem(data, on_lattice, graph, parameters, covariates, groups, regression.offset),
        order=order,
        mechanism=mechanism,
        noise_sd=np.sqrt(sd**2 + _CELL_VARIANCE * on_lattice),
        regression=regression,
        parameter_names=names,
        intercept=intercept_column(model),
        log_determinant=None if parameters.dependence == ABSENT else log_determinant(graph),
    )
