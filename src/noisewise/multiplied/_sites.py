"""What each released value says about its original, laid out for the kernels.

The *working scale* is the one on which the population is normal: y itself, or log y. With
t = log|y|, a released x has likelihood ∫ f(y) h(x/y) dt (equation 1), plus f(x) if it may be an
original (equation 18). So all the models differ only in the range of t and in two Gaussian factors.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._types import Bools, Floats, Ints
from noisewise.multiplied._checks import reject_rows
from noisewise.multiplied.noise import LognormalNoise, Noise

# Columns of `Sites.table`. The two ranges of t rise; a range with no length is absent.
SIGN = 0
LOG_VALUE = 1
WORKING_VALUE = 2
MAY_BE_ORIGINAL = 3
FIRST_LOW, FIRST_HIGH, SECOND_LOW, SECOND_HIGH = 4, 5, 6, 7
LEAST, GREATEST = 8, 9  # The ends of both ranges together: |y|, or t for a lognormal population.
_COLUMNS = 10


class Sites(NamedTuple):
    """The values whose originals are uncertain, one a row of `table`."""

    table: Floats
    normal: bool
    xi: float  # 0 for uniform noise
    noise_height: float  # the greatest value of h


class Known(NamedTuple):
    """The sufficient statistics, on the working scale, of the values that are surely originals."""

    size: int
    mean: float
    sum_of_squares: float


class Layout(NamedTuple):
    """A release, split into its uncertain and known values."""

    sites: Sites
    known: Known
    uncertain: Ints  # the position in the release of each site
    working: Floats  # every released value on the working scale
    log_constant: float  # the terms of the known values' log likelihood that have no parameter


def _noise_constants(noise: Noise) -> tuple[float, float, float]:
    """Xi, the greatest value of the density h, and E(1/r)."""
    if isinstance(noise, LognormalNoise):
        mean_reciprocal = math.exp(noise.xi**2)
        return noise.xi, mean_reciprocal / (noise.xi * math.sqrt(2 * math.pi)), mean_reciprocal
    height = 1 / sum(high - low for low, high in noise.intervals)
    return 0.0, height, height * sum(math.log(high / low) for low, high in noise.intervals)


def _ranges(log_values: Floats, noise: Noise, floor: float) -> Floats:
    """The two ranges of t that each value allows, cut off below at `floor`."""
    if isinstance(noise, LognormalNoise):
        ends = [-math.inf, math.inf, math.inf, math.inf]
    else:
        ends = [-math.log(end) for interval in noise.intervals for end in interval][::-1]
        ends += ends[-1:] * (4 - len(ends))
    return np.maximum(log_values[:, None] + ends, floor)


def lay_out(
    values: Floats,
    normal: bool,
    noise: Noise | None,
    threshold: float | None,
    unperturbed: Bools | None,
) -> Layout:
    """Split checked values into sites and known values. Raise for one that cannot have arisen."""
    working = values if normal else np.log(values)
    xi, height, mean_reciprocal = _noise_constants(noise) if noise else (0.0, 1.0, 1.0)
    log_values = np.log(np.where(values == 0, 1.0, np.abs(values)))
    floor = -math.inf if threshold is None else math.log(threshold)
    ranges = _ranges(log_values, noise, floor) if noise else np.zeros((len(values), 4))
    may_be_noisy = (values != 0) & (ranges[:, 3] > ranges[:, 0])
    may_be_original = np.zeros(len(values), dtype=bool)
    log_constant = 0.0
    if threshold is None:
        # Zero times anything is zero, and its density is f(0) E(1/r).
        log_constant = np.count_nonzero(values == 0) * math.log(mean_reciprocal)
    elif unperturbed is None:
        may_be_noisy &= values > 0
        may_be_original = values <= threshold
    else:
        reject_rows(
            unperturbed & (values > threshold),
            values,
            f"is above the threshold {threshold:g}, but the indicator (1) says it is an original",
        )
        reject_rows(
            ~unperturbed & ~(may_be_noisy & (values > 0)),
            values,
            f"is too small to be a value above {threshold:g} times this noise, but the "
            "indicator (0) says it is one",
        )
        may_be_noisy = ~unperturbed

    uncertain = np.flatnonzero(may_be_noisy)
    table = np.empty((len(uncertain), _COLUMNS))
    table[:, SIGN] = np.sign(values[uncertain])
    table[:, LOG_VALUE] = log_values[uncertain]
    table[:, WORKING_VALUE] = working[uncertain]
    table[:, MAY_BE_ORIGINAL] = may_be_original[uncertain]
    table[:, FIRST_LOW : SECOND_HIGH + 1] = ranges[uncertain]
    ends = table[:, [FIRST_LOW, SECOND_HIGH]]
    table[:, LEAST : GREATEST + 1] = np.exp(ends) if normal else ends

    originals = working[~may_be_noisy]
    total = float(originals.sum())
    mean = total / max(len(originals), 1)
    known = Known(len(originals), mean, float(np.square(originals - mean).sum()))
    if not normal:
        log_constant -= total
    return Layout(Sites(table, normal, float(xi), height), known, uncertain, working, log_constant)
