"""The papers' Gibbs sampler: a direct draw of each latent value, then the conjugate steps.

Raim's Algorithms 2 and 3, and Irimata et al.'s Appendix A, extended to ICAR and missing outcomes.
"""

import math

import numpy as np

from noisewise._jit import kernel
from noisewise._types import Floats
from noisewise._vectormath import new_key
from noisewise.areal.chains.recording import record
from noisewise.areal.model.linear import span
from noisewise.areal.model.process import refresh_process
from noisewise.areal.model.structures import Data, Problem, Scratch, Sites, State, Trace
from noisewise.areal.moves.conjugate import draw_conjugate, refresh_design
from noisewise.areal.moves.covariates import regression_target, set_term
from noisewise.areal.moves.field import decouple_level, draw_field, set_cavities
from noisewise.direct.latent import (
    draw_log_normal_weight,
    draw_lognormal_latent,
    draw_normal_latent,
    new_workspace,
)
from noisewise.noise.codes import GAUSSIAN, LAPLACE


@kernel
def _draw_sites(
    sites: Sites,
    data: Data,
    scratch: Scratch,
    block: tuple[int, int],
    rng: np.random.Generator,
    workspace: Floats,
) -> None:
    """Equations (A.1) and (A.3)."""
    for i in span(*block):
        mean, sd = scratch.cavity_mean[i], math.sqrt(scratch.cavity_variance[i])
        if data.inverse_scale[i] == 0.0:
            log_value = mean + sd * rng.standard_normal()
        else:
            z, scale = data.observed[i], 1.0 / data.inverse_scale[i]
            value = draw_lognormal_latent(rng, data.mechanism, z, scale, mean, sd, workspace)
            log_value = math.log(value)
        sites.position[i] = sites.log_value[i] = log_value


@kernel
def _draw_covariates(
    state: State, problem: Problem, rng: np.random.Generator, workspace: Floats
) -> None:
    """Raim's equation (17)."""
    covariates, process = problem.covariates, state.process
    for row in range(covariates.columns.size):
        column, code = covariates.columns[row], GAUSSIAN if covariates.gaussian[row] else LAPLACE
        slope = process.theta[column]
        for i in span(0, process.mean.size):
            target, variance = regression_target(state, problem, i)
            centre = state.design.columns[column, i] + (target - process.regression[i]) / slope
            sd = math.sqrt(variance) / abs(slope)
            z, scale = covariates.released[row, i], covariates.scale[row, i]
            if covariates.logged[row]:
                term = math.log(draw_log_normal_weight(rng, code, z, scale, centre, sd, workspace))
            else:
                term = draw_normal_latent(rng, code, z, scale, centre, sd, workspace)
            set_term(state, problem.parameters, column, i, term)


@kernel
def _iterate(
    state: State, problem: Problem, trace: Trace, rng: np.random.Generator, workspace: Floats
) -> None:
    graph, process, scratch = problem.graph, state.process, state.scratch
    refresh_design(state.design, problem)
    refresh_process(process, problem.parameters, state.design.columns)
    for iteration in range(trace.theta.shape[0]):
        ridge = decouple_level(scratch.level_pull, graph, process.field, new_key(rng))
        for block in range(graph.blocks.size - 1):
            start, stop = graph.blocks[block], graph.blocks[block + 1]
            set_cavities(scratch, problem, process, ridge, start, stop)
            _draw_sites(state.sites, problem.data, scratch, (start, stop), rng, workspace)
            draw_field(process, problem, scratch, state.sites.log_value, new_key(rng), start, stop)
        if problem.covariates.columns.size > 0:
            _draw_covariates(state, problem, rng, workspace)
            refresh_design(state.design, problem)
        draw_conjugate(state, problem, rng)
        record(trace, iteration, state, problem, rng)


def run_gibbs(state: State, problem: Problem, trace: Trace, rng: np.random.Generator) -> None:
    """Fill `trace`."""
    _iterate(state, problem, trace, rng, new_workspace())
