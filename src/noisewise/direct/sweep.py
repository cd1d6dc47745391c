"""Exact draws of a whole block of lognormal true values at once, on vector instructions.

Each site gets a step envelope in u (`stacks`) and one candidate (`candidates`). The rejected are
packed together and tried again, and the few that remain are left to the scalar sampler. Whatever
a rejection sampler accepts is exact, so changing envelope adds no bias.
"""

import math

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel, kernel
from noisewise._engine.vectormath import new_key
from noisewise._types import Floats
from noisewise.direct import lanes as at
from noisewise.direct.candidates import choose_slabs, collect, try_candidates
from noisewise.direct.exact import draw_exact
from noisewise.direct.stacks import LARGEST_CENTRE, LARGEST_SIGMA, stack_slabs
from noisewise.direct.tangents import MOST_CELLS
from noisewise.direct.target import LOG_NORMAL, Target
from noisewise.noise.codes import has_gaussian_tails, is_integer_valued

_MOST_CANDIDATES = 48  # for one site: by then they have cost as much as a scalar draw
_FEW_SITES = 2  # So few are drawn sooner one by one.
_CACHE_LINE = 64  # bytes
_SMALL_ROUND = 16  # A round of fewer candidates takes no less time.


def new_sweep_workspace(sites: int) -> Floats:
    """Scratch space for one chain. Sites are drawn in batches, so any number need the same."""
    size = max(MOST_CELLS, at.ROWS) * at.WIDTH
    memory = np.zeros(size + _CACHE_LINE // 8)
    skipped = -memory.ctypes.data % _CACHE_LINE // 8
    return memory[skipped : skipped + size].reshape(-1, at.WIDTH)


@inlined
def _is_ordinary(z: float, inverse_scale: float, centre: float, variance: float) -> bool:
    """Whether nothing can overflow or cancel in the vector code, which checks for neither."""
    return (
        (abs(centre) < LARGEST_CENTRE)
        & (variance > 1e-16)
        & (variance < LARGEST_SIGMA**2)
        & (inverse_scale > 1e-15)
        & (inverse_scale < 1e15)
        & (abs(z) < 1e15)
    )


@inner_kernel
def _load(
    lanes: Floats,
    observed: Floats,
    inverse_scale: Floats,
    mean: Floats,
    variance: Floats,
    start: int,
    count: int,
) -> None:
    if lanes.shape[1] != at.WIDTH:
        return
    for lane in range(np.uint64(count)):
        i = np.uint64(start) + lane
        # The lognormal density's 1/y only moves the centre.
        z, inverse, square = observed[i], inverse_scale[i], variance[i]
        centre = mean[i] - square
        lanes[at.Z, lane], lanes[at.INVERSE_SCALE, lane] = z, inverse
        lanes[at.CENTRE, lane], lanes[at.VARIANCE, lane] = centre, square
        lanes[at.ORDINARY, lane] = 1.0 if _is_ordinary(z, inverse, centre, square) else 0.0


@inner_kernel
def _draw_batch(
    log_values: Floats,
    start: int,
    mechanism: int,
    lanes: Floats,
    count: int,
    rng: np.random.Generator,
) -> None:
    """Draw the sites in the first `count` lanes, leaving NaN for the stubborn."""
    gaussian, lattice = has_gaussian_tails(mechanism), is_integer_valued(mechanism)
    slabs = stack_slabs(lanes, count, gaussian, lattice)
    waiting = tried = np.int64(0).item()
    for lane in range(np.uint64(count)):
        lanes[at.WAITING, np.uint64(waiting)] = np.int64(lane)
        waiting += lanes[at.ORDINARY, lane] > 0.0
    while waiting > 0 and tried < _MOST_CANDIDATES:
        # The fewer the sites and the more they have failed, the more candidates each gets at once.
        doublings = np.int64(0).item()
        while 2 * (waiting << doublings) <= at.LANES and (
            2 * (waiting << doublings) <= _SMALL_ROUND or 4 << doublings <= tried
        ):
            doublings += 1
        key = new_key(rng)
        choose_slabs(lanes, waiting, doublings, slabs, key)
        try_candidates(lanes, waiting << doublings, gaussian, lattice, key)
        waiting = collect(log_values, start, lanes, waiting, doublings)
        tried += 1 << doublings


@inner_kernel
def _draw_alone(rng: np.random.Generator, target: Target, workspace: Floats) -> float:
    finite = abs(target.z) + abs(target.centre) + target.scale < math.inf
    if not (finite and target.scale > 0 and target.sigma > 0):
        return math.nan
    y = draw_exact(rng, target, workspace)[0]
    return math.log(y) if y < math.inf else math.nan


@kernel
def draw_sweep(
    log_values: Floats,
    mechanism: int,
    observed: Floats,
    inverse_scale: Floats,
    mean: Floats,
    variance: Floats,
    start: int,
    stop: int,
    rng: np.random.Generator,
    workspace: Floats,
) -> None:
    """Draw log y_i for `start` ≤ i < `stop`, given that `observed` is y plus noise.

    A priori log y_i ~ N(`mean`, `variance`). An `inverse_scale` of zero means no observation.
    An impossible target gives NaN. `log_values` may not be one of the inputs.
    """
    code, end = np.int64(mechanism).item(), np.int64(stop).item()
    for i in range(np.uint64(start), np.uint64(stop)):
        log_values[i] = math.nan
    for first in range(np.int64(start), end, at.LANES):
        count = min(end - first, at.LANES)
        if count > _FEW_SITES:
            _load(workspace, observed, inverse_scale, mean, variance, first, count)
            _draw_batch(log_values, first, code, workspace, count, rng)
    for i in range(np.uint64(start), np.uint64(stop)):
        if not math.isnan(log_values[i]):
            continue
        centre, sigma = mean[i] - variance[i], math.sqrt(variance[i])
        if inverse_scale[i] == 0.0:
            log_values[i] = mean[i] + sigma * rng.standard_normal()
        else:
            weight, scale = np.int64(LOG_NORMAL).item(), 1.0 / inverse_scale[i]
            target = Target(weight, centre, sigma, 0.0, code, observed[i], scale)
            log_values[i] = _draw_alone(rng, target, workspace)
