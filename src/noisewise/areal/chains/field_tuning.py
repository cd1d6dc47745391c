"""Aiming the moves of a spatial field, from the Gaussian surrogate of the data."""

import numpy as np

from noisewise._types import Floats
from noisewise.areal.chains.response import field_response
from noisewise.areal.chains.start import empty_process
from noisewise.areal.model.process import evaluate_process
from noisewise.areal.model.structures import Move, Problem, Surrogate, Waves
from noisewise.areal.moves.frame import SATURATIONS, gain_at

_CHANGES = (-1.0, 0.0, 1.0)  # of log σ², at which the frame's centre is made exact


def _moments(problem: Problem, theta: Floats, columns: Floats) -> Floats:
    """Each site's mean and nugget variance, as two rows."""
    process = empty_process(columns.shape[1], theta.size)
    process.theta[:] = theta
    evaluate_process(process, problem.parameters, columns)
    return np.array([process.mean, process.variance])


def _moment_slopes(problem: Problem, theta: Floats, columns: Floats, moments: Floats) -> Floats:
    """The derivatives of `moments` by each element of θ, as (2, elements, sites)."""
    steps = np.full(theta.size, 1e-6)
    steps[: len(columns)] /= np.abs(columns).max(axis=1) + 1e-9
    nudged = np.stack([_moments(problem, theta + step, columns) for step in np.diag(steps)], axis=1)
    return (nudged - moments[:, None]) / steps[:, None]


def _align_waves(waves: Waves, weights: Floats, prior_weights: Floats) -> None:
    """Switch the waves on, if the data hold the field so loosely that sweeps move it slowly."""
    loose = np.mean(weights / (weights + prior_weights)) < 0.04
    waves.step[0] = 0.8 if loose and waves.stiffness.size else 0.0
    stiffness, rotation = np.linalg.eigh((waves.shapes * weights) @ waves.shapes.T)
    waves.shapes[:], waves.forces[:] = rotation.T @ waves.shapes, rotation.T @ waves.forces
    waves.stiffness[:] = np.maximum(stiffness, 0)


def aim_field_moves(
    move: Move, waves: Waves, problem: Problem, fitted: Surrogate, columns: Floats
) -> None:
    """Fit the frame and the waves about `move.anchor`."""
    graph, index = problem.graph, problem.parameters.field
    precision = float(np.exp(-move.anchor[index]))
    mean, variance = moments = _moments(problem, move.anchor, columns)
    if move.carries_sites:
        move.field_curvature[:] = fitted.curvature
    shrinkage = 1 / (1 + variance * move.field_curvature)
    weights = shrinkage * move.field_curvature
    force = shrinkage * fitted.slope + weights * (fitted.centre - mean)
    centres = [field_response(graph, precision * np.exp(-c), weights, force) for c in _CHANGES]
    gains = [[gain_at(saturation, c)[0] for saturation in SATURATIONS] for c in _CHANGES]
    move.field_centres[:] = np.linalg.inv(gains) @ centres

    pull = force - weights * centres[_CHANGES.index(0.0)]
    mean_slopes, variance_slopes = _moment_slopes(problem, move.anchor, columns, moments)
    forces = -weights * (mean_slopes + pull * variance_slopes)
    for shift, one_force in zip(move.field_shift, forces, strict=True):
        shift[:] = field_response(graph, precision, weights, one_force)
    _align_waves(waves, weights, precision * graph.diagonal)
