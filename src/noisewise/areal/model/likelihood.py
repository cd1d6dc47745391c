"""Each site's log likelihood, up to a constant, as a function of its position."""

import numpy as np

from noisewise._engine.jit import inlined
from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import exp, log
from noisewise.areal.model.linear import span, unsigned
from noisewise.areal.model.structures import COUNT, LATTICE, Data, Problem, Sites

_LARGEST_LOG_VALUE = 200.0  # keeps squared errors finite


@inlined
def capped_exp(position: float) -> float:
    """The value whose log is `position`, capped far above any real one."""
    return exp(_LARGEST_LOG_VALUE if position > _LARGEST_LOG_VALUE else position)


@inlined
def log_noise(power: int, error: float) -> float:
    """The log kernel at `error` scales. Each integer mechanism shares its continuous twin's."""
    return -0.5 * error * error if power == 2 else -abs(error)


@inlined
def _noise_slope(power: int, error: float) -> float:
    return error if power == 2 else (1.0 if error > 0.0 else -1.0)


@inlined
def _closed_form(data: Data, index: int, count: float) -> float:
    return log_noise(data.power, (data.observed[index] - count) * data.inverse_scale[index])


@inlined
def _tabulated(data: Data, index: int, count: float) -> float:
    inside = count if count > data.first[index] else data.first[index]  # NaN goes to the first
    inside = inside if inside < data.last[index] else data.last[index]
    entry = data.table[unsigned(data.origin[index] + np.int64(inside))]
    return entry - data.wall[index] * abs(count - inside)


@inlined
def count_likelihood(data: Data, index: int, count: float) -> float:
    """The log likelihood of one whole number."""
    if data.wall[index] == 0.0:
        return _closed_form(data, index, count)
    if data.first[index] <= count <= data.last[index]:
        return data.table[unsigned(data.origin[index] + int(count))]
    return _tabulated(data, index, count)


@inlined
def lattice_point(observed: float, value: float) -> tuple[float, float]:
    """The positive point of `observed` - ℤ nearest to `value`, and the width of its cell."""
    first = observed - np.ceil(observed) + 1.0
    steps = np.floor(value - first + 0.5)
    return (first + steps, 1.0) if steps > 0.0 else (first, first + 0.5)


@Step
def _evaluate_continuous(data: Data, sites: Sites, start: int, stop: int) -> None:
    slope = sites.slope  # Read within a branch, a field would stop the loop from vectorising.
    for i in span(start, stop):
        position = sites.position[i]
        value = capped_exp(position)
        error = (data.observed[i] - value) * data.inverse_scale[i]
        slope[i] = _noise_slope(data.power, error) * value * data.inverse_scale[i]
        sites.log_likelihood[i] = log_noise(data.power, error)
        sites.log_value[i] = position


@Step
def _evaluate_lattice(data: Data, sites: Sites, start: int, stop: int) -> None:
    for i in span(start, stop):
        position, inverse_scale = sites.position[i], data.inverse_scale[i]
        point, width = lattice_point(data.observed[i], capped_exp(position))
        error = (data.observed[i] - point) * inverse_scale
        log_point = log(point)
        # The lognormal density's 1/y, and the density of the position within the cell.
        log_likelihood = log_noise(data.power, error) - log_point + position - log(width)
        sites.log_likelihood[i] = log_likelihood if inverse_scale > 0.0 else 0.0
        sites.log_value[i] = log_point if inverse_scale > 0.0 else position
        sites.slope[i] = _noise_slope(data.power, error) * point * inverse_scale


@Step
def _weigh_both_counts(data: Data, sites: Sites, start: int, stop: int) -> None:
    """Leave the log likelihood of the count below in `log_likelihood`, and above in `slope`."""
    for i in span(start, stop):
        position = sites.position[i]
        value = capped_exp(position)
        below = np.floor(value)
        down, up = _closed_form(data, i, below), _closed_form(data, i, below + 1.0)
        sites.log_likelihood[i], sites.slope[i] = down, up
        sites.value[i], sites.log_value[i] = value, position


@Step
def _add_tables(data: Data, sites: Sites, start: int, stop: int) -> None:
    for i in span(start, stop):
        value = sites.value[i]
        if data.first[i] <= value < data.last[i]:
            place = data.origin[i] + int(value)
            down, up = data.table[unsigned(place)], data.table[unsigned(place + 1)]
        else:
            below = np.floor(value)
            down, up = _tabulated(data, i, below), _tabulated(data, i, below + 1.0)
        sites.log_likelihood[i] += down
        sites.slope[i] += up


@Step
def _sum_out_rounding(sites: Sites, start: int, stop: int) -> None:
    """This interpolates between the two counts, so the likelihood is continuous."""
    for i in span(start, stop):
        log_down, log_up, value = sites.log_likelihood[i], sites.slope[i], sites.value[i]
        lesser, fraction = exp(-abs(log_up - log_down)), value - np.floor(value)
        down, up = (lesser, 1.0) if log_up > log_down else (1.0, lesser)
        mixture = (1.0 - fraction) * down + fraction * up
        inverse = 1.0 / mixture
        sites.slope[i], sites.chance[i] = value * (up - down) * inverse, fraction * up * inverse
        sites.log_likelihood[i] = (log_up if log_up > log_down else log_down) + log(mixture)


def evaluation(problem: Problem, sites: Sites, start: int = 0, stop: int | None = None) -> Program:
    """Fills in everything that follows from `sites.position`."""
    block, data = (start, sites.position.size if stop is None else stop), problem.data
    if problem.support == COUNT:
        tables = [_add_tables(data, sites, *block)] if data.wall.any() else []
        return [_weigh_both_counts(data, sites, *block), *tables, _sum_out_rounding(sites, *block)]
    step = _evaluate_lattice if problem.support == LATTICE else _evaluate_continuous
    return [step(data, sites, *block)]
