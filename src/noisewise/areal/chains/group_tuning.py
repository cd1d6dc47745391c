"""Aiming the moves of the group effects, from the Gaussian surrogate of the data.

The data act as pseudo-observations of each site's mean and variance, and of each pinned sum. Their
information about any set of unknowns is R'R, where R says how far each one moves with each unknown.
"""

import numpy as np
from scipy import sparse

from noisewise._types import Floats
from noisewise.areal.chains.anchor import Anchor
from noisewise.areal.model.structures import ABSENT, SHIFT, SPREAD, TILT, Groups, Problem
from noisewise.areal.moves.group_frame import GroupFrame
from noisewise.areal.moves.levels import Levels
from noisewise.areal.moves.roundings import Pins

_MOST_STEPS = 60


def observations(
    curvature: Floats, variance: Floats, anchor: Anchor, pins: Pins | None
) -> sparse.csr_array:
    """How far each pseudo-observation moves, in SDs, with each site's mean and then variance."""
    shrinkage = 1 / (1 + variance * curvature)
    weights = curvature * shrinkage
    # Noisy data speak mostly of E[y], whose log gains half of any rise in the variance.
    root, diagonal = np.sqrt(weights), sparse.diags_array
    rows = [[diagonal(root), diagonal(0.5 * shrinkage * root)], [None, diagonal(weights / 2**0.5)]]
    if pins:
        marks = (np.ones(pins.members.size), pins.members, pins.starts)
        blocks = sparse.csr_array(marks, shape=(pins.starts.size - 1, variance.size))
        sums = diagonal((blocks @ anchor.value_sd**2) ** -0.5) @ blocks
        rate = anchor.value * shrinkage
        rows.append([sums @ diagonal(rate), sums @ diagonal(0.5 * shrinkage * rate)])
    return sparse.block_array(rows, format="csr")


def _loadings(groups: Groups, by_spread: Floats) -> sparse.csr_array:
    """How each site's mean and then variance move with each effect, one kind after another."""
    size, levels = by_spread.size, groups.starts[-1] + 1
    which, sites = np.nonzero(groups.levels < levels - 1)
    level = groups.levels[which, sites]
    parts = {
        SHIFT: (np.ones(sites.size), sites),
        SPREAD: (by_spread[sites], size + sites),
        TILT: (groups.tilt[sites], sites),
    }
    blocks = [
        sparse.csr_array((parts[kind][0], (parts[kind][1], level)), shape=(2 * size, levels))
        for kind in range(groups.kinds)
    ]
    return sparse.hstack(blocks, format="csr")


def aim_levels(
    levels: Levels, groups: Groups, grouping: int, seen: sparse.csr_array, by_spread: Floats
) -> None:
    """Set the metric of one grouping's move."""
    first, last = groups.starts[grouping : grouping + 2]
    moved = sparse.csc_array(seen @ _loadings(groups, by_spread))
    parts = [moved[:, kind * levels.step.size :][:, first:last] for kind in range(groups.kinds)]
    squares = levels.information.reshape(-1, groups.kinds, groups.kinds)[first:last]
    for j, k in zip(*np.tril_indices(groups.kinds), strict=True):
        squares[:, j, k] = parts[j].multiply(parts[k]).sum(axis=0)


def _solve(matrix: sparse.csr_array, forces: Floats) -> Floats:
    """Conjugate gradients on every column at once. A rough answer costs only speed."""
    scaling, solution = 1 / matrix.diagonal()[:, None], np.zeros_like(forces)
    residual, direction, previous = forces.copy(), np.zeros_like(forces), 1.0
    enough = 1e-8 * (scaling * forces**2).sum(axis=0)
    for _ in range(_MOST_STEPS):
        norm = (scaling * residual**2).sum(axis=0)
        if (norm <= enough).all():
            break
        direction = scaling * residual + direction * (norm / previous)
        product = matrix @ direction
        length = norm / ((direction * product).sum(axis=0) + 1e-300)
        solution += length * direction
        residual -= length * product
        previous = norm + 1e-300
    return solution


def aim_group_frame(
    frame: GroupFrame,
    problem: Problem,
    anchor: Anchor,
    seen: sparse.csr_array,
    by_spread: Floats,
    slopes: Floats,
) -> Floats:
    """Fit the frame about `anchor`. Returns how the effects follow each element of θ."""
    groups, first_group = problem.groups, problem.parameters.first_group
    logs = anchor.theta[first_group:][: len(groups.levels) * groups.kinds].reshape(-1, groups.kinds)
    hold = np.ones_like(frame.information)
    hold[:, :-1] = np.repeat(np.exp(-logs.T), np.diff(groups.starts), axis=1)
    moved = seen @ _loadings(groups, by_spread)
    information = sparse.csr_array(moved.T @ moved)
    by_theta = seen @ np.concatenate(slopes[:, :first_group], axis=1).T
    response = _solve(information + sparse.diags_array(hold.ravel()), -(moved.T @ by_theta))
    response = response.T.reshape(first_group, *hold.shape)

    own, levels = information.diagonal().reshape(hold.shape), hold.shape[1]
    for kind in range(1, groups.kinds):
        frame.overlap[kind] = information.diagonal(kind * levels)[:levels]
    frame.anchor[:] = anchor.theta
    frame.information[:] = np.maximum(own - frame.overlap**2 / (own[SHIFT] + hold[SHIFT]), 0)

    def force_for(effects: Floats, stiffness: Floats) -> Floats:
        force = stiffness * effects
        force[..., SHIFT, :] += (frame.overlap * effects).sum(axis=-2)
        return force

    frame.force[:] = anchor.pull[: groups.kinds] + force_for(
        anchor.effects[: groups.kinds], frame.information
    )
    frame.force[:, -1] = 0
    frame.shift[:] = force_for(response, frame.information + hold).reshape(frame.shift.shape)
    following = np.zeros((anchor.theta.size, *anchor.effects.shape))
    following[:first_group, : groups.kinds] = response
    return following


def with_field_slack(curvature: Floats, problem: Problem, theta: Floats) -> Floats:
    """A field takes up part of any change, so the data hold the groups less firmly."""
    if problem.parameters.field == ABSENT:
        return curvature
    slack = np.exp(theta[problem.parameters.field]) / problem.graph.diagonal
    return curvature / (1 + curvature * slack)
