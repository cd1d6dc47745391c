"""Exact draws of the true values by the direct sampler (Raim's Algorithms 2 and 3)."""

import math
from typing import NamedTuple

from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step
from noisewise.areal.model.linear import span
from noisewise.areal.model.structures import Data, Problem
from noisewise.areal.moves.covariates import implied_term, set_term
from noisewise.areal.moves.field import sweep
from noisewise.areal.moves.state import State
from noisewise.direct.latent import draw_log_normal_weight, draw_normal_latent, new_workspace
from noisewise.direct.sweep import draw_sweep, new_sweep_workspace
from noisewise.noise.codes import GAUSSIAN, LAPLACE


class _Workspace(NamedTuple):
    rows: FloatRows


@Step
def _draw_sites(
    state: State, data: Data, workspace: _Workspace, code: int, start: int, stop: int
) -> None:
    """Irimata et al.'s equations (A.1) and (A.3)."""
    sites, scratch = state.sites, state.scratch
    draw_sweep(
        sites.log_value,
        code,
        data.observed,
        data.inverse_scale,
        scratch.cavity_mean,
        scratch.cavity_variance,
        start,
        stop,
        state.rng,
        workspace.rows,
    )
    for i in span(start, stop):
        sites.position[i] = sites.log_value[i]


@Step
def _draw_covariates(state: State, problem: Problem, workspace: _Workspace) -> None:
    """Raim's equation (17)."""
    covariates, rng = problem.covariates, state.rng
    for row in range(covariates.columns.size):
        code = GAUSSIAN if covariates.power[row] == 2 else LAPLACE
        for i in span(0, state.process.mean.size):
            centre, precision = implied_term(state, problem, row, i)
            z, scale, sd = covariates.released[row, i], covariates.scale[row, i], precision**-0.5
            if not abs(centre) + sd < math.inf:  # The chain has overflowed, and will say so.
                return
            if covariates.logged[row]:
                value = draw_log_normal_weight(rng, code, z, scale, centre, sd, workspace.rows)
                term = math.log(value)
            else:
                term = draw_normal_latent(rng, code, z, scale, centre, sd, workspace.rows)
            set_term(state, problem, row, i, term)


def direct_sweep(state: State, problem: Problem, code: int) -> Program:
    """Draws every site, under the mechanism `code`. Leaves the likelihoods stale."""
    workspace = _Workspace(new_sweep_workspace(state.sites.position.size))

    def update(start: int, stop: int) -> Program:
        return [_draw_sites(state, problem.data, workspace, code, start, stop)]

    return sweep(state, problem, update)


def direct_covariates(state: State, problem: Problem) -> Program:
    return [_draw_covariates(state, problem, _Workspace(new_workspace()))]
