"""The process model's mean and variance at each site, the prior on θ, and their gradients.

The mean is linear in the coefficients, and the variance a constant. For an area whose covariates
suggest a count t, the count model adds log(1 + τ² / (1 + t)^κ): the log-scale variance of a count
under Taylor's law, Var ≈ τ² t^(2 - κ). Groups then shift the mean and stretch the variance.
"""

import math
from typing import NamedTuple

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import exp, log
from noisewise._types import Floats
from noisewise.areal.model.likelihood import capped_exp
from noisewise.areal.model.linear import add_multiple, copy, dot, fill, span, total, unsigned
from noisewise.areal.model.structures import (
    ABSENT,
    SHIFT,
    SPREAD,
    TILT,
    Groups,
    Parameters,
    Problem,
    Process,
)

# Groups change a variance by a factor of less than e², or a count's mean would be all tail.
_MOST_SPREAD = 2.0


class Design(NamedTuple):
    """X', and for the conjugate step X'W, X'WX and room for a factor.

    W is D - ρA with no nugget, or else I.
    """

    columns: FloatRows
    weighted: FloatRows
    gram: FloatRows
    factor: FloatRows


class Density(NamedTuple):
    """A log density that steps add to: `value[0]`, each site's part, and its gradients."""

    value: Floats
    of_site: Floats
    by_theta: Floats
    by_mean: Floats
    by_variance: Floats
    by_effect: FloatRows


@Step
def _set_moments(problem: Problem, design: Design, process: Process) -> None:
    copy(process.mean, problem.offset)
    for j in range(design.columns.shape[0]):
        add_multiple(process.mean, process.theta[j], design.columns[j])
    if problem.parameters.nugget != ABSENT:
        fill(process.variance, math.exp(process.theta[problem.parameters.nugget]))


@Step
def _add_excess_variance(problem: Problem, process: Process) -> None:
    log_excess = process.theta[problem.parameters.excess]
    decay = math.exp(process.theta[problem.parameters.decay])
    for i in span(0, process.mean.size):
        relative_variance = capped_exp(log_excess - decay * problem.size[i])
        process.variance[i] += log(1.0 + relative_variance)
        process.excess_slope[i] = relative_variance / (1.0 + relative_variance)


@Step
def _add_effects(groups: Groups, process: Process) -> None:
    effects = process.effects
    fill(process.stretch, 0.0)
    for grouping in span(0, groups.levels.shape[0]):
        for i in span(0, process.mean.size):
            level = unsigned(groups.levels[grouping, i])
            process.mean[i] += effects[SHIFT, level] + effects[TILT, level] * groups.tilt[i]
            process.stretch[i] += effects[SPREAD, level]
    for i in span(0, process.mean.size):
        spread = process.stretch[i]
        easing = 1.0 / math.sqrt(1.0 + (spread / _MOST_SPREAD) ** 2)
        stretch = exp(spread * easing)
        process.stretch[i], process.stretch_slope[i] = stretch, easing * easing * easing
        process.variance[i] *= stretch


def moments(problem: Problem, design: Design, process: Process) -> Program:
    """Recomputes the means and variances from θ and the group effects."""
    program = [_set_moments(problem, design, process)]
    if problem.parameters.excess != ABSENT:
        program.append(_add_excess_variance(problem, process))
    if problem.groups.kinds:
        program.append(_add_effects(problem.groups, process))
    return program


@Step
def gather_effect_gradient(
    density: Density, groups: Groups, process: Process, grouping: int
) -> None:
    """The chain rule, from each site's mean and variance back to one grouping's effects."""
    gradient = density.by_effect
    for level in span(groups.starts[grouping], groups.starts[grouping + 1]):
        gradient[SHIFT, level] = gradient[SPREAD, level] = gradient[TILT, level] = 0.0
    levels, stop = groups.levels[grouping], unsigned(0)
    while stop < unsigned(
        levels.size
    ):  # Neighbouring rows often share a level: sum each run first.
        start, level = stop, unsigned(levels[stop])
        shift = spread = tilt = 0.0
        for i in span(start, levels.size):
            if unsigned(levels[i]) != level:
                break
            shift += density.by_mean[i]
            spread += density.by_variance[i] * process.variance[i] * process.stretch_slope[i]
            tilt += density.by_mean[i] * groups.tilt[i]
            stop += unsigned(1)
        gradient[SHIFT, level] += shift
        gradient[SPREAD, level] += spread
        gradient[TILT, level] += tilt


@Step
def _unstretch_gradient(density: Density, process: Process) -> None:
    for i in span(0, process.stretch.size):
        density.by_variance[i] *= process.stretch[i]


@Step
def _add_excess_gradient(density: Density, problem: Problem, process: Process) -> None:
    by_excess = by_size = 0.0
    for i in span(0, process.mean.size):
        through_excess = density.by_variance[i] * process.excess_slope[i]
        by_excess += through_excess
        by_size += through_excess * problem.size[i]
    excess, decay = problem.parameters.excess, problem.parameters.decay
    density.by_theta[excess] += by_excess
    density.by_theta[decay] -= math.exp(process.theta[decay]) * by_size


@Step
def _add_linear_gradient(
    density: Density, parameters: Parameters, design: Design, process: Process
) -> None:
    if parameters.nugget != ABSENT:
        nugget = math.exp(process.theta[parameters.nugget])
        density.by_theta[parameters.nugget] += nugget * total(density.by_variance)
    for j in range(design.columns.shape[0]):
        density.by_theta[j] += dot(design.columns[j], density.by_mean)


def chain_rule(density: Density, problem: Problem, design: Design, process: Process) -> Program:
    """Passes the gradient by each site's mean and variance back to θ and the group effects."""
    groups = problem.groups
    program = [
        gather_effect_gradient(density, groups, process, grouping)
        for grouping in range(len(groups.levels))
    ]
    if groups.kinds > SPREAD:
        program.append(_unstretch_gradient(density, process))
    if problem.parameters.excess != ABSENT:
        program.append(_add_excess_gradient(density, problem, process))
    return [*program, _add_linear_gradient(density, problem.parameters, design, process)]


@inner_kernel
def log_prior(parameters: Parameters, theta: Floats) -> float:
    result = 0.0
    for j in span(0, theta.size):
        result += (parameters.linear[j] - 0.5 * parameters.quadratic[j] * theta[j]) * theta[j]
    for j in span(parameters.first_log, theta.size):
        result -= parameters.rate[j] * exp(theta[j]) + parameters.scale[j] * exp(-theta[j])
    return result


@Step
def start_with_prior(density: Density, parameters: Parameters, process: Process) -> None:
    """Set `density` to the log prior of θ."""
    theta = process.theta
    for j in span(0, theta.size):
        density.by_theta[j] = parameters.linear[j] - parameters.quadratic[j] * theta[j]
    for j in span(parameters.first_log, theta.size):
        rising, falling = parameters.rate[j] * exp(theta[j]), parameters.scale[j] * exp(-theta[j])
        density.by_theta[j] += falling - rising
    density.value[0] = log_prior(parameters, theta)
