"""Each site's log likelihood, up to a constant, as a function of its position."""

import numpy as np

from noisewise._jit import inlined, inner_kernel
from noisewise._types import Floats
from noisewise._vectormath import exp, log, uniform
from noisewise.areal.model.linear import span
from noisewise.areal.model.structures import COUNT, LATTICE, Data, Sites

_LARGEST_LOG_VALUE = 200.0  # keeps squared errors finite


@inlined
def capped_exp(position: float) -> float:
    """The value whose log is `position`, capped far above any real one."""
    return exp(_LARGEST_LOG_VALUE if position > _LARGEST_LOG_VALUE else position)


@inlined
def log_noise(gaussian: bool, error: float) -> float:
    """The log kernel at `error` scales. Each integer mechanism shares its continuous twin's."""
    return -0.5 * error * error if gaussian else -abs(error)


@inlined
def _noise_slope(gaussian: bool, error: float) -> float:
    return error if gaussian else (1.0 if error > 0.0 else -1.0)


@inlined
def _rounding_weights(data: Data, site: int, below: float) -> tuple[float, float, float]:
    """Likelihoods of the counts `below` and `below` + 1 over the larger, and that one's log."""
    error = (data.observed[site] - below) * data.inverse_scale[site]
    down = log_noise(data.gaussian, error)
    up = log_noise(data.gaussian, error - data.inverse_scale[site])
    lesser = exp(-abs(up - down))
    return (lesser, 1.0, up) if up > down else (1.0, lesser, down)


@inlined
def _lattice_point(observed: float, value: float) -> tuple[float, float]:
    """The positive point of `observed` - ℤ nearest to `value`, and the width of its cell."""
    first = observed - np.ceil(observed) + 1.0
    steps = np.floor(value - first + 0.5)
    return (first + steps, 1.0) if steps > 0.0 else (first, first + 0.5)


@inner_kernel
def _evaluate_continuous(data: Data, sites: Sites, start: int, stop: int) -> None:
    for i in span(start, stop):
        position = sites.position[i]
        value = capped_exp(position)
        error = (data.observed[i] - value) * data.inverse_scale[i]
        sites.slope[i] = _noise_slope(data.gaussian, error) * value * data.inverse_scale[i]
        sites.log_likelihood[i] = log_noise(data.gaussian, error)
        sites.log_value[i] = position


@inner_kernel
def _evaluate_lattice(data: Data, sites: Sites, start: int, stop: int) -> None:
    for i in span(start, stop):
        position, inverse_scale = sites.position[i], data.inverse_scale[i]
        point, width = _lattice_point(data.observed[i], capped_exp(position))
        error = (data.observed[i] - point) * inverse_scale
        log_point = log(point)
        # The lognormal density's 1/y, and the density of the position within the cell.
        log_likelihood = log_noise(data.gaussian, error) - log_point + position - log(width)
        sites.slope[i] = _noise_slope(data.gaussian, error) * point * inverse_scale
        sites.log_likelihood[i] = log_likelihood if inverse_scale > 0.0 else 0.0
        sites.log_value[i] = log_point if inverse_scale > 0.0 else position


@inner_kernel
def _evaluate_count(data: Data, sites: Sites, start: int, stop: int) -> None:
    # Summing out the rounding interpolates between two counts, so the likelihood is continuous.
    for i in span(start, stop):
        position = sites.position[i]
        value = capped_exp(position)
        below = np.floor(value)
        down, up, log_larger = _rounding_weights(data, i, below)
        mixture = (below + 1.0 - value) * down + (value - below) * up
        mixture = mixture if mixture > 0.0 else down  # beyond 2^53, where below + 1 is below
        sites.slope[i] = value * (up - down) / mixture
        sites.log_likelihood[i] = log_larger + log(mixture)
        sites.log_value[i] = position


@inner_kernel
def evaluate_sites(data: Data, sites: Sites, start: int, stop: int) -> None:
    """Fill in everything that follows from `sites.position`."""
    if data.support == COUNT:
        _evaluate_count(data, sites, start, stop)
    elif data.support == LATTICE:
        _evaluate_lattice(data, sites, start, stop)
    else:
        _evaluate_continuous(data, sites, start, stop)


@inner_kernel
def draw_true_values(values: Floats, data: Data, sites: Sites, key: np.uint64) -> None:
    """The true values that go with the current positions."""
    for i in range(values.size):
        values[i] = capped_exp(sites.position[i])
    if data.support == LATTICE:
        for i in range(values.size):
            point, _ = _lattice_point(data.observed[i], values[i])
            values[i] = point if data.inverse_scale[i] > 0.0 else values[i]
    elif data.support == COUNT:
        for i in range(values.size):
            below = np.floor(values[i])
            down, up, _ = _rounding_weights(data, i, below)
            fraction = values[i] - below
            rounds_up = uniform(key, i) * ((1.0 - fraction) * down + fraction * up) < fraction * up
            values[i] = below + 1.0 if rounds_up else below
