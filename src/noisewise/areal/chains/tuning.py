"""What the default sampler learns between the windows of warm-up. All of it is then frozen."""

import numpy as np

from noisewise._types import Floats
from noisewise.areal.chains.field_tuning import aim_field_moves
from noisewise.areal.model.problem import Prepared
from noisewise.areal.model.structures import (
    ABSENT,
    LATTICE,
    Move,
    Problem,
    State,
    Surrogate,
    Tally,
    Tuning,
    Waves,
)
from noisewise.areal.moves.frame import SATURATIONS

_KNOWN = 1e30  # the curvature that stands for a site held fixed


def warmup_windows(warmup: int) -> list[int]:
    """Lengths of the windows. The last tunes only the step sizes."""
    shares = [0.06, 0.16, 0.3, 0.5, 0.88, 1.0] if warmup >= 100 else [0.3, 0.8, 1.0]
    ends = np.round(warmup * np.array(shares if warmup >= 20 else [1.0])).astype(int)
    return [int(length) for length in np.diff(ends, prepend=0) if length > 0]


def _released_surrogate(prepared: Prepared) -> Surrogate:
    """The noise seen on the log scale, about the released value or one SD if that is larger."""
    sd = prepared.noise_sd
    typical = np.maximum(prepared.problem.data.observed, np.where(np.isfinite(sd), sd, 1.0))
    return Surrogate(np.log(typical), np.zeros(sd.size), (typical / sd) ** 2)


def _new_move(prepared: Prepared, state: State, carries: bool, used: bool) -> Move:
    """A move scaled for known latent values, which is as narrow as θ's conditional gets."""
    parameters, theta = prepared.problem.parameters, state.process.theta
    size = prepared.order.size
    first_log = parameters.first_log
    rows = np.concatenate([prepared.columns, parameters.basis.reshape(-1, size)])
    information = np.diag(parameters.quadratic)
    information[:first_log, :first_log] += rows @ rows.T * np.exp(-theta[first_log])
    information[first_log:, first_log:] += np.eye(theta.size - first_log) * size / 2
    field_size = 0 if parameters.field == ABSENT else size
    return Move(
        carries_sites=carries,
        anchor=theta.copy(),
        field_centres=np.zeros((len(SATURATIONS), field_size)),
        field_shift=np.zeros((theta.size, field_size)),
        field_curvature=np.full(field_size, _KNOWN),
        root=np.linalg.inv(np.linalg.cholesky(information)).T.copy(),
        step=np.array([0.5 if used else 0.0]),
        gradients=np.zeros((0, theta.size)),
    )


def initial_tuning(prepared: Prepared, state: State) -> Tuning:
    """Tuning from the data alone."""
    parameters, size = prepared.problem.parameters, prepared.order.size
    lattice = prepared.problem.data.support == LATTICE
    released = _released_surrogate(prepared)
    clear = released.curvature > 9  # three SDs above zero
    fitted = Surrogate(released.centre.copy(), np.zeros(size), released.curvature * clear)
    # Lattice points cannot be dragged, but a field beneath a nugget can. Without a field, holding
    # the sites stands in for the conjugate step that the count model lacks.
    if parameters.field == ABSENT:
        holds = parameters.excess != ABSENT
    else:
        holds = lattice and parameters.nugget != ABSENT
    shapes, forces = prepared.waves
    waves = len(shapes)
    tuning = Tuning(
        fitted=fitted,
        released=released,
        blur=np.zeros(size),
        carried=_new_move(prepared, state, True, not lattice),
        held=_new_move(prepared, state, False, holds),
        waves=Waves(shapes.copy(), forces.copy(), np.zeros(waves), np.zeros(waves), np.zeros(1)),
        leap_frequency=np.array([0.0 if lattice else 0.5]),
        tally=Tally(*np.zeros((len(Tally._fields), size))),
    )
    _set_blur(tuning, prepared.problem)
    return tuning


def with_room_for(tuning: Tuning, window: int) -> Tuning:
    """`tuning`, ready for a warm-up whose windows have at most `window` iterations."""
    carried, held = (
        move._replace(gradients=np.zeros((window, move.anchor.size)))
        for move in (tuning.carried, tuning.held)
    )
    return tuning._replace(carried=carried, held=held, tally=Tally(*np.zeros_like(tuning.tally)))


def _set_blur(tuning: Tuning, problem: Problem) -> None:
    if problem.data.support == LATTICE:
        squared_width = np.exp(-2 * np.maximum(tuning.fitted.centre, 0))
        tuning.blur[:] = 0.1 * squared_width * (problem.data.inverse_scale > 0)


def _fit_surrogate(tuning: Tuning, length: int, prior_variance: Floats) -> None:
    """Match each log likelihood's average slope and curvature.

    By Stein's identity the covariance of the slope with the score is the expected curvature, kinks
    included. That curvature minimises the information about θ left in the site's residual.
    """
    centre, slope, score, product = (total / length for total in tuning.tally)
    tuning.fitted.centre[:] = centre
    tuning.fitted.slope[:] = slope
    curvature = np.maximum(product - slope * score, 0)
    # Where the likelihood is a wall rather than a peak, the few draws that touch it overstate
    # how firmly it holds the site. The discount is empirical; it fades for precise sites.
    firmness = curvature * prior_variance
    tuning.fitted.curvature[:] = curvature * (firmness + 1.5) / (firmness + 5)
    for total in tuning.tally:
        total[:] = 0


def _fit_mass(move: Move, problem: Problem, length: int) -> None:
    """The gradients' covariance is the information about θ with the residuals fixed."""
    dimension = move.anchor.size
    whitened = move.gradients[length // 5 : length] @ move.root
    whitened = whitened[np.isfinite(whitened).all(axis=1)]
    if len(whitened) < 4:
        return
    whitened -= whitened.mean(axis=0)
    observed = whitened.T @ whitened / (len(whitened) - 1)
    doubt = dimension / (dimension + len(whitened))
    information = (1 - doubt) * observed + doubt * np.diag(np.diag(observed) + 1e-6)
    # A short window may not have felt the prior yet.
    floor = np.where(problem.parameters.quadratic > 0, problem.parameters.quadratic, 0.5)
    information += 0.5 * (move.root.T * floor) @ move.root
    move.root[:] = np.linalg.solve(np.linalg.cholesky(information), move.root.T).T
    move.step[0] = 0.8


def refit_transport(tuning: Tuning, problem: Problem, state: State, anchor: Floats) -> None:
    """Aim the field's transport at θ = `anchor`."""
    for move in (tuning.carried, tuning.held):
        if move.step[0] > 0 and problem.parameters.field != ABSENT:
            move.anchor[:] = anchor
            aim_field_moves(move, tuning.waves, problem, tuning.fitted, state.design.columns)


def adapt(tuning: Tuning, problem: Problem, state: State, theta: Floats) -> None:
    """Learn from the window that has just drawn the rows of `theta`."""
    length = len(theta)
    _fit_surrogate(tuning, length, state.scratch.cavity_variance)
    _set_blur(tuning, problem)
    for move in (tuning.carried, tuning.held):
        if move.step[0] > 0:
            _fit_mass(move, problem, length)
    refit_transport(tuning, problem, state, theta.mean(axis=0))
