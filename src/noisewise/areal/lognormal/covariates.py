"""Covariates that were released with noise (Raim, Section 5 and Remark 5.2).

As in Raim's model the true covariate has a flat prior, on the positive numbers if its log is used.
"""

from noisewise._engine.jit import inner_kernel
from noisewise._engine.vectormath import exp
from noisewise.areal.lognormal.process import rho_at
from noisewise.areal.lognormal.state import State
from noisewise.areal.lognormal.structures import ABSENT, Problem
from noisewise.areal.model.graph import neighbour_sum


@inner_kernel
def implied_term(state: State, problem: Problem, row: int, site: int) -> tuple[float, float]:
    """The mean and precision of a noisy covariate's term, given all but its released value."""
    process, graph, column = state.process, problem.graph, problem.covariates.columns[row]
    of_field, variance = process.field[site], process.variance[site]
    if problem.parameters.nugget == ABSENT:
        around = neighbour_sum(graph, process.field, site)
        of_field = rho_at(problem, process.theta) * around / graph.diagonal[site]
        variance = exp(process.theta[problem.parameters.field]) / graph.diagonal[site]
    slope = process.theta[column]
    slope = slope if slope != 0.0 else 1e-100
    term = state.columns[column, site] + problem.covariates.centre[row]
    unexplained = state.sites.log_value[site] - of_field - process.mean[site]
    return term + unexplained / slope, slope * slope / variance


@inner_kernel
def set_term(state: State, problem: Problem, row: int, site: int, term: float) -> None:
    """Change one entry of the design, and the site's mean with it."""
    column, centred = problem.covariates.columns[row], term - problem.covariates.centre[row]
    shift = state.process.theta[column] * (centred - state.columns[column, site])
    state.columns[column, site] = centred
    state.process.mean[site] += shift
    if problem.parameters.nugget == ABSENT:
        state.process.field[site] -= shift
