"""Updates of covariates that were released with noise (Raim, Section 5 and Remark 5.2).

As in Raim's model the true covariate has a flat prior, on the positive numbers if its log is used.
"""

import math

import numpy as np

from noisewise._jit import inlined, inner_kernel
from noisewise._vectormath import exp, log
from noisewise.areal.model.likelihood import capped_exp, log_noise
from noisewise.areal.model.linear import neighbour_sum, span
from noisewise.areal.model.process import site_moments
from noisewise.areal.model.structures import ABSENT, Covariates, Parameters, Problem, Process, State


@inlined
def regression_target(state: State, problem: Problem, site: int) -> tuple[float, float]:
    """The value that the site's regression mean should explain, and the variance about it."""
    process, graph = state.process, problem.graph
    if problem.parameters.nugget != ABSENT:
        return state.sites.log_value[site] - process.field[site], process.variance[site]
    expected = graph.rho * neighbour_sum(graph, process.field, site) / graph.diagonal[site]
    variance = exp(process.theta[problem.parameters.field]) / graph.diagonal[site]
    return state.sites.log_value[site] - expected, variance


@inlined
def set_term(state: State, parameters: Parameters, column: int, site: int, term: float) -> None:
    """Change one entry of the design, and the site's regression with it."""
    shift = state.process.theta[column] * (term - state.design.columns[column, site])
    state.design.columns[column, site] = term
    state.process.regression[site] += shift
    if parameters.nugget == ABSENT:
        state.process.field[site] -= shift


@inlined
def _moments(
    regression: float, variance: float, parameters: Parameters, process: Process, site: int
) -> tuple[float, float]:
    if parameters.excess == ABSENT:
        return regression, variance
    return site_moments(regression, process, parameters, site)


@inlined
def _log_normal(residual: float, variance: float) -> float:
    return -0.5 * (log(variance) + residual * residual / variance)


@inner_kernel
def _log_release(term: float, covariates: Covariates, row: int, site: int) -> float:
    """The log density of the design term, given the released value alone."""
    logged = covariates.logged[row]
    value = capped_exp(term) if logged else term
    error = (covariates.released[row, site] - value) / covariates.scale[row, site]
    return log_noise(covariates.gaussian[row], error) + (term if logged else 0.0)


@inlined
def _release_moments(covariates: Covariates, row: int, site: int) -> tuple[float, float]:
    """A Gaussian's mean and precision that roughly match `_log_release`."""
    released, scale = covariates.released[row, site], covariates.scale[row, site]
    sd = scale if covariates.gaussian[row] else math.sqrt(2.0) * scale
    if not covariates.logged[row]:
        return released, 1.0 / (sd * sd)
    typical = max(released, sd)
    return log(typical), (typical / sd) ** 2


@inlined
def _log_t(distance: float, precision: float) -> float:
    return -1.5 * log(2.0 + distance * distance * precision)


@inner_kernel
def _update_term(
    state: State, problem: Problem, row: int, site: int, rng: np.random.Generator
) -> None:
    """An independence proposal: Student t, from a Gaussian approximation of the conditional."""
    covariates, parameters, process = problem.covariates, problem.parameters, state.process
    column = covariates.columns[row]
    slope, old = process.theta[column], state.design.columns[column, site]
    target, constant = regression_target(state, problem, site)
    rest = process.regression[site] - slope * old

    guess, precision = _release_moments(covariates, row, site)
    mean, variance = _moments(rest + slope * guess, constant, parameters, process, site)
    precision += slope * slope / variance
    centre = guess + slope * (target - mean) / (variance * precision)
    chance = rng.random()
    new = centre + (2.0 * chance - 1.0) / math.sqrt(2.0 * chance * (1.0 - chance) * precision)

    gain = 0.0
    for term, sign in ((new, 1.0), (old, -1.0)):
        mean, variance = _moments(rest + slope * term, constant, parameters, process, site)
        fit = _log_normal(target - mean, variance)
        release = _log_release(term, covariates, row, site)
        gain += sign * (fit + release - _log_t(term - centre, precision))
    if abs(new) < math.inf and rng.random() < exp(gain):
        set_term(state, parameters, column, site, new)


@inner_kernel
def update_covariates(state: State, problem: Problem, rng: np.random.Generator) -> None:
    """Update every noisy entry of the design. The caller refreshes what depends on the design."""
    for row in range(problem.covariates.columns.size):
        for site in span(0, state.process.mean.size):
            _update_term(state, problem, row, site, rng)
