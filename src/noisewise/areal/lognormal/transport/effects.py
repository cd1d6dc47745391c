"""How the group effects follow a move of θ: by their approximate conditional mean and SD.

An effect with prior variance v, about which the data have information W, has conditional variance
q = v/(1 + vW). With Δ = θ - anchor it is q (force + Δ' shift) + √q · residual. So a level with
many rows stays put when its variance changes, and one with few shrinks and grows with it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import log
from noisewise._types import Floats
from noisewise.areal.lognormal.anchor import Anchor
from noisewise.areal.lognormal.state import Density, Process
from noisewise.areal.lognormal.structures import ABSENT, Groups, Problem
from noisewise.areal.lognormal.transport.sites import data_precision
from noisewise.areal.model.linear import add_multiple, copy, dot, span

# The solution only shapes a move, so a rough one costs speed and never correctness.
_MOST_STEPS, _SQUARED_TOLERANCE = 60, 1e-8


class EffectTransport(NamedTuple):
    """What warm-up learns, and from `centre` on, working space. A column is a level.

    `shift` has a row for each element of θ before the groups' variances. `by_force` is the log
    density's gradient by `force`.
    """

    anchor: Floats
    information: Floats
    force: Floats
    shift: FloatRows
    centre: Floats
    variance: Floats
    residual: Floats
    by_force: Floats


def new_effect_transport(problem: Problem) -> EffectTransport:
    parameters, levels = problem.parameters, problem.groups.starts[-1] + 1
    information, force, centre, residual, by_force = np.zeros((5, levels))
    anchor, shift = np.zeros(parameters.linear.size), np.zeros((parameters.first_group, levels))
    return EffectTransport(
        anchor, information, force, shift, centre, np.ones(levels), residual, by_force
    )


@Step
def _set_moments(problem: Problem, transport: EffectTransport, process: Process) -> None:
    groups, theta = problem.groups, process.theta
    centre, variance = transport.centre, transport.variance
    copy(centre, transport.force)
    for j in range(problem.parameters.first_group):
        add_multiple(centre, theta[j] - transport.anchor[j], transport.shift[j])
    for grouping in range(groups.starts.size - 1):
        precision = math.exp(-theta[problem.parameters.first_group + grouping])
        for level in span(groups.starts[grouping], groups.starts[grouping + 1]):
            variance[level] = 1.0 / (precision + transport.information[level])
            centre[level] *= variance[level]


@Step
def _find_residuals(transport: EffectTransport, process: Process) -> None:
    for level in span(0, process.effects.size):
        departure = process.effects[level] - transport.centre[level]
        transport.residual[level] = departure / math.sqrt(transport.variance[level])


@Step
def _place(transport: EffectTransport, process: Process) -> None:
    for level in span(0, process.effects.size):
        sd = math.sqrt(transport.variance[level])
        process.effects[level] = transport.centre[level] + sd * transport.residual[level]


def follow(
    problem: Problem, transport: EffectTransport, process: Process, is_proposed: bool
) -> Program:
    """Places a proposal's effects, or finds the current state's residuals."""
    step = _place if is_proposed else _find_residuals
    return [_set_moments(problem, transport, process), step(transport, process)]


@Step
def effect_terms(
    density: Density, problem: Problem, transport: EffectTransport, process: Process
) -> None:
    """Add the effects' log prior and Jacobian, and pass the gradient by the effects back to θ."""
    groups, value = problem.groups, 0.0
    centre, variance, by_force = transport.centre, transport.variance, transport.by_force
    for grouping in range(groups.starts.size - 1):
        index = problem.parameters.first_group + grouping
        precision, by_log_variance = math.exp(-process.theta[index]), 0.0
        for level in span(groups.starts[grouping], groups.starts[grouping + 1]):
            effect, prior_share = process.effects[level], precision * variance[level]
            by_effect = density.by_effect[level] - precision * effect
            value += 0.5 * (log(prior_share) - precision * effect * effect)
            through_transport = prior_share * (by_effect * (effect + centre[level]) + 1.0)
            by_log_variance += 0.5 * (through_transport + precision * effect * effect - 1.0)
            by_force[level] = by_effect * variance[level]
        density.by_theta[index] += by_log_variance
    for j in range(problem.parameters.first_group):
        density.by_theta[j] += dot(transport.shift[j], by_force)
    density.value[0] += value


def membership(groups: Groups) -> sparse.csr_array:
    """A row for each level, which marks its sites. The last row, for no level, is empty."""
    groupings, sites = np.nonzero(groups.levels < groups.starts[-1])
    entries = (np.ones(sites.size), (groups.levels[groupings, sites], sites))
    return sparse.csr_array(entries, shape=(groups.starts[-1] + 1, groups.levels.shape[1]))


def _solve(matrix: sparse.csr_array, forces: Floats) -> Floats:
    """Preconditioned conjugate gradients, on every column at once."""
    scaling, solution = 1 / matrix.diagonal()[:, None], np.zeros_like(forces)
    residual, direction, previous = forces.copy(), np.zeros_like(forces), 1.0
    enough = _SQUARED_TOLERANCE * (scaling * forces**2).sum(axis=0)
    for _ in range(_MOST_STEPS):
        norm = (scaling * residual**2).sum(axis=0)
        if (norm <= enough).all():
            break
        direction = scaling * residual + direction * (norm / previous)
        product = matrix @ direction
        length = norm / ((direction * product).sum(axis=0) + 1e-300)
        solution += length * direction
        residual -= length * product
        previous = norm + 1e-300
    return solution


def fit_effect_transport(
    transport: EffectTransport, problem: Problem, anchor: Anchor, curvature: Floats
) -> Floats:
    """Fit it about `anchor`, where the sites resist a change with this `curvature`.

    Returns the effects' derivatives, in a row for each element of θ.
    """
    groups, parameters, variance = problem.groups, problem.parameters, anchor.moments[1]
    if parameters.field != ABSENT:  # A field takes up part of any change, as a nugget does.
        slack = np.exp(anchor.theta[parameters.field]) / problem.graph.diagonal
        curvature = data_precision(curvature, slack)
    first, members = parameters.first_group, membership(groups)
    of_groupings = np.exp(-anchor.theta[first:][: len(groups.levels)])
    prior = np.append(np.repeat(of_groupings, np.diff(groups.starts)), 1.0)
    weighted = members @ sparse.diags_array(data_precision(curvature, variance))
    information = sparse.csr_array(weighted @ members.T)
    # Noisy data speak mostly of E[y], whose log gains half of any rise in the variance.
    of_mean, of_variance = anchor.slopes()[:, :first]
    of_log_expectation = of_mean + 0.5 * of_variance / (1 + variance * curvature)
    response = _solve(information + sparse.diags_array(prior), -weighted @ of_log_expectation.T).T

    transport.anchor[:], transport.information[:] = anchor.theta, information.diagonal()
    transport.force[:-1] = (anchor.effect_gradient + transport.information * anchor.effects)[:-1]
    transport.shift[:] = (transport.information + prior) * response
    return np.pad(response, ((0, anchor.theta.size - first), (0, 0)))
