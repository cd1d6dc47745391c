"""Exact draws of a whole block of lognormal true values at once."""

import math

import numpy as np

from noisewise._jit import kernel
from noisewise._types import Floats
from noisewise.direct.exact import draw_exact
from noisewise.direct.slabs import COLUMNS
from noisewise.direct.tangents import MOST_CELLS
from noisewise.direct.target import LOG_NORMAL, Target


def new_sweep_workspace(sites: int) -> Floats:
    """Scratch space for one chain's sweeps over blocks of at most `sites`."""
    return np.zeros((MOST_CELLS, COLUMNS))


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
    An impossible target gives NaN.
    """
    for i in range(start, stop):
        sigma = math.sqrt(variance[i])
        if inverse_scale[i] == 0.0:
            log_values[i] = mean[i] + sigma * rng.standard_normal()
            continue
        centre, z, scale = mean[i] - variance[i], observed[i], 1.0 / inverse_scale[i]
        y = math.nan
        if abs(z) + abs(centre) + scale < math.inf and scale > 0 and sigma > 0:
            weight, code = np.int64(LOG_NORMAL).item(), np.int64(mechanism).item()
            y = draw_exact(rng, Target(weight, centre, sigma, 0.0, code, z, scale), workspace)[0]
        log_values[i] = math.log(y) if y < math.inf else math.nan
