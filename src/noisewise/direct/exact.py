"""Exact draws by adaptive rejection from a step envelope in u (Raim's Remark 2.2).

A candidate u comes from a step, and y from the base on the level set at that step's lower knot.
Keeping the pair when w(y) > uc keeps u with probability P(A_u)/h*(u), and leaves y a draw from
the base on A_u, so P(A_u) is never computed. The placing of knots affects speed alone.

y is never computed as z - ξ, so y = 1e-17 keeps its digits beside z = 100.
"""

import math

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._types import Floats
from noisewise.direct.slabs import BOTTOM, HEIGHT, TOP, TOP_DEPTH, cover, propose
from noisewise.direct.tangents import draw_by_tangents
from noisewise.direct.target import (
    LOG_NORMAL,
    Target,
    depth_at,
    lattice_shift,
    level_set,
    support,
)
from noisewise.noise.codes import has_gaussian_tails, is_integer_valued, log_kernel

_KNOT_RATIO = 5.0  # Each knot is at least this multiple of the one below.
_NEGLIGIBLE = 0.3  # A step may be stretched until it holds this share of the mass.
_COLLAPSE = 0.01
_MOST_KNOTS = 16
_PATIENCE = 4  # A new knot costs more than it saves until this many candidates have failed.
_MOST_CANDIDATES = 48
_LEAST_MASS = 1e-250  # Above this, steps that underflow to zero cannot matter.


@inlined
def _weight_width(target: Target, y: float) -> float:
    return target.sigma * y if target.weight == LOG_NORMAL else target.sigma


@inner_kernel
def _mass_near(target: Target, y: float, noise_width: float) -> float:
    """A rough, low estimate of ψ/c from the density at `y`."""
    width = min(2 * noise_width, 2.5 * _weight_width(target, y))
    if is_integer_valued(target.mechanism):
        shift = lattice_shift(target)
        y, width = np.rint(y - shift) + shift, max(width, 1.0)
        if y <= 0 and target.weight == LOG_NORMAL:
            y += 1
    log_base = log_kernel(target.mechanism, y - target.z, target.scale)
    return width * math.exp(log_base - depth_at(target, y))


@inner_kernel
def _first_knot(target: Target, base_mass: float) -> tuple[float, float]:
    """Return the lowest knot, and an estimate of ψ/c."""
    z, scale = target.z, target.scale
    positive, gaussian = target.weight == LOG_NORMAL, has_gaussian_tails(target.mechanism)
    if z > scale or not positive:
        # If the weight is almost flat as far as the noise can reach, one knot just above w(z) does.
        depth = depth_at(target, z)
        reach = scale * (math.sqrt(2 * depth + 4) if gaussian else depth + 2)
        shift = reach / _weight_width(target, z)
        rise = shift * (math.sqrt(2 * depth) + 0.5 * shift)
        if rise < 1 and (reach < z or not positive):
            level = math.exp(-depth)
            return level * (1 + rise), level * base_mass

    # Otherwise the mass lies near z, or near the weight's own bulk, or both.
    near_z, bulk = z, target.centre
    if positive:
        if gaussian and z < 0:
            scale *= scale / (scale - z)
        near_z, bulk = max(z, 0.5 * scale), math.exp(target.centre + target.sigma * target.sigma)
    mass = _mass_near(target, near_z, scale)
    if bulk < math.inf:
        mass = max(mass, _mass_near(target, bulk, scale))
    return mass / base_mass, mass


@inner_kernel
def _place_knots(target: Target, slabs: Floats) -> tuple[int, float]:
    """Stack slabs from u = 0 to 1. Return their number and total mass, or zeros on failure."""
    low, high = support(target)
    height = cover(target, slabs, np.int64(0).item(), low, high)
    top, estimate = _first_knot(target, height)
    if not estimate > _LEAST_MASS:
        return 0, 0.0
    bottom = total = 0.0
    for row in range(_MOST_KNOTS):
        last = not top < 0.7 or row == _MOST_KNOTS - 1
        top, depth = (1.0, 0.0) if last else (top, -math.log(top))
        slabs[row, BOTTOM], slabs[row, TOP], slabs[row, TOP_DEPTH] = bottom, top, depth
        total += (top - bottom) * height
        if last:
            return row + 1, total
        low, high = level_set(target, depth)
        below, height = height, cover(target, slabs, row + 1, low, high)
        bottom, spare = top, _NEGLIGIBLE * max(total, estimate)
        if height > _COLLAPSE * below:
            # With the height below, work on the next knot need not wait for this one's cover.
            top = max(_KNOT_RATIO * top, top + spare / below)
        else:
            top += max(_KNOT_RATIO * top, spare / height)
    return 0, 0.0


@inner_kernel
def _add_knot(target: Target, slabs: Floats, count: int, row: int, u: float) -> float:
    """Split the slab in `row` at `u`, making slab number `count`. Return the new total mass."""
    depth = -math.log(u)
    slabs[count, BOTTOM], slabs[count, TOP] = u, slabs[row, TOP]
    slabs[count, TOP_DEPTH] = slabs[row, TOP_DEPTH]
    slabs[row, TOP], slabs[row, TOP_DEPTH] = u, depth
    low, high = level_set(target, depth)
    cover(target, slabs, count, low, high)
    total = 0.0
    for slab in range(count + 1):
        total += (slabs[slab, TOP] - slabs[slab, BOTTOM]) * slabs[slab, HEIGHT]
    return total


@inner_kernel
def draw_exact(rng: np.random.Generator, target: Target, slabs: Floats) -> tuple[float, int]:
    """Return an exact draw, or NaN if the target is impossible, and the candidates rejected."""
    count, total = _place_knots(target, slabs)
    rejected = 0
    while rejected < _MOST_CANDIDATES and _LEAST_MASS < total < math.inf:
        mass, row, thickness = rng.random() * total, 0, 0.0
        for row in range(count):
            thickness = slabs[row, TOP] - slabs[row, BOTTOM]
            if mass < thickness * slabs[row, HEIGHT]:
                break
            mass -= thickness * slabs[row, HEIGHT]
        found, y = False, 0.0
        if slabs[row, HEIGHT] > 0:  # Rounding could carry the search on to an empty slab.
            found, y = propose(rng, target, slabs, row, mass / thickness)
        if found:
            depth = depth_at(target, y)
            if depth <= slabs[row, TOP_DEPTH]:
                return y, rejected
            u = slabs[row, TOP] - rng.random() * thickness
            if u < math.exp(-depth):
                return y, rejected
            if rejected >= _PATIENCE:
                total = _add_knot(target, slabs, count, row, u)
                count += 1
        rejected += 1
    # Whatever a rejection sampler accepts is exact, so changing envelope now adds no bias.
    y, more = draw_by_tangents(rng, target, slabs)
    return y, rejected + more
