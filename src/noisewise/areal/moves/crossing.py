"""Carrying the lattice points of a lognormal model with one variance from one θ to another.

The sites cross one colour at a time, each keeping its quantile in an approximation to its
conditional. That gives the first few points their exact weights, and the rest their cells' shares
of a nearly normal curve on the log scale. Neighbouring cells meet halfway on that scale.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import exp, log, new_key, uniform
from noisewise._types import Floats
from noisewise.areal.model.likelihood import capped_exp, lattice_point, log_noise
from noisewise.areal.model.linear import neighbour_sum, rho_at, span
from noisewise.areal.model.structures import ABSENT, Problem, Process
from noisewise.areal.moves.state import State

_EXACT = 4  # points
# The normal's log odds at t are close to 1.5976 t + 0.070566 t³ (Page, 1977), which has an inverse.
_LINEAR, _CUBIC = 1.5976, 0.070566
_UNIT = 2.0 * math.sqrt(_LINEAR / (3.0 * _CUBIC))
_LARGEST_LOG = 300.0
_LEAST_MASS = 1e-10  # a smaller cell is lost in the rounding of its quantile


class _Conditional(NamedTuple):
    """Under one θ, each site's cavity and the approximation to its conditional.

    The curve has the mass `area` in all. Row k of `beyond` is the mass from the kth point up.
    """

    mean: Floats
    precision: Floats
    centre: Floats
    sd: Floats
    log_height: Floats
    area: Floats
    beyond: FloatRows


class Crossing(NamedTuple):
    """`standard` is each site's departure from its mean over σ, the new one once it has crossed.

    `gain` is each site's part of the log of Metropolis's ratio, and `first` its lowest point.
    """

    standard: Floats
    gain: Floats
    first: Floats
    quantile: Floats
    point: Floats
    old: _Conditional
    new: _Conditional


def new_crossing(problem: Problem) -> Crossing:
    observed = problem.data.observed
    size, first = observed.size, observed - np.ceil(observed) + 1.0
    old, new = (
        _Conditional._make([*np.zeros((6, size)), np.zeros((_EXACT + 1, size))]) for _ in range(2)
    )
    standard, gain, quantile, point = np.zeros((4, size))
    return Crossing(standard, gain, first, quantile, point, old, new)


@inlined
def _log_sd(problem: Problem, process: Process) -> float:
    return 0.5 * process.theta[max(problem.parameters.field, problem.parameters.nugget)]


@inlined
def _bounded_exp(power: float) -> float:
    return exp(min(max(power, -_LARGEST_LOG), _LARGEST_LOG))


@inlined
def _curve_above(conditional: _Conditional, site: int, point: float) -> float:
    """The curve's mass above the cell of `point`."""
    t = (0.5 * log(point * (point + 1.0)) - conditional.centre[site]) / conditional.sd[site]
    return conditional.area[site] / (1.0 + _bounded_exp((_LINEAR + _CUBIC * t * t) * t))


@inlined
def _curve_quantile(conditional: _Conditional, site: int, above: float) -> float:
    """The log value with the mass `above` over it. The cubic is solved as sinh(asinh(·)/3)."""
    share = min(max(above / conditional.area[site], 1e-100), 1.0 - 1e-16)
    triple = log((1.0 - share) / share) * (3.0 / (_LINEAR * _UNIT))
    root = exp(log(triple + math.sqrt(triple * triple + 1.0)) / 3.0)
    return conditional.centre[site] + conditional.sd[site] * 0.5 * _UNIT * (root - 1.0 / root)


@inlined
def _cell(conditional: _Conditional, site: int, first: float, point: float) -> tuple[float, float]:
    """The approximation's probabilities above `point` and at it."""
    above = _curve_above(conditional, site, point)
    from_here = _curve_above(conditional, site, max(point - 1.0, first))
    for k in range(_EXACT - 1, -1, -1):
        upper, lower = conditional.beyond[k + 1, site], conditional.beyond[k, site]
        is_within = point < first + k + 0.5
        above, from_here = upper if is_within else above, lower if is_within else from_here
    inverse = 1.0 / conditional.beyond[0, site]
    return above * inverse, (from_here - above) * inverse


