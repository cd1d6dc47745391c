"""An exact draw of the field's variance, given the field (Irimata et al., Appendix A)."""

import numpy as np

from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._types import Floats
from noisewise.areal.lognormal.moves.move import Move, count_tries
from noisewise.areal.lognormal.process import rho_at
from noisewise.areal.lognormal.state import State
from noisewise.areal.lognormal.structures import ABSENT, Problem
from noisewise.areal.lognormal.variances import draw_variance
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.graph import apply_precision
from noisewise.areal.model.linear import dot


@Step
def _move(state: State, problem: Problem, image: Floats, tries: Floats) -> None:
    """`image` is room for (D - ρA) times the field."""
    process, parameters = state.process, problem.parameters
    apply_precision(image, problem.graph, rho_at(problem, process.theta), process.field)
    squares = dot(image, process.field)
    draw_variance(state, parameters, parameters.field, problem.graph.rank, squares)
    count_tries(tries, 1.0, 1.0)


class FieldVariance(Move):
    name = "field_variance_gibbs"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        return problem.parameters.field != ABSENT

    def build(self) -> Program:
        return [_move(self.state, self.problem, np.zeros(self.problem.offset.size), self.tries)]
