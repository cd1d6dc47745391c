"""A move of the field along its smoothest patterns.

Under ICAR a site-by-site sweep needs hundreds of passes to tilt one end of the map against the
other. This is one Langevin step on the amplitudes of a few such waves, dragging the sites along.
"""

import math
from typing import NamedTuple

from noisewise._engine.records import FloatRows
from noisewise._engine.steps import Step, run
from noisewise._types import Floats
from noisewise.areal.model.linear import add_multiple, copy, dot
from noisewise.areal.model.structures import Parameters
from noisewise.areal.moves.carry import Carry
from noisewise.areal.moves.state import State, accept_and_tune, adopt_proposal, draw_normals

_TARGET_ACCEPTANCE = 0.6


class Waves(NamedTuple):
    """Smooth patterns, one a row, with (D - ρA) applied to them as `forces`.

    They are orthonormal under D - ρA, and the data's precision along them is diag(`stiffness`).
    A `step` of zero switches the move off.
    """

    shapes: FloatRows
    forces: FloatRows
    stiffness: Floats
    momentum: Floats
    step: Floats


@Step
def wave_move(state: State, parameters: Parameters, waves: Waves, carry: Carry) -> None:
    density, process, momentum = state.density, state.process, waves.momentum
    precision, step = math.exp(-process.theta[parameters.field]), waves.step[0]
    if step == 0.0:
        return
    density.value[0] = 0.0
    run(carry.here)
    copy(state.proposed_process.whole, process.whole)
    draw_normals(momentum, state)
    gain = 0.5 * dot(momentum, momentum) - density.value[0]
    for k in range(momentum.size):
        sd = 1.0 / math.sqrt(precision + waves.stiffness[k])
        restoring = precision * dot(waves.forces[k], process.field)
        momentum[k] += 0.5 * step * sd * (dot(waves.shapes[k], density.by_mean) - restoring)
        change = step * sd * momentum[k]
        add_multiple(state.proposed_process.field, change, waves.shapes[k])
        gain -= change * (restoring + 0.5 * precision * change)
        momentum[k] -= 0.5 * step * sd * (restoring + precision * change)

    density.value[0] = 0.0
    run(carry.there)
    run(carry.arrive)
    for k in range(momentum.size):
        sd = 1.0 / math.sqrt(precision + waves.stiffness[k])
        momentum[k] += 0.5 * step * sd * dot(waves.shapes[k], density.by_mean)
    gain += density.value[0] - 0.5 * dot(momentum, momentum)
    if accept_and_tune(gain, waves.step, _TARGET_ACCEPTANCE, state):
        adopt_proposal(state, carry.moves_sites)
