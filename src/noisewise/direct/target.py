"""The target f(y) ∝ w(y) g(z - y) as compiled code sees it, and its weight functions.

Levels are measured by depth, -log u = -log(w(y)/c), which stays finite where u underflows.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined
from noisewise.noise.codes import is_integer_valued

# A lognormal density is a LOG_NORMAL weight, normal in log y, with centre μ - σ².
NORMAL, LOG_NORMAL, STUDENT_T = range(3)

SMALLEST = 1e-307


class Target(NamedTuple):
    """A weight (`weight`, `centre`, `sigma`, `dof`) times the noise's density at z - y."""

    weight: int
    centre: float
    sigma: float
    dof: float
    mechanism: int
    z: float
    scale: float


@inlined
def depth_at(target: Target, y: float) -> float:
    """-log(w(y)/c)."""
    if target.weight == LOG_NORMAL:
        if y <= 0:
            return math.inf
        y = math.log(y)
    standard = (y - target.centre) / target.sigma
    if target.weight == STUDENT_T:
        return 0.5 * (target.dof + 1) * math.log1p(standard * standard / target.dof)
    return 0.5 * standard * standard


@inlined
def level_set(target: Target, depth: float) -> tuple[float, float]:
    """The ends of A_u = {y: w(y) > uc} at u = exp(-`depth`): Raim's Examples 3.1-3.4, corrected."""
    if target.weight == STUDENT_T:
        radius = target.sigma * math.sqrt(target.dof * math.expm1(2 * depth / (target.dof + 1)))
    else:
        radius = target.sigma * math.sqrt(2 * depth)
    if target.weight == LOG_NORMAL:
        return max(math.exp(target.centre - radius), SMALLEST), math.exp(target.centre + radius)
    return target.centre - radius, target.centre + radius


@inlined
def support(target: Target) -> tuple[float, float]:
    """The ends of A_0."""
    return (SMALLEST if target.weight == LOG_NORMAL else -math.inf), math.inf


@inlined
def lattice_shift(target: Target) -> float:
    """Under integer noise, y is an integer plus this; otherwise zero.

    The samplers work with y less the shift and add it last. Computing z - ξ would lose a tiny y.
    """
    return target.z - np.floor(target.z) if is_integer_valued(target.mechanism) else 0.0


@inlined
def unshifted_z(target: Target) -> float:
    return np.floor(target.z) if is_integer_valued(target.mechanism) else target.z


@inlined
def unshifted_range(target: Target, low: float, high: float) -> tuple[float, float]:
    """The first and last possible values from `low` to `high`, less the lattice's shift."""
    if not is_integer_valued(target.mechanism):
        return low, high
    shift = lattice_shift(target)
    return np.ceil(low - shift), np.floor(high - shift)
