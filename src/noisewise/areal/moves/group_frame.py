"""The group effects' approximate conditional mean and SD as functions of θ.

An effect with prior variance v, about which the data have information W, has conditional variance
q = v/(1 + vW). With Δ = θ - anchor it is q (force + Δ' shift) + √q · residual. So a level with
many rows stays put when its variance changes, and one with few shrinks and grows with it.
A level's shift also makes up for its other effects, by the information that it shares with each.
"""

import math
from typing import NamedTuple

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import log
from noisewise._types import Floats
from noisewise.areal.model.linear import add_multiple, copy, dot, span
from noisewise.areal.model.process import Density
from noisewise.areal.model.structures import SHIFT, Problem, Process


class GroupFrame(NamedTuple):
    """What warm-up learns, then working space. A row is a kind of effect, a column a level.

    `shift` has such rows for each element of θ in turn.
    """

    anchor: Floats
    information: FloatRows
    overlap: FloatRows
    force: FloatRows
    shift: FloatRows
    centre: FloatRows
    variance: FloatRows
    residual: FloatRows


@inner_kernel
def _subtract_product(target: Floats, first: Floats, second: Floats) -> None:
    for level in span(0, target.size):
        target[level] -= first[level] * second[level]


@Step
def _set_frame(problem: Problem, frame: GroupFrame, process: Process, kind: int) -> None:
    """Set the centre and variance of each effect of one kind."""
    groups, theta = problem.groups, process.theta
    centre, variance = frame.centre[kind], frame.variance[kind]
    copy(centre, frame.force[kind])
    for j in range(problem.parameters.first_group):
        add_multiple(centre, theta[j] - frame.anchor[j], frame.shift[j * groups.kinds + kind])
    for other in range(1, groups.kinds if kind == SHIFT else 0):
        _subtract_product(centre, frame.overlap[other], process.effects[other])
    for grouping in range(groups.starts.size - 1):
        index = problem.parameters.first_group + grouping * groups.kinds + kind
        precision, information = math.exp(-theta[index]), frame.information[kind]
        for level in span(groups.starts[grouping], groups.starts[grouping + 1]):
            variance[level] = 1.0 / (precision + information[level])
            centre[level] *= variance[level]


@Step
def _find_residuals(frame: GroupFrame, process: Process, kind: int) -> None:
    effects, centre, variance = process.effects[kind], frame.centre[kind], frame.variance[kind]
    residual = frame.residual[kind]
    for level in span(0, effects.size):
        residual[level] = (effects[level] - centre[level]) / math.sqrt(variance[level])


@Step
def _place(frame: GroupFrame, process: Process, kind: int) -> None:
    effects, centre, variance = process.effects[kind], frame.centre[kind], frame.variance[kind]
    residual = frame.residual[kind]
    for level in span(0, effects.size):
        effects[level] = centre[level] + math.sqrt(variance[level]) * residual[level]


def follow_frame(problem: Problem, frame: GroupFrame, process: Process, proposed: bool) -> Program:
    """Places a proposal's effects, or finds the current state's residuals. Shifts come last."""
    steps = [
        (
            _set_frame(problem, frame, process, kind),
            (_place if proposed else _find_residuals)(frame, process, kind),
        )
        for kind in reversed(range(problem.groups.kinds))
    ]
    return [call for pair in steps for call in pair]


@Step
def effect_terms(density: Density, problem: Problem, frame: GroupFrame, process: Process) -> None:
    """Add the effects' log prior and Jacobian, and pass all gradients back through the frame."""
    groups, value = problem.groups, 0.0
    for kind in range(groups.kinds):
        effects, centre, variance = process.effects[kind], frame.centre[kind], frame.variance[kind]
        by_force = density.by_effect[kind]
        by_force[-1] = 0.0  # Sites in no level leave their gradients here.
        for grouping in range(groups.starts.size - 1):
            index = problem.parameters.first_group + grouping * groups.kinds + kind
            hold, by_log_variance = math.exp(-process.theta[index]), 0.0
            for level in span(groups.starts[grouping], groups.starts[grouping + 1]):
                effect = effects[level]
                prior_share, by_effect = hold * variance[level], by_force[level] - hold * effect
                value += 0.5 * (log(prior_share) - hold * effect * effect)
                following = prior_share * (by_effect * (effect + centre[level]) + 1.0)
                by_log_variance += 0.5 * (following + hold * effect * effect - 1.0)
                by_force[level] = by_effect * variance[level]
            density.by_theta[index] += by_log_variance
        for j in range(problem.parameters.first_group):
            density.by_theta[j] += dot(frame.shift[j * groups.kinds + kind], by_force)
        for other in range(1, groups.kinds if kind == SHIFT else 0):
            _subtract_product(density.by_effect[other], frame.overlap[other], by_force)
    density.value[0] += value
