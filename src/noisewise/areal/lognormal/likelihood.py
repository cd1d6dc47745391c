"""Each site's log likelihood, up to a constant, as a function of its position."""

import numpy as np

from noisewise._engine.jit import inlined
from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import exp, log
from noisewise.areal.lognormal.state import Sites
from noisewise.areal.lognormal.structures import Data, Problem
from noisewise.areal.model.linear import span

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


def evaluation(problem: Problem, sites: Sites, start: int = 0, stop: int | None = None) -> Program:
    """Fills in everything that follows from `sites.position`."""
    step = _evaluate_lattice if problem.on_lattice else _evaluate_continuous
    return [step(problem.data, sites, start, sites.position.size if stop is None else stop)]