@inlined
def _log_curve(problem: Problem, conditional: _Conditional, site: int, value: float) -> float:
    """The conditional's exact log weight at `value`, but for the lognormal density's 1/(σy)."""
    data, departure = problem.data, log(value) - conditional.mean[site]
    error = (data.observed[site] - value) * data.inverse_scale[site]
    return log_noise(data.power, error) - 0.5 * conditional.precision[site] * departure**2


@inlined
def _log_importance(
    problem: Problem, conditional: _Conditional, site: int, point: float, mass: float
) -> float:
    weight = _log_curve(problem, conditional, site, point) - log(point * max(mass, _LEAST_MASS))
    return weight if mass > _LEAST_MASS else math.nan


@Step
def _standardise(state: State, problem: Problem, crossing: Crossing) -> None:
    inverse_sd = math.exp(-_log_sd(problem, state.process))
    for i in span(0, crossing.standard.size):
        crossing.standard[i] = (state.sites.log_value[i] - state.process.mean[i]) * inverse_sd


@Step
def _set_independent_cavities(state: State, crossing: Crossing, start: int, stop: int) -> None:
    old, new = state.process, state.proposed_process
    for i in span(start, stop):
        crossing.old.mean[i], crossing.old.precision[i] = old.mean[i], 1.0 / old.variance[i]
        crossing.new.mean[i], crossing.new.precision[i] = new.mean[i], 1.0 / new.variance[i]


@Step
def _set_cavities(
    state: State, problem: Problem, crossing: Crossing, start: int, stop: int
) -> None:
    graph, old, new = problem.graph, state.process, state.proposed_process
    rho = rho_at(problem, old.theta)
    old_sd, new_sd = math.exp(_log_sd(problem, old)), math.exp(_log_sd(problem, new))
    for i in span(start, stop):
        pull = rho * neighbour_sum(graph, crossing.standard, i) / graph.diagonal[i]
        crossing.old.mean[i] = old.mean[i] + old_sd * pull
        crossing.new.mean[i] = new.mean[i] + new_sd * pull
        crossing.old.precision[i] = graph.diagonal[i] / (old_sd * old_sd)
        crossing.new.precision[i] = graph.diagonal[i] / (new_sd * new_sd)


@Step
def _fit_curve(problem: Problem, conditional: _Conditional, start: int, stop: int) -> None:
    """Two of Newton's steps on the log scale, from between the cavity and the release."""
    data = problem.data
    for i in span(start, stop):
        mean, precision = conditional.mean[i], conditional.precision[i]
        released, expected = data.observed[i], capped_exp(mean)
        sharpness = 0.5 * data.power * data.inverse_scale[i] ** 2  # 1 / the noise's variance
        heed = sharpness * expected * expected
        value = (precision * expected + heed * max(released, 0.5)) / (precision + heed)
        centre, curvature = log(value), precision
        for _ in range(2):
            slope = sharpness * value * (released - value)
            gauss = precision + sharpness * value * value
            curvature = max(gauss - slope, 0.5 * gauss)
            centre += min(max((slope + precision * (mean - centre)) / curvature, -1.0), 1.0)
            value = capped_exp(centre)
        conditional.centre[i], conditional.sd[i] = centre, 1.0 / math.sqrt(curvature)
        conditional.area[i] = math.sqrt(2.0 * math.pi / curvature)
        conditional.log_height[i] = _log_curve(problem, conditional, i, value)


@Step
def _weigh_first_points(
    problem: Problem, crossing: Crossing, conditional: _Conditional, start: int, stop: int
) -> None:
    beyond, first = conditional.beyond, crossing.first
    for i in span(start, stop):
        beyond[_EXACT, i] = _curve_above(conditional, i, first[i] + (_EXACT - 1))
    for k in range(_EXACT - 1, -1, -1):
        row, next_row = beyond[k], beyond[k + 1]
        for i in span(start, stop):
            point = first[i] + k
            height = _log_curve(problem, conditional, i, point) - conditional.log_height[i]
            row[i] = next_row[i] + _bounded_exp(height) / point


