"""What the moves learn between the windows of warm-up."""

import numpy as np
from scipy import sparse

from noisewise._types import Floats
from noisewise.areal.chains import group_tuning
from noisewise.areal.chains.anchor import Anchor, Probe, curvature_felt
from noisewise.areal.chains.field_tuning import aim_field_moves
from noisewise.areal.chains.tuning import Tuning
from noisewise.areal.model.problem import Prepared
from noisewise.areal.model.structures import LATTICE, Parameters
from noisewise.areal.moves.carry import Carry
from noisewise.areal.moves.exchange import rank_partners
from noisewise.areal.moves.hamiltonian import Dynamics
from noisewise.areal.moves.state import State


def warmup_windows(warmup: int) -> list[int]:
    """Lengths of the windows. The last tunes only the step sizes."""
    shares = [0.06, 0.16, 0.3, 0.5, 0.88, 1.0] if warmup >= 100 else [0.3, 0.8, 1.0]
    ends = np.round(warmup * np.array(shares if warmup >= 20 else [1.0])).astype(int)
    return [int(length) for length in np.diff(ends, prepend=0) if length > 0]


def _fit_surrogate(tuning: Tuning, length: int, prior_variance: Floats) -> None:
    """Match each log likelihood's average slope and curvature.

    By Stein's identity the covariance of the slope with the score is the expected curvature, kinks
    included. That curvature minimises the information about θ left in the site's residual.
    """
    fitted, tally = tuning.proposals.fitted, tuning.tally
    fitted.centre[:], fitted.slope[:] = tally.log_value / length, tally.slope / length
    curvature = np.maximum((tally.slope_by_score - fitted.slope * tally.score) / length, 0)
    # Where the likelihood is a wall rather than a peak, the few draws that touch it overstate
    # how firmly it holds the site. The discount is empirical; it fades for precise sites.
    firmness = curvature * prior_variance
    fitted.curvature[:] = curvature * (firmness + 1.5) / (firmness + 5)


def _fit_mass(dynamics: Dynamics, parameters: Parameters, gradients: Floats) -> None:
    """The gradients' covariance is the information about θ with the residuals fixed."""
    root = dynamics.root
    whitened = gradients[len(gradients) // 5 :] @ root
    whitened = whitened[np.isfinite(whitened).all(axis=1)]
    if len(whitened) < 4:
        return
    whitened -= whitened.mean(axis=0)
    observed = whitened.T @ whitened / (len(whitened) - 1)
    doubt = len(root) / (len(root) + len(whitened))
    information = (1 - doubt) * observed + doubt * np.diag(np.diag(observed) + 1e-6)
    # A short window may not have felt the prior yet.
    floor = np.where(parameters.quadratic > 0, parameters.quadratic, 0.5)
    information += 0.5 * (root.T * floor) @ root
    root[:] = np.linalg.solve(np.linalg.cholesky(information), root.T).T
    dynamics.step[0] = 0.8


class Adaptation:
    """Tunes one chain's moves, in place."""

    def __init__(self, prepared: Prepared, state: State, tuning: Tuning, probe: Probe) -> None:
        self._prepared, self._state, self._tuning, self._probe = prepared, state, tuning, probe

    def begin(self) -> None:
        """Aim the moves at the chain's first state."""
        state = self._state
        value = state.sites.value
        sd = np.minimum(self._prepared.evidence.sd, value) if value.size else value
        effects = state.process.effects
        self._aim(Anchor(state.process.theta, effects, 0 * effects, value, sd))

    def clear(self) -> None:
        """Start a window."""
        for total in (*self._tuning.tally, self._tuning.levels.pull):
            total[:] = 0

    def learn(self, theta: Floats, gradients: list[Floats]) -> None:
        """From the window that has just drawn the rows of `theta`, and each move's gradients."""
        state, tuning, length = self._state, self._tuning, len(theta)
        _fit_surrogate(tuning, length, state.scratch.cavity_variance)
        for move, rows in zip(tuning.hamiltonians, gradients, strict=True):
            _fit_mass(move.dynamics, self._prepared.problem.parameters, rows)
        effects, tally = state.process.effects, tuning.tally
        if tally.process.size:
            effects = (
                tally.process[theta.shape[1] :][: effects.size].reshape(effects.shape) / length
            )
        value = tally.value / length
        # A short window can find a value still that is only slow.
        sd = np.sqrt(
            np.maximum(tally.squared_value / length - value**2, np.minimum(value, 1) ** 2 / 4)
        )
        pull = tuning.levels.pull / length
        self._aim(Anchor(theta.mean(axis=0), effects, pull, value, sd))

    def _aim(self, anchor: Anchor) -> None:
        prepared, tuning = self._prepared, self._tuning
        problem, fitted = prepared.problem, tuning.proposals.fitted
        if problem.support == LATTICE:
            squared_width = np.exp(-2 * np.maximum(fitted.centre, 0))
            tuning.proposals.blur[:] = 0.1 * squared_width * (problem.data.inverse_scale > 0)
        if prepared.tree and tuning.market and tuning.pins:
            rank_partners(tuning.market, prepared.tree, problem.graph.blocks, anchor.value_sd)
            tuning.pins.direction[:] = anchor.value_sd[tuning.pins.members] + 1e-12
        if any(move.field or move.groups for move in tuning.hamiltonians):
            self._aim_frames(anchor)

    def _aim_frames(self, anchor: Anchor) -> None:
        problem, tuning, probe = self._prepared.problem, self._tuning, self._probe
        moments, fitted = probe.moments(anchor.theta, anchor.effects), tuning.proposals.fitted
        variance, by_spread = moments[1], probe.variance_by_spread()
        slopes = probe.slopes(anchor.theta, anchor.effects)

        def seen(carry: Carry, curvature: Floats) -> sparse.csr_array:
            pins = tuning.pins if carry.moves_sites else None
            return group_tuning.observations(curvature, variance, anchor, pins)

        for grouping, carry in enumerate(tuning.level_carries):
            data = seen(carry, curvature_felt(carry, fitted))
            group_tuning.aim_levels(tuning.levels, problem.groups, grouping, data, by_spread)
        for move in tuning.hamiltonians:
            curvature, with_effects = curvature_felt(move.carry, fitted), slopes
            if move.groups:
                data = seen(
                    move.carry, group_tuning.with_field_slack(curvature, problem, anchor.theta)
                )
                following = group_tuning.aim_group_frame(
                    move.groups, problem, anchor, data, by_spread, slopes
                )
                if move.field:
                    with_effects = probe.slopes(anchor.theta, anchor.effects, following)
            if move.field:
                move.field.anchor[:], move.field.curvature[:] = anchor.theta, curvature
                aim_field_moves(move.field, tuning.waves, problem, fitted, moments, with_effects)
