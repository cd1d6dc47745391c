"""One round of rejection sampling for many sites: u from an envelope, then y on its level set."""

import math

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.vectormath import exp, log, rough_exp, uniform
from noisewise._types import Floats
from noisewise.direct import lanes as at
from noisewise.direct.lanes import whole_vectors
from noisewise.direct.stacks import cover_shape, log_base


@inner_kernel
def choose_slabs(lanes: Floats, waiting: int, doublings: int, slabs: int, key: np.uint64) -> None:
    """Give each waiting site 2^`doublings` candidates, each in a slab chosen by its mass."""
    if lanes.shape[1] != at.WIDTH:
        return
    last = at.SLAB_ROWS * slabs
    for j in range(np.uint64(waiting << doublings)):
        i = np.uint64(np.int64(lanes[at.WAITING, j >> np.uint64(doublings)]))
        mass, row = uniform(key, j) * lanes[np.uint64(at.MASS_BELOW + last), i], 0
        for below in range(at.SLAB_ROWS, at.SLAB_ROWS * at.MOST_SLABS, at.SLAB_ROWS):
            if below >= last:  # A fixed range is unrolled, where a short one would be vectorised.
                break
            row += at.SLAB_ROWS * (lanes[np.uint64(at.MASS_BELOW + below), i] < mass)
        lanes[at.TRY_BOTTOM, j] = lanes[np.uint64(at.BOTTOM + row), i]
        lanes[at.TRY_TOP, j] = lanes[np.uint64(at.BOTTOM + at.SLAB_ROWS + row), i]
        lanes[at.TRY_LOW, j] = lanes[np.uint64(at.LOW + row), i]
        lanes[at.TRY_HIGH, j] = lanes[np.uint64(at.HIGH + row), i]
        lanes[at.TRY_Z, j], lanes[at.TRY_SHIFT, j] = lanes[at.Z, i], lanes[at.SHIFT, i]
        lanes[at.TRY_INVERSE_SCALE, j] = lanes[at.INVERSE_SCALE, i]
        lanes[at.TRY_CENTRE, j] = lanes[at.CENTRE, i]
        lanes[at.TRY_VARIANCE, j] = lanes[at.VARIANCE, i]


@inlined
def _draw_from_cover(lanes: Floats, j: int, gaussian: bool, lattice: bool, chance: float) -> None:
    """y under the cover of the base on the level set."""
    z, low, high = lanes[at.TRY_Z, j], lanes[at.TRY_LOW, j], lanes[at.TRY_HIGH, j]
    inverse_scale, half = lanes[at.TRY_INVERSE_SCALE, j], 0.5 if lattice else 0.0
    nearest, scale = min(max(z, low), high), 1.0 / inverse_scale
    gap = abs(nearest - z) * inverse_scale
    area, rate = cover_shape(gaussian, gap)
    reach, decay = area * scale + half, scale / rate
    down, up = nearest - low + half, high - nearest + half
    down_width, up_width = min(down, reach), min(up, reach)
    position = chance * (down_width + up_width)
    downward = position < down_width
    length, width = (down, down_width) if downward else (up, up_width)
    remaining = (down_width if downward else down_width + up_width) - position
    height = min(remaining * rate * inverse_scale, 1.0) if length > reach else 1.0
    offset = reach - decay * (1.0 + log(height)) if height < 1.0 else width - remaining
    inside = offset < length and height > 0.0
    offset = np.floor(offset + 0.5) if lattice else offset
    y = (nearest - offset if downward else nearest + offset) + lanes[at.TRY_SHIFT, j]
    lanes[at.TRY_Y, j] = y if inside else 0.0
    lanes[at.TRY_COVER, j] = height * rough_exp(log_base(gaussian, gap))
    lanes[at.TRY_RESULT, j] = log_base(gaussian, gap + offset * inverse_scale)


@inner_kernel
def try_candidates(
    lanes: Floats, count: int, gaussian: bool, lattice: bool, key: np.uint64
) -> None:
    """Leave in TRY_RESULT the log y of each candidate that is kept, and NaN for the others."""
    if lanes.shape[1] != at.WIDTH:
        return
    for j in whole_vectors(count):
        _draw_from_cover(lanes, j, gaussian, lattice, uniform(key, j + np.uint64(at.LANES)))
    for j in whole_vectors(count):
        cover = uniform(key, j + np.uint64(2 * at.LANES)) * lanes[at.TRY_COVER, j]
        y = lanes[at.TRY_Y, j]
        from_base = (cover < exp(lanes[at.TRY_RESULT, j])) & (y > 0.0)
        lanes[at.TRY_RESULT, j] = log(y) if from_base else math.nan
    for j in whole_vectors(count):
        bottom, log_y = lanes[at.TRY_BOTTOM, j], lanes[at.TRY_RESULT, j]
        u = bottom + uniform(key, j + np.uint64(3 * at.LANES)) * (lanes[at.TRY_TOP, j] - bottom)
        deviation = log_y - lanes[at.TRY_CENTRE, j]
        weight = exp(-0.5 * deviation * deviation / lanes[at.TRY_VARIANCE, j])
        lanes[at.TRY_RESULT, j] = log_y if u < weight else math.nan


@inner_kernel
def collect(log_values: Floats, start: int, lanes: Floats, waiting: int, doublings: int) -> int:
    """Store each site's first kept candidate. Pack the sites with none, and return their number."""
    if lanes.shape[1] != at.WIDTH:
        return 0
    left = np.uint64(0)
    for place in range(np.uint64(waiting)):
        first = place << np.uint64(doublings)
        result = lanes[at.TRY_RESULT, first]
        for j in range(first + np.uint64(1), first + np.uint64(1 << doublings)):
            other = lanes[at.TRY_RESULT, j]
            result = other if math.isnan(result) else result
        lane = lanes[at.WAITING, place]
        log_values[np.uint64(start + np.int64(lane))] = result
        lanes[at.WAITING, left] = lane
        left += np.uint64(math.isnan(result))
    return np.int64(left).item()
