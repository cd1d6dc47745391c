"""Random-walk Metropolis updates of the log odds of CAR's ρ, given the field.

Once the field's agreement with its neighbours is known, each proposal costs almost nothing. So
steps of every size are tried in turn, and none needs tuning.
"""

import math

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._types import Floats
from noisewise.areal.lognormal.moves.move import Move, count_tries
from noisewise.areal.lognormal.state import State
from noisewise.areal.lognormal.structures import ABSENT, Parameters, Problem
from noisewise.areal.lognormal.transport.field import agreement
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.determinant import LogDeterminant, sum_series

# Proposal k, from 1, is uniform over a range of `_WIDTH` times `_NARROWING` to the power k.
_PROPOSALS, _WIDTH, _NARROWING = 6, 8.0, 0.4


@inner_kernel
def _log_density(
    parameters: Parameters, determinant: LogDeterminant, slope_in_rho: float, log_odds: float
) -> float:
    index = parameters.dependence
    prior = (parameters.linear[index] - 0.5 * parameters.quadratic[index] * log_odds) * log_odds
    exponent = slope_in_rho / (1.0 + math.exp(-log_odds))
    return prior + 0.5 * sum_series(determinant.value, log_odds) + exponent


@Step
def _move(state: State, problem: Problem, determinant: LogDeterminant, tries: Floats) -> None:
    parameters, theta, rng = problem.parameters, state.process.theta, state.rng
    index, slope, current = parameters.dependence, agreement(problem, state.process), -math.inf
    for k in range(_PROPOSALS + 1):  # Number 0 stays put, to find the current density.
        log_odds = theta[index] + (0.5 - rng.random()) * _WIDTH * _NARROWING**k * (k > 0)
        proposed = _log_density(parameters, determinant, slope, log_odds)
        is_accepted = proposed - current > math.log1p(-rng.random())
        if is_accepted:
            theta[index], current = log_odds, proposed
        if k > 0:
            count_tries(tries, 1.0, is_accepted)


class DependenceWalk(Move):
    name = "rho_random_walk"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        return problem.parameters.dependence != ABSENT

    def build(self) -> Program:
        determinant = self.context.prepared.log_determinant
        assert determinant is not None
        return [_move(self.state, self.problem, determinant, self.tries)]
