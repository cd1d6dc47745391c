"""Independence Metropolis-Hastings updates of the true covariates.

Each proposal is Student's t with 2 degrees of freedom, about a Gaussian approximation of the
term's conditional.
"""

import math

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import exp, log
from noisewise._types import Floats
from noisewise.areal.lognormal.covariates import implied_term, set_term
from noisewise.areal.lognormal.likelihood import capped_exp, log_noise
from noisewise.areal.lognormal.moves.move import Move, count_tries
from noisewise.areal.lognormal.state import State
from noisewise.areal.lognormal.structures import Problem
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.linear import span
from noisewise.areal.model.regression import Covariates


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
def _update_term(state: State, problem: Problem, row: int, site: int) -> bool:
    covariates = problem.covariates
    old = state.columns[covariates.columns[row], site] + covariates.centre[row]
    implied, implied_precision = implied_term(state, problem, row, site)
    guess, precision = _release_moments(covariates, row, site)
    precision += implied_precision
    centre = guess + (implied - guess) * implied_precision / precision
    chance = state.rng.random()
    new = centre + (2.0 * chance - 1.0) / math.sqrt(2.0 * chance * (1.0 - chance) * precision)

    log_ratio = 0.5 * implied_precision * (old - new) * (old + new - 2.0 * implied)
    log_ratio += _log_release(new, covariates, row, site) - _log_release(old, covariates, row, site)
    forth, back = 2.0 + (new - centre) ** 2 * precision, 2.0 + (old - centre) ** 2 * precision
    if abs(new) < math.inf and state.rng.random() < exp(log_ratio + 1.5 * log(forth / back)):
        set_term(state, problem, row, site, new)
        return True
    return False


@Step
def _move(state: State, problem: Problem, tries: Floats) -> None:
    for row in range(problem.covariates.columns.size):
        for site in span(0, state.process.mean.size):
            count_tries(tries, 1.0, _update_term(state, problem, row, site))


class MetropolisCovariates(Move):
    name = "covariates_metropolis"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        return sampler == "auto" and problem.covariates.columns.size > 0

    def build(self) -> Program:
        return [_move(self.state, self.problem, self.tries)]
