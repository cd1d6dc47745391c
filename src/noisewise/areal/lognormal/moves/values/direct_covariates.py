"""Exact draws of the true covariates by the direct sampler (Raim's equation 17)."""

import math

from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step
from noisewise._types import Floats
from noisewise.areal.lognormal.covariates import implied_term, set_term
from noisewise.areal.lognormal.moves.move import Move, count_tries
from noisewise.areal.lognormal.state import State
from noisewise.areal.lognormal.structures import Problem
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.linear import span
from noisewise.direct.latent import draw_log_normal_weight, draw_normal_latent, new_workspace
from noisewise.noise.codes import GAUSSIAN, LAPLACE


@Step
def _move(state: State, problem: Problem, workspace: FloatRows, tries: Floats) -> None:
    covariates, rng = problem.covariates, state.rng
    for row in range(covariates.columns.size):
        code = GAUSSIAN if covariates.power[row] == 2 else LAPLACE
        for i in span(0, state.process.mean.size):
            centre, precision = implied_term(state, problem, row, i)
            z, scale, sd = covariates.released[row, i], covariates.scale[row, i], precision**-0.5
            if not abs(centre) + sd < math.inf:  # The chain has overflowed, and will say so.
                return
            if covariates.logged[row]:
                term = math.log(draw_log_normal_weight(rng, code, z, scale, centre, sd, workspace))
            else:
                term = draw_normal_latent(rng, code, z, scale, centre, sd, workspace)
            set_term(state, problem, row, i, term)
            count_tries(tries, 1.0, 1.0)


class DirectCovariates(Move):
    name = "covariates_direct"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        return sampler != "auto" and problem.covariates.columns.size > 0

    def build(self) -> Program:
        return [_move(self.state, self.problem, new_workspace(), self.tries)]
