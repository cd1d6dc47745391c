"""Exact draws of one true value from its release, for Gibbs samplers in compiled code.

Each function draws y with density proportional to a weight times the noise's density at z - y.
Under integer noise y lies on z - ℤ. `mechanism` is a `Mechanism.code`, and `workspace` comes from
`new_workspace`, one for each thread. Nothing is allocated or kept between draws. An impossible
target raises `InputError`.
"""

import math

import numpy as np

from noisewise._engine.jit import inlined, kernel
from noisewise._types import Floats
from noisewise.direct.exact import draw_exact
from noisewise.direct.slabs import COLUMNS
from noisewise.direct.tangents import MOST_CELLS
from noisewise.direct.target import LOG_NORMAL, NORMAL, Target
from noisewise.errors import InputError

__all__ = ["draw_log_normal_weight", "draw_lognormal_latent", "draw_normal_latent", "new_workspace"]

_IMPOSSIBLE = (
    "the direct sampler's target is impossible: z and the weight's centre must be finite, both "
    "scales positive, and the density within the range of double precision"
)


@kernel
def new_workspace() -> Floats:
    """Scratch space for the draws of one thread."""
    return np.empty((MOST_CELLS, COLUMNS))


@kernel
def draw_counting_rejections(
    rng: np.random.Generator, target: Target, workspace: Floats
) -> tuple[float, int]:
    """An exact draw from any target, and the number of candidates rejected on the way."""
    y, rejected = math.nan, 0
    finite = abs(target.z) + abs(target.centre) + target.scale < math.inf
    if finite and target.scale > 0 and target.sigma > 0:
        y, rejected = draw_exact(rng, target, workspace)
    if not abs(y) < math.inf:
        raise InputError(_IMPOSSIBLE)
    return y, rejected


@inlined
def _target(weight: int, mechanism: int, z: float, scale: float, mu: float, sigma: float) -> Target:
    centre = 0.0 if sigma == math.inf else float(mu)
    return Target(
        np.int64(weight).item(),
        centre,
        float(sigma),
        0.0,
        np.int64(mechanism).item(),
        float(z),
        float(scale),
    )


@kernel
def draw_lognormal_latent(
    rng: np.random.Generator,
    mechanism: int,
    z: float,
    scale: float,
    mu: float,
    sigma: float,
    workspace: Floats,
) -> float:
    """Draw y > 0 given z, where log y ~ N(`mu`, `sigma`²): Raim's (16)."""
    # The Jacobian 1/y only moves the centre. An infinite `sigma` leaves no proper prior.
    centre = mu - sigma * sigma
    target = _target(LOG_NORMAL, mechanism, z, scale, centre, sigma if sigma < math.inf else 0.0)
    return draw_counting_rejections(rng, target, workspace)[0]


@kernel
def draw_normal_latent(
    rng: np.random.Generator,
    mechanism: int,
    z: float,
    scale: float,
    mu: float,
    sigma: float,
    workspace: Floats,
) -> float:
    """Draw with weight exp(-(y - `mu`)²/2`sigma`²): Raim's (17). An infinite `sigma` is flat."""
    target = _target(NORMAL, mechanism, z, scale, mu, sigma)
    return draw_counting_rejections(rng, target, workspace)[0]


@kernel
def draw_log_normal_weight(
    rng: np.random.Generator,
    mechanism: int,
    z: float,
    scale: float,
    mu: float,
    sigma: float,
    workspace: Floats,
) -> float:
    """As `draw_normal_latent` with log y for y and no Jacobian: Raim's Remark 5.2."""
    target = _target(LOG_NORMAL, mechanism, z, scale, mu, sigma)
    return draw_counting_rejections(rng, target, workspace)[0]
