"""How the sites follow when a move changes their means and variances.

Given the latent values θ can barely move: where noise drowns the signal they hold nearly all the
information about it. So each latent value is written as its approximate conditional mean given θ,
plus its approximate conditional SD times a residual, and the residuals are held fixed instead.
Were the approximation perfect, this would be θ's marginal posterior. It is exact either way: any
such map is a change of variables, and its Jacobian is included.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import log
from noisewise._types import Floats
from noisewise.areal.lognormal.likelihood import evaluation
from noisewise.areal.lognormal.state import Density, Process, Sites, State
from noisewise.areal.lognormal.structures import ABSENT, Problem
from noisewise.areal.lognormal.surrogate import Surrogate, surrogate_conditional
from noisewise.areal.model.linear import span

_HELD = 1e30  # the curvature that stands for a site that cannot move


class SiteTransport(NamedTuple):
    """The sites' part in a move. Each program adds to `state.density`, and sets its gradient.

    `at_current` notes what is to stay fixed. `at_proposal` places the proposed sites under the
    proposed process.
    """

    moves_sites: bool
    at_current: Program
    at_proposal: Program


@Step
def _find_residuals(state: State, fitted: Surrogate, residuals: Floats) -> None:
    """Store each site's standardised distance from its surrogate conditional mean."""
    process = state.process
    for i in span(0, process.mean.size):
        mean, variance = process.mean[i] + process.field[i], process.variance[i]
        shrinkage, _, centre = surrogate_conditional(fitted, i, mean, variance)
        residuals[i] = (state.sites.position[i] - centre) / math.sqrt(variance * shrinkage)


@Step
def _place_sites(state: State, fitted: Surrogate, residuals: Floats) -> None:
    """Rebuild the proposed sites from their residuals."""
    process = state.proposed_process
    for i in span(0, process.mean.size):
        mean, variance = process.mean[i] + process.field[i], process.variance[i]
        shrinkage, _, centre = surrogate_conditional(fitted, i, mean, variance)
        state.proposed_sites.position[i] = centre + math.sqrt(variance * shrinkage) * residuals[i]


@Step
def _transported_terms(density: Density, sites: Sites, process: Process, fitted: Surrogate) -> None:
    """Each site's likelihood, prior and Jacobian, with its residual fixed."""
    value = 0.0
    for i in span(0, process.mean.size):
        mean, variance = process.mean[i] + process.field[i], process.variance[i]
        shrinkage, slope, centre = surrogate_conditional(fitted, i, mean, variance)
        position, precision = sites.position[i], 1.0 / variance
        prior_score = (position - mean) * precision
        score = sites.slope[i] - prior_score
        # A change of variance moves the site, and would change its term even if it did not.
        velocity = shrinkage * (shrinkage * slope + 0.5 * (position - centre) * precision)
        at_rest = 0.5 * (prior_score * prior_score - fitted.curvature[i] * shrinkage)
        term = sites.log_likelihood[i] + 0.5 * (log(shrinkage) - prior_score * (position - mean))
        value += term
        density.of_site[i] = term
        density.by_mean[i] = prior_score + shrinkage * score
        density.by_variance[i] = at_rest + velocity * score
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


def has_site_transport(problem: Problem) -> bool:
    """Lattice points cannot slide, so without a nugget to take up a change nothing can."""
    return not problem.on_lattice or problem.parameters.nugget != ABSENT


def site_transport(state: State, problem: Problem, fitted: Surrogate) -> SiteTransport:
    """Sites keep their residuals. On a lattice they stay, and with no nugget lie on the field."""
    density, sites, process = state.density, state.proposed_sites, state.proposed_process
    if problem.on_lattice:
        here, there = (_held_terms(density, state.sites, each) for each in (state.process, process))
        return SiteTransport(False, [here], [there])
    if problem.parameters.nugget == ABSENT:
        place, at_current = (
            _place_on_field(sites, process),
            [_likelihood_terms(density, state.sites)],
        )
        terms = _likelihood_terms(density, sites)
    else:
        residuals = np.zeros(sites.position.size)
        at_current = [
            _find_residuals(state, fitted, residuals),
            _transported_terms(density, state.sites, state.process, fitted),
        ]
        place = _place_sites(state, fitted, residuals)
        terms = _transported_terms(density, sites, process, fitted)
    return SiteTransport(True, at_current, [place, *evaluation(problem, sites), terms])


def resistance(transport: SiteTransport, fitted: Surrogate) -> Floats:
    """How firmly each site stays put as its mean moves: a curvature on the log scale."""
    return fitted.curvature if transport.moves_sites else np.full(fitted.curvature.size, _HELD)


def data_precision(curvature: Floats, variance: Floats) -> Floats:
    """What a site with this `curvature` tells of its mean, through a nugget of this `variance`."""
    return curvature * (1 / (1 + variance * curvature))
