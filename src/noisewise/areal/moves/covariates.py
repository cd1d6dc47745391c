"""Updates of covariates that were released with noise (Raim, Section 5 and Remark 5.2).

As in Raim's model the true covariate has a flat prior, on the positive numbers if its log is used.
"""

import math

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import exp, log
from noisewise.areal.model.likelihood import capped_exp, log_noise
from noisewise.areal.model.linear import neighbour_sum, rho_at, span
from noisewise.areal.model.structures import ABSENT, Covariates, Problem
from noisewise.areal.moves.state import State


@inner_kernel
def implied_term(state: State, problem: Problem, row: int, site: int) -> tuple[float, float]:
    """The mean and precision of a noisy covariate's term, given all but its released value."""
    process, graph, column = state.process, problem.graph, problem.covariates.columns[row]
    beneath, variance = process.field[site], process.variance[site]
    if problem.parameters.nugget == ABSENT:
        around = neighbour_sum(graph, process.field, site)
        beneath = rho_at(problem, process.theta) * around / graph.diagonal[site]
        variance = exp(process.theta[problem.parameters.field]) / graph.diagonal[site]
    slope = process.theta[column]
    slope = slope if slope != 0.0 else 1e-100
    term = state.design.columns[column, site] + problem.covariates.centre[row]
    unexplained = state.sites.log_value[site] - beneath - process.mean[site]
    return term + unexplained / slope, slope * slope / variance


@inner_kernel
def set_term(state: State, problem: Problem, row: int, site: int, term: float) -> None:
    """Change one entry of the design, and the site's mean with it."""
    column, centred = problem.covariates.columns[row], term - problem.covariates.centre[row]
    shift = state.process.theta[column] * (centred - state.design.columns[column, site])
    state.design.columns[column, site] = centred
    state.process.mean[site] += shift
    if problem.parameters.nugget == ABSENT:
        state.process.field[site] -= shift


@inner_kernel
def _log_release(term: float, covariates: Covariates, row: int, site: int) -> float:
    """The log density of the design term, given the released value alone."""
    logged = covariates.logged[row]
    value = capped_exp(term) if logged else term
    error = (covariates.released[row, site] - value) / covariates.scale[row, site]
    return log_noise(covariates.power[row], error) + (term if logged else 0.0)


@inlined
def _release_moments(covariates: Covariates, row: int, site: int) -> tuple[float, float]:
    """A Gaussian's mean and precision that roughly match `_log_release`."""
    released, scale = covariates.released[row, site], covariates.scale[row, site]
    sd = scale if covariates.power[row] == 2 else math.sqrt(2.0) * scale
    if not covariates.logged[row]:
        return released, 1.0 / (sd * sd)
    typical = max(released, sd)
    return log(typical), (typical / sd) ** 2


@inner_kernel
def _update_term(state: State, problem: Problem, row: int, site: int) -> None:
    """An independence proposal: Student t, from a Gaussian approximation of the conditional."""
    covariates = problem.covariates
    old = state.design.columns[covariates.columns[row], site] + covariates.centre[row]
    implied, firmness = implied_term(state, problem, row, site)
    guess, precision = _release_moments(covariates, row, site)
    precision += firmness
    centre = guess + (implied - guess) * firmness / precision
    chance = state.rng.random()
    new = centre + (2.0 * chance - 1.0) / math.sqrt(2.0 * chance * (1.0 - chance) * precision)

    gain = 0.5 * firmness * (old - new) * (old + new - 2.0 * implied)
    gain += _log_release(new, covariates, row, site) - _log_release(old, covariates, row, site)
    forth, back = 2.0 + (new - centre) ** 2 * precision, 2.0 + (old - centre) ** 2 * precision
    if abs(new) < math.inf and state.rng.random() < exp(gain + 1.5 * log(forth / back)):
        set_term(state, problem, row, site, new)


@Step
def update_covariates(state: State, problem: Problem) -> None:
    """Update every noisy entry of the design."""
    for row in range(problem.covariates.columns.size):
        for site in span(0, state.process.mean.size):
            _update_term(state, problem, row, site)