@Step
def _leave(state: State, problem: Problem, crossing: Crossing, start: int, stop: int) -> None:
    """Give each site an upper quantile, drawn evenly from those of its cell."""
    old, key = crossing.old, new_key(state.rng)
    for i in span(start, stop):
        point, _ = lattice_point(problem.data.observed[i], capped_exp(state.sites.log_value[i]))
        above, mass = _cell(old, i, crossing.first[i], point)
        crossing.quantile[i] = above + uniform(key, i) * mass
        crossing.gain[i] = -_log_importance(problem, old, i, point, mass)


@Step
def _arrive(problem: Problem, crossing: Crossing, start: int, stop: int) -> None:
    new = crossing.new
    for i in span(start, stop):
        first, above = crossing.first[i], crossing.quantile[i] * new.beyond[0, i]
        value = capped_exp(_curve_quantile(new, i, above))
        point, _ = lattice_point(problem.data.observed[i], math.sqrt(value * value + 0.25))
        point = max(point, first + _EXACT)
        for k in range(_EXACT - 1, -1, -1):
            point = first + k if above >= new.beyond[k + 1, i] else point
        crossing.point[i] = point


@Step
def _weigh_arrival(problem: Problem, crossing: Crossing, start: int, stop: int) -> None:
    for i in span(start, stop):
        point = crossing.point[i]
        _, mass = _cell(crossing.new, i, crossing.first[i], point)
        crossing.gain[i] += _log_importance(problem, crossing.new, i, point, mass)


@Step
def _restandardise(
    state: State, problem: Problem, crossing: Crossing, start: int, stop: int
) -> None:
    """A site with no released value is off the lattice, and keeps its standard departure."""
    old, new = state.process, state.proposed_process
    inverse_sd = math.exp(-_log_sd(problem, new))
    narrowing = _log_sd(problem, old) - _log_sd(problem, new)
    for i in span(start, stop):
        is_free, kept = problem.data.inverse_scale[i] == 0.0, crossing.standard[i]
        moved, gain = (log(crossing.point[i]) - new.mean[i]) * inverse_sd, crossing.gain[i]
        crossing.standard[i] = kept if is_free else moved
        crossing.gain[i] = 0.0 if is_free else gain + narrowing


@Step
def settle(state: State, problem: Problem, crossing: Crossing) -> None:
    """After a crossing, any proposed field, and positions spread evenly over their cells."""
    data, new, key = problem.data, state.proposed_process, new_key(state.rng)
    sd, has_field = math.exp(_log_sd(problem, new)), problem.parameters.field != ABSENT
    for i in span(0, new.field.size):
        departure = sd * crossing.standard[i]
        new.field[i] = departure if has_field else 0.0
        point, width = lattice_point(data.observed[i], crossing.point[i])
        within, free = log(point + 0.5 - width * uniform(key, i)), new.mean[i] + departure
        state.proposed_sites.position[i] = within if data.inverse_scale[i] > 0.0 else free


def cross(
    state: State, problem: Problem, crossing: Crossing, blocks: list[tuple[int, int]]
) -> Program:
    """To the proposed process, in the order of `blocks`. The way back takes them in reverse."""
    program = [_standardise(state, problem, crossing)]
    for block in blocks:
        if problem.parameters.field == ABSENT:
            program.append(_set_independent_cavities(state, crossing, *block))
        else:
            program.append(_set_cavities(state, problem, crossing, *block))
        for conditional in (crossing.old, crossing.new):
            program.append(_fit_curve(problem, conditional, *block))
            program.append(_weigh_first_points(problem, crossing, conditional, *block))
        program += [
            _leave(state, problem, crossing, *block),
            _arrive(problem, crossing, *block),
            _weigh_arrival(problem, crossing, *block),
            _restandardise(state, problem, crossing, *block),
        ]
    return program
