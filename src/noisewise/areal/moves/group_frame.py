"""The group effects' approximate conditional mean and SD as functions of θ.

An effect with prior variance v, about which the data have information W, has conditional variance
q = v/(1 + vW). With Δ = θ - anchor it is q (force + Δ' shift) + √q · residual. So a level with
many rows stays put when its variance changes, and one with few shrinks and grows with it.
"""

import math
from typing import NamedTuple

from noisewise._types import Floats
from noisewise._vectormath import log
from noisewise.areal.model.linear import add_multiple, copy, dot, span
from noisewise.areal.model.process import Density
from noisewise.areal.model.structures import Problem, Process
from noisewise.areal.moves.state import State
from noisewise.areal.steps.programs import Step
from noisewise.areal.steps.records import FloatRows


class GroupFrame(NamedTuple):
    """What warm-up learns, then working space. A row is a kind of effect, a column a level.

    `shift` has such rows for each element of θ in turn.
    """

    anchor: Floats
    information: FloatRows
    force: FloatRows
    shift: FloatRows
    centre: FloatRows
    variance: FloatRows
    residual: FloatRows


@Step
def set_group_frame(state: State, problem: Problem, frame: GroupFrame, process: Process) -> None:
    """Set each effect's centre and variance at θ."""
    groups, theta = problem.groups, process.theta
    for kind in range(groups.kinds):
        centre, variance, information = (
            frame.centre[kind],
            frame.variance[kind],
            frame.information[kind],
        )
        copy(centre, frame.force[kind])
        for j in range(problem.parameters.first_group):
            add_multiple(centre, theta[j] - frame.anchor[j], frame.shift[j * groups.kinds + kind])
        for grouping in range(groups.starts.size - 1):
            index = problem.parameters.first_group + grouping * groups.kinds + kind
            precision = math.exp(-theta[index])
            for level in span(groups.starts[grouping], groups.starts[grouping + 1]):
                variance[level] = 1.0 / (precision * state.weights[level] + information[level])
                centre[level] *= variance[level]


@Step
def find_effect_residuals(frame: GroupFrame, process: Process) -> None:
    for kind in span(0, frame.centre.shape[0]):
        for level in span(0, frame.centre.shape[1]):
            distance = process.effects[kind, level] - frame.centre[kind, level]
            frame.residual[kind, level] = distance / math.sqrt(frame.variance[kind, level])


@Step
def place_effects(frame: GroupFrame, process: Process) -> None:
    for kind in span(0, frame.centre.shape[0]):
        for level in span(0, frame.centre.shape[1]):
            distance = math.sqrt(frame.variance[kind, level]) * frame.residual[kind, level]
            process.effects[kind, level] = frame.centre[kind, level] + distance


@Step
def effect_terms(
    density: Density, state: State, problem: Problem, frame: GroupFrame, process: Process
) -> None:
    """Add the effects' log prior and Jacobian, and pass all gradients back through the frame."""
    groups, value = problem.groups, 0.0
    for kind in range(groups.kinds):
        effects, centre, variance = process.effects[kind], frame.centre[kind], frame.variance[kind]
        by_force = density.by_effect[kind]
        by_force[-1] = 0.0  # Sites in no level leave their gradients here.
        for grouping in range(groups.starts.size - 1):
            index = problem.parameters.first_group + grouping * groups.kinds + kind
            precision, by_log_variance = math.exp(-process.theta[index]), 0.0
            for level in span(groups.starts[grouping], groups.starts[grouping + 1]):
                effect, hold = effects[level], precision * state.weights[level]
                prior_share, by_effect = hold * variance[level], by_force[level] - hold * effect
                value += 0.5 * (log(prior_share) - hold * effect * effect)
                following = prior_share * (by_effect * (effect + centre[level]) + 1.0)
                by_log_variance += 0.5 * (following + hold * effect * effect - 1.0)
                by_force[level] = by_effect * variance[level]
            density.by_theta[index] += by_log_variance
        for j in range(problem.parameters.first_group):
            density.by_theta[j] += dot(frame.shift[j * groups.kinds + kind], by_force)
    density.value[0] += value
