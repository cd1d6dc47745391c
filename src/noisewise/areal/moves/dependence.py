"""CAR's ρ, where it is estimated: its part in the field's density, and its update."""

import math

from noisewise._engine.jit import inner_kernel
from noisewise._engine.steps import Step
from noisewise.areal.model.determinant import LogDeterminant, sum_series
from noisewise.areal.model.linear import neighbour_sum, span
from noisewise.areal.model.process import Density
from noisewise.areal.model.structures import Problem, Process
from noisewise.areal.moves.state import State

_WALKS = 6


@inner_kernel
def _agreement(problem: Problem, process: Process) -> float:
    """u'Au / 2σ², the slope in ρ of the field's exponent."""
    result = 0.0
    for i in span(0, process.field.size):
        result += process.field[i] * neighbour_sum(problem.graph, process.field, i)
    return 0.5 * result * math.exp(-process.theta[problem.parameters.field])


@Step
def dependence_terms(
    density: Density, problem: Problem, determinant: LogDeterminant, process: Process
) -> None:
    index = problem.parameters.dependence
    log_odds = process.theta[index]
    rho = 1.0 / (1.0 + math.exp(-log_odds))
    density.value[0] += 0.5 * sum_series(determinant.value, log_odds)
    density.by_theta[index] += 0.5 * sum_series(determinant.slope, log_odds)
    density.by_theta[index] += rho * (1.0 - rho) * _agreement(problem, process)


@Step
def update_dependence(state: State, problem: Problem, determinant: LogDeterminant) -> None:
    """Random walks given the field, with steps of every size."""
    parameters, theta, rng = problem.parameters, state.process.theta, state.rng
    index, agreement, height = parameters.dependence, _agreement(problem, state.process), -math.inf
    for walk in range(_WALKS + 1):  # The first stays put, to find the height.
        log_odds = theta[index] + (0.5 - rng.random()) * 8.0 * 0.4**walk * (walk > 0)
        prior = (parameters.linear[index] - 0.5 * parameters.quadratic[index] * log_odds) * log_odds
        fit = 0.5 * sum_series(determinant.value, log_odds) + agreement / (
            1.0 + math.exp(-log_odds)
        )
        if prior + fit - height > math.log1p(-rng.random()):
            theta[index], height = log_odds, prior + fit
