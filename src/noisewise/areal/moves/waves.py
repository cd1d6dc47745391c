"""A move of the field along its smoothest patterns.

Under ICAR a site-by-site sweep needs hundreds of passes to tilt one end of the map against the
other. This is one Langevin step on the amplitudes of a few such waves, dragging the sites along.
"""

import math

import numpy as np

from noisewise._jit import inner_kernel
from noisewise.areal.model.linear import add_multiple, copy, dot
from noisewise.areal.model.structures import Move, Problem, State, Surrogate, Waves
from noisewise.areal.moves.hamiltonian import accept_and_tune, adopt_scratch
from noisewise.areal.moves.transport import find_site_residuals, place_sites, site_terms

_TARGET_ACCEPTANCE = 0.6


@inner_kernel
def wave_move(
    state: State,
    problem: Problem,
    waves: Waves,
    move: Move,
    fitted: Surrogate,
    rng: np.random.Generator,
    window_row: int,
) -> None:
    """The sites follow the field as they do in `move`."""
    scratch, process = state.scratch, state.process
    precision, step = math.exp(-process.theta[problem.parameters.field]), waves.step[0]
    find_site_residuals(state, problem, move, fitted)
    gain = -site_terms(state, problem, move, fitted, state.sites, process)
    for index in range(len(process)):
        copy(scratch.process[index], process[index])

    for k in range(waves.stiffness.size):
        sd, noise = 1.0 / math.sqrt(precision + waves.stiffness[k]), rng.standard_normal()
        restoring = precision * dot(waves.forces[k], process.field)
        slope = dot(waves.shapes[k], scratch.mean_gradient) - restoring
        momentum = noise + 0.5 * step * sd * slope
        change = step * sd * momentum
        add_multiple(scratch.process.field, change, waves.shapes[k])
        gain += 0.5 * noise * noise - change * (restoring + 0.5 * precision * change)
        waves.momentum[k] = momentum - 0.5 * step * sd * (restoring + precision * change)

    place_sites(state, problem, move, fitted)
    gain += site_terms(state, problem, move, fitted, scratch.sites, scratch.process)
    for k in range(waves.stiffness.size):
        sd = 1.0 / math.sqrt(precision + waves.stiffness[k])
        momentum = waves.momentum[k] + 0.5 * step * sd * dot(waves.shapes[k], scratch.mean_gradient)
        gain -= 0.5 * momentum * momentum
    if accept_and_tune(gain, waves.step, _TARGET_ACCEPTANCE, rng, window_row):
        adopt_scratch(state, move.carries_sites)
