"""Each site's mean and variance under the process model, the prior on θ, and their gradients."""

import math

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import exp
from noisewise._types import Floats
from noisewise.areal.lognormal.state import Density, Process, State
from noisewise.areal.lognormal.structures import ABSENT, Groups, Parameters, Problem
from noisewise.areal.model.linear import add_multiple, copy, dot, fill, span, total, unsigned


@inlined
def rho_at(problem: Problem, theta: Floats) -> float:
    index = problem.parameters.dependence
    return problem.graph.rho if index == ABSENT else 1.0 / (1.0 + math.exp(-theta[index]))


@Step
def _set_moments(problem: Problem, columns: FloatRows, process: Process) -> None:
    copy(process.mean, problem.offset)
    for j in range(columns.shape[0]):
        add_multiple(process.mean, process.theta[j], columns[j])
    if problem.parameters.nugget != ABSENT:
        fill(process.variance, math.exp(process.theta[problem.parameters.nugget]))


@Step
def _add_effects(groups: Groups, process: Process) -> None:
    for grouping in span(0, groups.levels.shape[0]):
        for i in span(0, process.mean.size):
            process.mean[i] += process.effects[unsigned(groups.levels[grouping, i])]


def moments(problem: Problem, state: State, process: Process) -> Program:
    """Recomputes the means and variances of `process` from its θ and its group effects."""
    program = [_set_moments(problem, state.columns, process)]
    if len(problem.groups.levels):
        program.append(_add_effects(problem.groups, process))
    return program


@Step
def gather_effect_gradient(density: Density, groups: Groups, grouping: int) -> None:
    """The chain rule, from each site's mean back to one grouping's effects."""
    gradient, levels = density.by_effect, groups.levels[grouping]
    for level in span(groups.starts[grouping], groups.starts[grouping + 1]):
        gradient[level] = 0.0
    # Neighbouring rows often share a level, and it is faster to sum each such run first.
    stop = unsigned(0)
    while stop < unsigned(levels.size):
        level, of_run = unsigned(levels[stop]), 0.0
        for i in span(stop, levels.size):
            if unsigned(levels[i]) != level:
                break
            of_run += density.by_mean[i]
            stop += unsigned(1)
        gradient[level] += of_run


@Step
def _add_linear_gradient(
    density: Density, parameters: Parameters, columns: FloatRows, process: Process
) -> None:
    if parameters.nugget != ABSENT:
        nugget = math.exp(process.theta[parameters.nugget])
        density.by_theta[parameters.nugget] += nugget * total(density.by_variance)
    for j in range(columns.shape[0]):
        density.by_theta[j] += dot(columns[j], density.by_mean)


def chain_rule(problem: Problem, state: State, process: Process) -> Program:
    """Passes the gradient by each site's mean and variance back to θ and the group effects."""
    density, groups = state.density, problem.groups
    return [
        *(gather_effect_gradient(density, groups, each) for each in range(len(groups.levels))),
        _add_linear_gradient(density, problem.parameters, state.columns, process),
    ]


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
