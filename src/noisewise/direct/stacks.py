"""Step envelopes of P(A_u) for many lognormal weights at once, without branches.

Every site gets the same number of slabs, stacked from u = 0 up. Each is made about as heavy as a
guess at the target's whole mass allows, so knots fall where they are needed. The guess, and all
the constants here, affect speed alone.
"""

import math

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.vectormath import exp, log, rough_exp, rough_log
from noisewise._types import Floats
from noisewise.direct import lanes as at
from noisewise.direct.lanes import whole_vectors

LARGEST_CENTRE, LARGEST_SIGMA = 200.0, 12.0
_LEAST_GUESS = -575.0  # Above this log mass, what lies below exp(-700) cannot matter.
_WIDEST = 450.0  # in log y: w is below exp(-700) there, and y is still a normal number
_DEEPEST = 700.0
_FEWEST_SLABS = 3


@inlined
def log_base(gaussian: bool, standard: float) -> float:
    return -0.5 * standard * standard if gaussian else -abs(standard)


@inlined
def cover_shape(gaussian: bool, gap: float) -> tuple[float, float]:
    """A curve above the base from `gap` scales outwards, flat at first and then exponential.

    Returns its area over its height, and its rate of decay. For the Gaussian it follows the
    tangent that gives the least area.
    """
    rate = math.sqrt(gap * gap + 2.0)
    return (rate - gap, rate) if gaussian else (1.0, 1.0)


@inlined
def _probe(lanes: Floats, i: int, gaussian: bool, lattice: bool, y: float) -> tuple[float, float]:
    """The log of ψ/c if the mass lies around `y`, and the SD of log w there."""
    shift, inverse_scale, sigma = lanes[at.SHIFT, i], lanes[at.INVERSE_SCALE, i], lanes[at.SIGMA, i]
    if lattice:
        y = max(np.floor(y - shift + 0.5), 0.0 if shift > 0.0 else 1.0) + shift
    standard = (log(y) - lanes[at.CENTRE, i]) / sigma
    log_height = log_base(gaussian, (y - shift - lanes[at.Z, i]) * inverse_scale)
    weight_width = 1.3 * sigma * y
    ratio = weight_width * inverse_scale * (0.18 if gaussian else 0.33)
    narrowing = 1.0 / (max(ratio, 1.0) + 0.2 * min(ratio, 1.0))
    width, spread = weight_width * narrowing, abs(standard) * narrowing
    if lattice and width < 1.0:
        width, spread = 1.0, 0.0
    # A target far narrower than the base also has a long way to climb from the lowest slab.
    climb = 0.18 * max(-rough_log(width * inverse_scale) - 1.8, 0.0)
    return log_height - 0.5 * standard * standard + rough_log(width), spread + climb


@inner_kernel
def _prepare(lanes: Floats, count: int, gaussian: bool, lattice: bool) -> None:
    """Fill in what follows from each site's inputs, and the three places where its mass may be."""
    if lanes.shape[1] != at.WIDTH:
        return
    for i in whole_vectors(count):
        z, inverse_scale = lanes[at.Z, i], lanes[at.INVERSE_SCALE, i]
        centre, variance = lanes[at.CENTRE, i], lanes[at.VARIANCE, i]
        whole = np.floor(z) if lattice else z
        lanes[at.Z, i], lanes[at.SHIFT, i] = whole, z - whole
        mode, scale = exp(centre), 1.0 / inverse_scale
        lanes[at.SIGMA, i], lanes[at.MODE, i], lanes[at.SCALE, i] = math.sqrt(variance), mode, scale
        lanes[at.BOTTOM, i] = lanes[at.MASS_BELOW, i] = lanes[at.SLACK, i] = 0.0
        lanes[at.GUESS, i] = -math.inf

        # Where the base peaks as a density of log y, in scales; then its compromise with the prior.
        standard = z * inverse_scale
        peak = 0.5 * (standard + math.sqrt(standard * standard + 4.0))
        peak = peak if gaussian else max(standard, 1.0)
        y, square = peak * scale, peak * peak
        pull = centre + variance - rough_log(y) - (variance if square < 2.0 else 0.0)
        lanes[at.TRY_Y, i] = y * rough_exp(pull / (1.0 + variance * (1.0 + square)))
        lanes[at.TRY_Y + 1, i] = mode * rough_exp(variance)
        lanes[at.TRY_Y + 2, i] = 0.0


