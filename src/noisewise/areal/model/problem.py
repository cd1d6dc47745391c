"""From an `ArealModel` to the arrays that the chains share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisewise._types import Floats, Ints
from noisewise.areal.model.description import ArealModel
from noisewise.areal.model.graph import independent_sites, smooth_patterns, spatial_graph
from noisewise.areal.model.priors import (
    intercept_column,
    lay_out_parameters,
    level_sd,
    orthonormaliser,
)
from noisewise.areal.model.structures import CONTINUOUS, COUNT, LATTICE, Covariates, Data, Problem
from noisewise.noise import get_mechanism


@dataclass(frozen=True)
class Prepared:
    """A model in the samplers' form. Site i is the user's row `order[i]`."""

    problem: Problem
    order: Ints
    columns: Floats
    noise_sd: Floats
    parameter_names: tuple[str, ...]
    intercept: int
    waves: tuple[Floats, Floats]

    @cached_property
    def _delta_from_weights(self) -> Floats:
        return orthonormaliser(self.columns)

    def reported(self, trace: Floats) -> Floats:
        """Rows of a trace as users see them: variances unlogged, the level in the intercept."""
        count, first_log = self.problem.parameters.coefficients, self.problem.parameters.first_log
        parameters = np.concatenate([trace[:, :first_log], np.exp(trace[:, first_log:-1])], axis=1)
        if first_log > count:
            parameters[:, count:first_log] = trace[:, count:first_log] @ self._delta_from_weights.T
        if self.problem.graph.intrinsic_size:
            parameters[:, self.intercept] += trace[:, -1]
        return parameters

    def theta_from(self, parameters: Floats) -> Floats:
        """θ for one row of reported parameters."""
        count, first_log = self.problem.parameters.coefficients, self.problem.parameters.first_log
        theta = np.concatenate([parameters[:first_log], np.log(parameters[first_log:])])
        if first_log > count:
            departure = parameters[count:first_log] @ self.columns
            theta[count:first_log] = self.problem.parameters.basis @ departure / departure.size
        return theta


def _by_site(values: Floats, order: Ints) -> Floats:
    return np.broadcast_to(np.asarray(values, dtype=np.float64), order.shape)[order]


def _covariates(model: ArealModel, columns: Floats, order: Ints) -> Covariates:
    noisy = model.noisy_covariates
    indices = np.array([covariate.column for covariate in noisy], dtype=np.int64)
    scales = [_by_site(covariate.scale, order) for covariate in noisy]
    return Covariates(
        columns=indices,
        gaussian=np.array([covariate.mechanism == "gaussian" for covariate in noisy], dtype=bool),
        logged=np.array([covariate.log for covariate in noisy], dtype=bool),
        released=columns[indices],
        scale=np.array(scales, dtype=np.float64).reshape(len(noisy), order.size),
    )


def prepare(model: ArealModel) -> Prepared:
    """Lay out a checked model for sampling."""
    if model.process in ("car", "icar"):
        rho = model.car_rho if model.process == "car" else 1.0
        graph, order = spatial_graph(model.adjacency, rho, level_sd(model))
    else:
        graph, order = independent_sites(model.observed.size)

    observed = _by_site(model.observed, order)
    missing = np.isnan(observed)
    scale = np.where(missing, 1.0, _by_site(model.scale, order))
    mechanism = get_mechanism(model.mechanism)
    if model.approximate:
        scale = np.sqrt(mechanism.approximation_variance(scale))
        mechanism = get_mechanism("gaussian")
    gaussian = mechanism.gaussian_tails
    support = COUNT if model.latent == "count" else LATTICE if mechanism.discrete else CONTINUOUS
    data = Data(
        np.where(missing, 0.0, observed), ~missing / scale, mechanism.code, gaussian, support
    )
    # Rounding spreads a position by one uniform step on a lattice, and by two for a count.
    rounding = {CONTINUOUS: 0.0, LATTICE: 1 / 12, COUNT: 1 / 6}[support]
    noise_sd = np.where(missing, np.inf, np.sqrt((1 if gaussian else 2) * scale**2 + rounding))

    columns = np.array(model.design[order].T, dtype=np.float64, order="C")
    covariates = _covariates(model, columns, order)
    for row in np.flatnonzero(covariates.logged):
        typical = np.maximum(covariates.released[row], covariates.scale[row])
        columns[covariates.columns[row]] = np.log(typical)
    parameters, names = lay_out_parameters(model, columns)
    problem = Problem(data, graph, parameters, covariates)
    return Prepared(
        problem, order, columns, noise_sd, names, intercept_column(model), smooth_patterns(graph)
    )
