"""How the sites follow when a move changes their means and variances.

Given the latent values θ can barely move: where noise drowns the signal they hold nearly all the
information about it. So each latent value is written as its approximate conditional mean given θ,
plus its approximate conditional SD times a residual, and the residuals are held fixed instead.
Were the approximation perfect, this would be θ's marginal posterior. It is exact either way: any
such map is a change of variables, and its Jacobian is included.
"""

import math
from typing import NamedTuple

from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import log
from noisewise.areal.model.likelihood import evaluation
from noisewise.areal.model.linear import span
from noisewise.areal.model.process import Density
from noisewise.areal.model.structures import ABSENT, Problem, Process, Sites
from noisewise.areal.moves.state import State, Surrogate, surrogate_conditional


class Carry(NamedTuple):
    """The sites' part in a move. Each program adds to the density and sets its gradient.

    `here` notes what is to stay fixed, and is for the current state. `there` places the proposed
    sites under the proposed process. `arrive` adds what is needed only at the end of a trajectory.
    """

    moves_sites: bool
    here: Program
    there: Program
    arrive: Program


@Step
def find_residuals(state: State, fitted: Surrogate) -> None:
    """Store each site's standardised distance from its surrogate conditional mean."""
    process, scratch = state.process, state.scratch
    for i in span(0, process.mean.size):
        mean, variance = process.mean[i] + process.field[i], process.variance[i]
        shrinkage, _, centre = surrogate_conditional(fitted, i, mean, variance)
        spread = math.sqrt(variance * shrinkage)
        scratch.residual[i], scratch.spread[i] = (state.sites.position[i] - centre) / spread, spread


@Step
def place_sites(state: State, fitted: Surrogate) -> None:
    """Rebuild the proposed sites from their residuals."""
    process, scratch = state.proposed_process, state.scratch
    for i in span(0, process.mean.size):
        mean, variance = process.mean[i] + process.field[i], process.variance[i]
        shrinkage, _, centre = surrogate_conditional(fitted, i, mean, variance)
        spread = math.sqrt(variance * shrinkage)
        state.proposed_sites.position[i] = centre + spread * scratch.residual[i]
        scratch.spread[i] = spread


@Step
def carried_terms(density: Density, sites: Sites, process: Process, fitted: Surrogate) -> None:
    value = 0.0
    for i in span(0, process.mean.size):
        mean, variance = process.mean[i] + process.field[i], process.variance[i]
        shrinkage, pull, centre = surrogate_conditional(fitted, i, mean, variance)
        position, precision = sites.position[i], 1.0 / variance
        prior_score = (position - mean) * precision
        score = sites.slope[i] - prior_score
        drift = shrinkage * (shrinkage * pull + 0.5 * (position - centre) * precision)
        at_rest = 0.5 * (prior_score * prior_score - fitted.curvature[i] * shrinkage)
        term = sites.log_likelihood[i] + 0.5 * (log(shrinkage) - prior_score * (position - mean))
        value += term
        density.of_site[i] = term
        density.by_mean[i] = prior_score + shrinkage * score
        density.by_variance[i] = at_rest + drift * score
    density.value[0] += value


@Step
def _held_terms(density: Density, sites: Sites, process: Process) -> None:
    value = 0.0
    for i in span(0, process.mean.size):
        residual = sites.log_value[i] - process.mean[i] - process.field[i]
        precision = 1.0 / process.variance[i]
        term = 0.5 * (log(precision) - residual * residual * precision)
        value += term
        density.of_site[i] = term
        density.by_mean[i] = residual * precision
        density.by_variance[i] = 0.5 * precision * (residual * residual * precision - 1.0)
    density.value[0] += value


@Step
def _place_on_field(sites: Sites, process: Process) -> None:
    for i in span(0, process.mean.size):
        sites.position[i] = process.mean[i] + process.field[i]


@Step
def _likelihood_terms(density: Density, sites: Sites) -> None:
    value = 0.0
    for i in span(0, sites.slope.size):
        value += sites.log_likelihood[i]
        density.of_site[i], density.by_mean[i] = sites.log_likelihood[i], sites.slope[i]
    density.value[0] += value


def dragged(state: State, problem: Problem, fitted: Surrogate) -> Carry:
    """Sites keep their residuals, or with no nugget lie on the field."""
    density, sites, process = state.density, state.proposed_sites, state.proposed_process
    evaluate = evaluation(problem, sites)
    if problem.parameters.nugget == ABSENT:
        there = [_place_on_field(sites, process), *evaluate, _likelihood_terms(density, sites)]
        return Carry(True, [_likelihood_terms(density, state.sites)], there, [])
    here = [
        find_residuals(state, fitted),
        carried_terms(density, state.sites, state.process, fitted),
    ]
    there = [place_sites(state, fitted), *evaluate, carried_terms(density, sites, process, fitted)]
    return Carry(True, here, there, [])


def held(state: State) -> Carry:
    """Sites stay where they are."""
    here, there = (
        [_held_terms(state.density, state.sites, process)]
        for process in (state.process, state.proposed_process)
    )
    return Carry(False, here, there, [])
