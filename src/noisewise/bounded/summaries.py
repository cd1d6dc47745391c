"""Highest-density intervals and modes from draws."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisewise._engine.jit import inlined, vector_kernel
from noisewise._types import Floats
from noisewise.errors import InputError

_CELLS_PER_BANDWIDTH = 4
_KERNEL_CELLS = 4 * _CELLS_PER_BANDWIDTH
_FARTHEST_CELL = 4096  # From the median; it keeps the grid small under heavy tails.
_SMOOTHING_POWER = 0.7


class Summary(NamedTuple):
    """The posterior mean, SD, highest-density interval and mode of one quantity."""

    mean: float
    sd: float
    lower: float
    upper: float
    mode: float


@inlined
def _shortest_interval(ascending: Floats, level: float) -> tuple[float, float]:
    """The very shortest interval is short partly by luck, so compare local averages of widths."""
    span = min(int(level * (len(ascending) + 1) + 0.5), len(ascending) - 1)
    count = len(ascending) - span
    running = np.zeros(count + 1)
    centre = count // 2
    typical = ascending[centre + span] - ascending[centre]
    for i in range(count):
        running[i + 1] = running[i] + (ascending[i + span] - ascending[i] - typical)
    best, shortest, widest_reach = 0, math.inf, int(count**_SMOOTHING_POWER)
    for i in range(count):
        reach = min(widest_reach, min(i, count - 1 - i))
        width = (running[i + reach + 1] - running[i - reach]) / (2 * reach + 1)
        if width < shortest:
            best, shortest = i, width
    return ascending[best], ascending[best + span]


@inlined
def _binned(values: Floats, origin: float, cell: float, cells: int) -> Floats:
    counts, per_cell = np.zeros(cells), 1 / cell
    for value in values:
        place = (value - origin) * per_cell
        if 0 <= place < cells - 1:
            index = int(place)
            counts[index] += index + 1 - place
            counts[index + 1] += place - index
    return counts


@inlined
def _density_peak(ascending: Floats, sd: float) -> float:
    """The peak of a Gaussian kernel estimate with Silverman's bandwidth, as the authors use."""
    size = len(ascending)
    median = ascending[size // 2]
    spread = min(sd, (ascending[3 * size // 4] - ascending[size // 4]) / 1.34)
    cell = 0.9 * spread * size**-0.2 / _CELLS_PER_BANDWIDTH
    if not cell > 1e-15 * abs(median):
        return median
    first = max(ascending[0], median - _FARTHEST_CELL * cell) - cell
    last = min(ascending[-1], median + _FARTHEST_CELL * cell)
    cells = int((last - first) / cell) + 3
    counts = _binned(ascending, first - _KERNEL_CELLS * cell, cell, cells + 2 * _KERNEL_CELLS)
    density = np.zeros(cells)
    for lag in range(2 * _KERNEL_CELLS + 1):
        weight = math.exp(-0.5 * ((lag - _KERNEL_CELLS) / _CELLS_PER_BANDWIDTH) ** 2)
        for i in range(cells):
            density[i] += weight * counts[i + lag]
    peak = 1
    for i in range(2, cells - 1):
        if density[i] > density[peak]:
            peak = i
    # The top of the parabola through the three highest points.
    bend = 2 * density[peak] - density[peak - 1] - density[peak + 1]
    offset = 0.5 * (density[peak + 1] - density[peak - 1]) / bend if bend > 0 else 0.0
    return min(max(first + (peak + offset) * cell, ascending[0]), ascending[-1])


@vector_kernel
def _summarise(ascending: Floats, level: float) -> tuple[float, float, float, float, float]:
    size = len(ascending)
    median, total, squares = ascending[size // 2], 0.0, 0.0
    for i in range(size):
        total += ascending[i] - median
        squares += (ascending[i] - median) ** 2
    sd = math.sqrt(max(squares - total * total / size, 0.0) / (size - 1))
    lower, upper = _shortest_interval(ascending, level)
    return median + total / size, sd, lower, upper, _density_peak(ascending, sd)


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"the level must be between 0 and 1, such as 0.95, not {level:g}")


def summarise(draws: ArrayLike, level: float = 0.95) -> Summary:
    """Summarise the draws of one quantity. The interval is one piece, even with several modes."""
    check_level(level)
    ascending = np.sort(np.asarray(draws, dtype=float), axis=None)
    if len(ascending) < 2 or not (math.isfinite(ascending[0]) and math.isfinite(ascending[-1])):
        raise InputError("a summary needs at least two draws, all finite")
    return Summary(*_summarise(ascending, float(level)))
