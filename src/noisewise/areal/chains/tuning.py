"""What the moves start from before warm-up has taught them anything."""

from dataclasses import dataclass

import numpy as np

from noisewise._types import Floats
from noisewise.areal.chains.recording import Tally
from noisewise.areal.model.problem import Prepared
from noisewise.areal.model.structures import ABSENT, LATTICE, TILT, Problem
from noisewise.areal.model.totals import find_blocks
from noisewise.areal.moves.carry import Carry, dragged, held
from noisewise.areal.moves.conjugate import is_conjugate
from noisewise.areal.moves.exchange import Market, open_market
from noisewise.areal.moves.field_frame import SATURATIONS, FieldFrame
from noisewise.areal.moves.group_frame import GroupFrame
from noisewise.areal.moves.hamiltonian import Dynamics, Hamiltonian
from noisewise.areal.moves.levels import Levels
from noisewise.areal.moves.metropolis import Proposals
from noisewise.areal.moves.pinned import pinned
from noisewise.areal.moves.roundings import Pins, new_pins
from noisewise.areal.moves.state import State, Surrogate
from noisewise.areal.moves.waves import Waves


@dataclass(frozen=True)
class Tuning:
    """All that warm-up changes, in place. It is then frozen."""

    proposals: Proposals
    tally: Tally
    hamiltonians: list[Hamiltonian]
    waves: Waves
    levels: Levels
    level_carries: list[Carry]
    market: Market | None
    pins: Pins | None


def _proposals(prepared: Prepared) -> Proposals:
    """The noise seen on the log scale, about the released value or one SD if that is larger."""
    centre, sd, _ = prepared.evidence
    typical = np.maximum(centre, np.where(np.isfinite(sd), sd, 1.0))
    released = Surrogate(np.log(typical), np.zeros(sd.size), (typical / sd) ** 2)
    clear = released.curvature > 9  # three SDs above zero
    fitted = Surrogate(released.centre.copy(), np.zeros(sd.size), released.curvature * clear)
    return Proposals(fitted, released, np.zeros(sd.size))


def _dynamics(prepared: Prepared, theta: Floats, rows: int) -> Dynamics:
    """Scaled for known latent values, which is as narrow as θ's conditional gets."""
    parameters, columns = prepared.problem.parameters, prepared.regression.columns
    first_log = parameters.first_log
    information = np.diag(parameters.quadratic)
    information[:first_log, :first_log] += columns @ columns.T * np.exp(-theta[first_log])
    information[first_log:, first_log:] += np.eye(theta.size - first_log) * prepared.order.size / 2
    root = np.linalg.inv(np.linalg.cholesky(information)).T.copy()
    return Dynamics(root, np.array([0.5]), np.zeros(theta.size), np.zeros((rows, theta.size)))


def _hamiltonian(prepared: Prepared, theta: Floats, carry: Carry, rows: int) -> Hamiltonian:
    parameters, groups = prepared.problem.parameters, prepared.problem.groups
    size, field, effects = prepared.order.size, None, None
    if parameters.field != ABSENT:
        centres, shift = np.zeros((len(SATURATIONS), size)), np.zeros((theta.size, size))
        field = FieldFrame(theta.copy(), centres, shift, *np.zeros((5, size)))
    if groups.kinds:
        shape = (groups.kinds, groups.starts[-1] + 1)
        information, overlap, force, centre, residual = np.zeros((5, *shape))
        shift = np.zeros((parameters.first_group * shape[0], shape[1]))
        effects = GroupFrame(
            theta.copy(), information, overlap, force, shift, centre, np.ones(shape), residual
        )
    return Hamiltonian(_dynamics(prepared, theta, rows), carry, field, effects)


def _levels(problem: Problem) -> Levels:
    count, kinds = problem.groups.starts[-1] + 1, problem.groups.kinds
    return Levels(
        information=np.zeros((count * kinds, kinds)),
        step=np.ones(count),
        pull=np.zeros((TILT + 1, count)),
        factor=np.zeros((count * kinds, kinds)),
        momentum=np.zeros((count, kinds)),
        stride=np.zeros(count),
        heed=np.zeros(count),
        gain=np.zeros(count),
        precision=np.zeros(kinds),
        vector=np.zeros(kinds),
    )


def initial_tuning(prepared: Prepared, state: State, rows: int) -> Tuning:
    """Tuning from the data alone, for runs of at most `rows` iterations at a time."""
    problem, size, proposals = prepared.problem, prepared.order.size, _proposals(prepared)
    parameters, groups, market, pins = problem.parameters, problem.groups, None, None
    # Lattice points cannot be dragged, but a field or groups beneath a nugget can.
    still = held(state) if parameters.nugget != ABSENT else None
    moving = dragged(state, problem, proposals.fitted) if problem.support != LATTICE else None
    level_carries = [moving or still] * len(groups.levels)
    if prepared.tree:
        members, starts, whole = find_blocks(prepared.tree, groups)
        market, pins = open_market(prepared.tree, state.counts), new_pins(members, starts, size)
        moving = pinned(state, problem, proposals.fitted, pins)
        level_carries = [moving if each else still for each in whole]
    # Without a field, holding the sites stands in for a conjugate step that the model lacks.
    if parameters.field == ABSENT:
        holds = not (is_conjugate(problem) or pins) or (groups.kinds and not moving)
    else:
        holds = not moving
    carries = [carry for carry in (still if holds else None, moving) if carry]
    shapes, forces = prepared.waves
    stiffness, momentum = np.zeros((2, len(shapes)))
    sums = [*np.zeros((4, size)), *np.zeros((2, size if pins else 0))]
    return Tuning(
        proposals=proposals,
        tally=Tally._make([*sums, np.zeros(state.process.whole.size if groups.kinds else 0)]),
        hamiltonians=[_hamiltonian(prepared, state.process.theta, each, rows) for each in carries],
        waves=Waves(shapes.copy(), forces.copy(), stiffness, momentum, np.zeros(1)),
        levels=_levels(problem),
        level_carries=[carry for carry in level_carries if carry],
        market=market,
        pins=pins,
    )