@inner_kernel
def _guess_masses(lanes: Floats, count: int, gaussian: bool, lattice: bool) -> int:
    """Guess each ψ/c from the best of those places. Return the number of slabs to use."""
    if lanes.shape[1] != at.WIDTH:
        return 0
    for place in range(np.uint64(at.TRY_Y), np.uint64(at.TRY_Y + 2 + lattice)):
        for i in whole_vectors(count):
            log_mass, spread = _probe(lanes, i, gaussian, lattice, lanes[place, i])
            better = log_mass > lanes[at.GUESS, i]
            lanes[at.SLACK, i] = spread if better else lanes[at.SLACK, i]
            lanes[at.GUESS, i] = log_mass if better else lanes[at.GUESS, i]
    spreads = 0.0
    for i in whole_vectors(count):
        spread = min(lanes[at.SLACK, i], 8.0)
        ordinary = (i < count) & (lanes[at.ORDINARY, i] > 0.0) & (lanes[at.GUESS, i] > _LEAST_GUESS)
        lanes[at.ORDINARY, i] = 1.0 if ordinary else 0.0
        spreads += spread if ordinary else 0.0
        lanes[at.GUESS, i] = rough_exp(lanes[at.GUESS, i])
        lanes[at.SLACK, i] = 1.0 + spread * (0.14 + 0.04 * spread)
        lanes[at.STRETCH, i], lanes[at.DEPTH, i] = math.exp(_WIDEST), _DEEPEST
    # The more w varies across a target, the more steps it takes to follow it.
    wanted = _FEWEST_SLABS + 2.0 * spreads / count
    return int(wanted) if wanted < at.MOST_SLABS else at.MOST_SLABS


@inner_kernel
def _cover_level_sets(lanes: Floats, count: int, row: int, gaussian: bool, lattice: bool) -> None:
    """Find A_u at a slab's lower knot, and the area of the base's cover there, which is h*(u)."""
    if lanes.shape[1] != at.WIDTH:
        return
    # Two short loops let the processor work on more vectors at once than one long one.
    for i in whole_vectors(count if row else 0):
        radius = lanes[at.SIGMA, i] * math.sqrt(2.0 * lanes[at.DEPTH, i])
        lanes[at.STRETCH, i] = exp(min(radius, _WIDEST))
    for i in whole_vectors(count):
        mode, stretch, z = lanes[at.MODE, i], lanes[at.STRETCH, i], lanes[at.Z, i]
        low, high = mode / stretch, mode * stretch
        if lattice:
            low, high = np.ceil(low - lanes[at.SHIFT, i]), np.floor(high - lanes[at.SHIFT, i])
        lanes[np.uint64(at.LOW + row), i], lanes[np.uint64(at.HIGH + row), i] = low, high
        nearest = min(max(z, low), high)
        gap = abs(nearest - z) * lanes[at.INVERSE_SCALE, i]
        reach = cover_shape(gaussian, gap)[0] * lanes[at.SCALE, i]
        width = min(nearest - low, reach) + min(high - nearest, reach) + (1.0 if lattice else 0.0)
        lanes[at.HEIGHT, i] = width * rough_exp(log_base(gaussian, gap)) if low <= high else 0.0


@inner_kernel
def _place_knots(lanes: Floats, count: int, row: int, share: float, kept: float) -> None:
    """Close a slab where it holds `share` of the guess, or sooner to keep `kept` of its depth."""
    if lanes.shape[1] != at.WIDTH:
        return
    for i in whole_vectors(count):
        bottom, height = lanes[np.uint64(at.BOTTOM + row), i], lanes[at.HEIGHT, i]
        thickness = share * lanes[at.SLACK, i] * max(lanes[at.GUESS, i] / height, bottom)
        top = max(min(bottom + thickness, rough_exp(-kept * lanes[at.DEPTH, i])), bottom)
        total = lanes[np.uint64(at.MASS_BELOW + row), i] + (top - bottom) * height
        lanes[np.uint64(at.BOTTOM + at.SLAB_ROWS + row), i] = top
        lanes[np.uint64(at.MASS_BELOW + at.SLAB_ROWS + row), i] = total
        # This depth is never too small, so the next slab's interval holds its whole level set.
        lanes[at.DEPTH, i] = -rough_log(top)


@inner_kernel
def stack_slabs(lanes: Floats, count: int, gaussian: bool, lattice: bool) -> int:
    """Build the envelopes of the first `count` lanes. Return the number of slabs in each."""
    _prepare(lanes, count, gaussian, lattice)
    slabs = _guess_masses(lanes, count, gaussian, lattice)
    for slab in range(slabs):
        row, left, rise = at.SLAB_ROWS * slab, slabs - 1 - slab, slab / (slabs - 2)
        _cover_level_sets(lanes, count, row, gaussian, lattice)
        # Higher slabs may be heavier, which makes up for a low guess. The last reaches u = 1.
        share = (2.9 + 2.2 * rise * rise) / slabs if left else math.inf
        _place_knots(lanes, count, row, share, left / (left + 1.4) if slab else 0.0)
    return slabs
