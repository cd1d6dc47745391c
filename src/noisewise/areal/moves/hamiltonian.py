"""A short Hamiltonian trajectory in θ that drags the group effects, the field and the sites."""

from dataclasses import dataclass
from typing import NamedTuple

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step, run
from noisewise._types import Floats
from noisewise.areal.model.determinant import LogDeterminant
from noisewise.areal.model.linear import add_multiple, copy, dot
from noisewise.areal.model.process import chain_rule, moments, start_with_prior
from noisewise.areal.model.structures import Problem, Process
from noisewise.areal.moves import field_frame, group_frame
from noisewise.areal.moves.carry import Carry
from noisewise.areal.moves.dependence import dependence_terms
from noisewise.areal.moves.field_frame import FieldFrame
from noisewise.areal.moves.group_frame import GroupFrame
from noisewise.areal.moves.state import ROW, State, accept_and_tune, adopt_proposal, draw_normals

# A quarter turn, π/2, would forget the start. Going further lands on the far side of the
# conditional mean, which offsets the memory that the fixed residuals keep.
_PATH_LENGTH = 2.0
_MOST_STEPS = 8
_TARGET_ACCEPTANCE = 0.75


class Dynamics(NamedTuple):
    """`root` root' is the inverse mass matrix. `gradients` keeps each iteration's first."""

    root: FloatRows
    step: Floats
    momentum: Floats
    gradients: FloatRows


@dataclass(frozen=True)
class Hamiltonian:
    """One such move, with all that warm-up tunes."""

    dynamics: Dynamics
    carry: Carry
    field: FieldFrame | None
    groups: GroupFrame | None


@inner_kernel
def _kick(dynamics: Dynamics, gradient: Floats, step: float) -> None:
    for j in range(gradient.size):
        add_multiple(dynamics.momentum, step * gradient[j], dynamics.root[j])


@Step
def _trajectory(state: State, dynamics: Dynamics, path: Carry) -> None:
    density, momentum, theta = state.density, dynamics.momentum, state.proposed_process.theta
    draw_normals(momentum, state)
    run(path.here)
    start = density.value[0] - 0.5 * dot(momentum, momentum)
    copy(dynamics.gradients[state.clock[ROW]], density.by_theta)

    copy(theta, state.process.theta)
    step = dynamics.step[0] * (0.6 + 0.6 * state.rng.random())
    for _ in range(int(min(_PATH_LENGTH / dynamics.step[0] + 0.75, _MOST_STEPS)) or 1):
        _kick(dynamics, density.by_theta, 0.5 * step)
        for j in range(theta.size):
            theta[j] += step * dot(dynamics.root[j], momentum)
        run(path.there)
        _kick(dynamics, density.by_theta, 0.5 * step)
    run(path.arrive)
    gain = density.value[0] - 0.5 * dot(momentum, momentum) - start
    if accept_and_tune(gain, dynamics.step, _TARGET_ACCEPTANCE, state):
        adopt_proposal(state, path.moves_sites)


def _place_latents(state: State, problem: Problem, move: Hamiltonian, process: Process) -> Program:
    """From θ to the effects, moments and field; or for the current state, back to residuals."""
    proposed = process is state.proposed_process
    program = [start_with_prior(state.density, problem.parameters, process)]
    if move.groups:
        program += group_frame.follow_frame(problem, move.groups, process, proposed)
    if proposed:
        program += moments(problem, state.design, process)
    if move.field:
        drag = field_frame.place_field if proposed else field_frame.find_field_residuals
        program.append(field_frame.set_frame(state.density, problem, move.field, process))
        program.append(drag(state, problem.graph, move.field))
    return program


def density_path(
    state: State, problem: Problem, move: Hamiltonian, determinant: LogDeterminant | None
) -> Carry:
    """`move.carry`, extended to the whole posterior as a function of θ alone."""
    density = state.density

    def evaluate(process: Process, sites: Program) -> Program:
        program = [*_place_latents(state, problem, move, process), *sites]
        if move.field:
            program.append(field_frame.field_terms(density, problem, move.field, process))
        if determinant:
            program.append(dependence_terms(density, problem, determinant, process))
        program += chain_rule(density, problem, state.design, process)
        if move.groups:
            program.append(group_frame.effect_terms(density, problem, move.groups, process))
        return program

    return move.carry._replace(
        here=evaluate(state.process, move.carry.here),
        there=evaluate(state.proposed_process, move.carry.there),
    )


def hamiltonian_move(
    state: State, problem: Problem, move: Hamiltonian, determinant: LogDeterminant | None
) -> Program:
    return [_trajectory(state, move.dynamics, density_path(state, problem, move, determinant))]
