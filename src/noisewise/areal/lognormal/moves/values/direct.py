"""Exact draws of the true values by the direct sampler (Raim's Algorithms 2 and 3)."""

from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step
from noisewise._types import Floats
from noisewise.areal.lognormal.likelihood import evaluation
from noisewise.areal.lognormal.moves.move import Iteration, Move, count_tries
from noisewise.areal.lognormal.state import State
from noisewise.areal.lognormal.structures import Data, Problem
from noisewise.areal.lognormal.sweep import sweep
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.linear import span
from noisewise.direct.sweep import draw_sweep, new_sweep_workspace


@Step
def _draw_sites(
    state: State, data: Data, workspace: FloatRows, tries: Floats, code: int, start: int, stop: int
) -> None:
    """Irimata et al.'s equations (A.1) and (A.3), under the mechanism `code`."""
    sites, cavities = state.sites, state.cavities
    draw_sweep(
        sites.log_value,
        code,
        data.observed,
        data.inverse_scale,
        cavities.mean,
        cavities.variance,
        start,
        stop,
        state.rng,
        workspace,
    )
    for i in span(start, stop):
        sites.position[i] = sites.log_value[i]
    count_tries(tries, stop - start, stop - start)


class DirectSweep(Move):
    name = "values_direct"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        return sampler != "auto"

    def build(self) -> Program:
        state, problem, code = self.state, self.problem, self.context.prepared.mechanism.code
        workspace = new_sweep_workspace(problem.offset.size)

        def update(start: int, stop: int) -> Program:
            return [_draw_sites(state, problem.data, workspace, self.tries, code, start, stop)]

        # The sites' likelihoods are read only by moves that these two cases do not make.
        is_unread = self.context.sampler == "gibbs" or problem.on_lattice
        return sweep(state, problem, update) + (
            [] if is_unread else evaluation(problem, state.sites)
        )

    def join(self, iteration: Iteration) -> Iteration:
        return iteration._replace(sweep=self.program)
