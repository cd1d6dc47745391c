"""Aiming the moves of a spatial field, from the Gaussian surrogate of the data."""

import numpy as np

from noisewise._types import Floats
from noisewise.areal.chains.response import field_response
from noisewise.areal.model.graph import links
from noisewise.areal.model.structures import ABSENT, Problem
from noisewise.areal.moves.field_frame import SATURATIONS, FieldFrame, gain_at
from noisewise.areal.moves.state import Surrogate
from noisewise.areal.moves.waves import Waves

_CHANGES = (-1.0, 0.0, 1.0)  # of log σ², at which the frame's centre is made exact


def _align_waves(waves: Waves, weights: Floats, prior_weights: Floats) -> None:
    """Switch the waves on, if the data hold the field so loosely that sweeps move it slowly."""
    loose = np.mean(weights / (weights + prior_weights)) < 0.04
    waves.step[0] = 0.8 if loose and waves.stiffness.size else 0.0
    stiffness, rotation = np.linalg.eigh((waves.shapes * weights) @ waves.shapes.T)
    waves.shapes[:], waves.forces[:] = rotation.T @ waves.shapes, rotation.T @ waves.forces
    waves.stiffness[:] = np.maximum(stiffness, 0)


def aim_field_moves(
    frame: FieldFrame,
    waves: Waves,
    problem: Problem,
    fitted: Surrogate,
    moments: Floats,
    slopes: Floats,
) -> None:
    """Fit the frame and the waves, given the sites' moments at `frame.anchor` and their slopes."""
    graph, parameters, (mean, variance) = problem.graph, problem.parameters, moments
    if parameters.dependence != ABSENT:
        graph = graph._replace(rho=1 / (1 + np.exp(-frame.anchor[parameters.dependence])))
    precision = float(np.exp(-frame.anchor[parameters.field]))
    shrinkage = 1 / (1 + variance * frame.curvature)
    weights = shrinkage * frame.curvature
    force = shrinkage * fitted.slope + weights * (fitted.centre - mean)
    centres = [field_response(graph, precision * np.exp(-c), weights, force) for c in _CHANGES]
    gains = [[gain_at(saturation, c)[0] for saturation in SATURATIONS] for c in _CHANGES]
    frame.centres[:] = np.linalg.inv(gains) @ centres

    centre = centres[_CHANGES.index(0.0)]
    forces = -weights * (slopes[0] + (force - weights * centre) * slopes[1])
    if parameters.dependence != ABSENT:
        forces[parameters.dependence] = (
            precision * graph.rho * (1 - graph.rho) * links(graph) @ centre
        )
    for shift, one_force in zip(frame.shift, forces, strict=True):
        shift[:] = field_response(graph, precision, weights, one_force)
    _align_waves(waves, weights, precision * graph.diagonal)
