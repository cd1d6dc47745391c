"""A Metropolis-adjusted Langevin step of the field along its smoothest patterns.

Under ICAR a site-by-site sweep needs hundreds of passes to tilt one end of the map against the
other. This moves the amplitudes of a few such patterns, and the sites follow.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step, run
from noisewise._types import Floats
from noisewise.areal.lognormal.anchor import Anchor
from noisewise.areal.lognormal.moves.move import Move, accept_and_tune
from noisewise.areal.lognormal.state import State, adopt_proposal, draw_normals
from noisewise.areal.lognormal.structures import ABSENT, Parameters, Problem
from noisewise.areal.lognormal.transport.sites import (
    SiteTransport,
    data_precision,
    has_site_transport,
    resistance,
    site_transport,
)
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.graph import count_smooth_patterns
from noisewise.areal.model.linear import add_multiple, copy, dot

_TARGET_ACCEPTANCE = 0.6
_FIRST_STEP = 0.8
# Where the data give more than this share of the field's precision, sweeps are fast enough.
_MOST_DATA_SHARE = 0.04


class _Patterns(NamedTuple):
    """Smooth `shapes` of the field, one a row, and their `images` under D - ρA.

    They are orthonormal under D - ρA, and the data's precision along them is diag(`information`).
    A `step` of zero switches the move off.
    """

    shapes: FloatRows
    images: FloatRows
    information: Floats
    momentum: Floats
    step: Floats


@Step
def _move(
    state: State, parameters: Parameters, patterns: _Patterns, sites: SiteTransport, tries: Floats
) -> None:
    density, process, momentum = state.density, state.process, patterns.momentum
    precision, step = math.exp(-process.theta[parameters.field]), patterns.step[0]
    if step == 0.0:
        return
    density.value[0] = 0.0
    run(sites.at_current)
    copy(state.proposed_process.whole, process.whole)
    draw_normals(momentum, state)
    log_ratio = 0.5 * dot(momentum, momentum) - density.value[0]
    # The prior is normal, so its part of both half steps and of the ratio is known at once.
    for k in range(momentum.size):
        sd = 1.0 / math.sqrt(precision + patterns.information[k])
        restoring = precision * dot(patterns.images[k], process.field)
        momentum[k] += 0.5 * step * sd * (dot(patterns.shapes[k], density.by_mean) - restoring)
        change = step * sd * momentum[k]
        add_multiple(state.proposed_process.field, change, patterns.shapes[k])
        log_ratio -= change * (restoring + 0.5 * precision * change)
        momentum[k] -= 0.5 * step * sd * (restoring + precision * change)

    density.value[0] = 0.0
    run(sites.at_proposal)
    for k in range(momentum.size):
        sd = 1.0 / math.sqrt(precision + patterns.information[k])
        momentum[k] += 0.5 * step * sd * dot(patterns.shapes[k], density.by_mean)
    log_ratio += density.value[0] - 0.5 * dot(momentum, momentum)
    if accept_and_tune(state, tries, log_ratio, patterns.step, _TARGET_ACCEPTANCE):
        adopt_proposal(state, sites.moves_sites)


class FieldLangevin(Move):
    name = "field_langevin"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        has_patterns = (
            problem.parameters.field != ABSENT and count_smooth_patterns(problem.graph) > 0
        )
        return sampler != "gibbs" and has_patterns and has_site_transport(problem)

    def build(self) -> Program:
        shapes, images = self.context.prepared.smooth_patterns
        information, momentum = np.zeros((2, len(shapes)))
        self._patterns = _Patterns(shapes.copy(), images.copy(), information, momentum, np.zeros(1))
        self._sites = site_transport(self.state, self.problem, self.context.surrogate)
        return [_move(self.state, self.problem.parameters, self._patterns, self._sites, self.tries)]

    def tune(self, anchor: Anchor) -> None:
        """Rotate the patterns so that the data, too, hold them independently."""
        patterns, curvature = self._patterns, resistance(self._sites, self.context.surrogate)
        from_data = data_precision(curvature, anchor.moments[1])
        precision = np.exp(-anchor.theta[self.problem.parameters.field])
        data_share = np.mean(from_data / (from_data + precision * self.problem.graph.diagonal))
        patterns.step[0] = _FIRST_STEP if data_share < _MOST_DATA_SHARE else 0.0
        information, rotation = np.linalg.eigh((patterns.shapes * from_data) @ patterns.shapes.T)
        patterns.shapes[:] = rotation.T @ patterns.shapes
        patterns.images[:] = rotation.T @ patterns.images
        patterns.information[:] = np.maximum(information, 0)
