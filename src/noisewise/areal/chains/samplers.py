"""Each sampler, as a short list of moves."""

from noisewise._engine.records import Program
from noisewise.areal.chains.pool import Sampler
from noisewise.areal.chains.recording import (
    Trace,
    end_iteration,
    record_cavities,
    record_values,
    tally_sites,
)
from noisewise.areal.chains.tuning import Tuning
from noisewise.areal.model.likelihood import evaluation
from noisewise.areal.model.problem import Prepared
from noisewise.areal.model.process import moments
from noisewise.areal.model.structures import ABSENT, LATTICE
from noisewise.areal.moves.conjugate import conjugate_draws, is_conjugate, refresh_design
from noisewise.areal.moves.covariates import update_covariates
from noisewise.areal.moves.dependence import update_dependence
from noisewise.areal.moves.exchange import exchange_sweep
from noisewise.areal.moves.group_draws import group_draws
from noisewise.areal.moves.hamiltonian import hamiltonian_move
from noisewise.areal.moves.hop import Mode, hop_between
from noisewise.areal.moves.leap import leaps
from noisewise.areal.moves.levels import level_move
from noisewise.areal.moves.metropolis import metropolis_sweep
from noisewise.areal.moves.pinned import with_pins
from noisewise.areal.moves.roam import with_roaming
from noisewise.areal.moves.state import State
from noisewise.areal.moves.variances import draw_field_variance
from noisewise.areal.moves.waves import wave_move


def opening(sampler: Sampler, state: State, prepared: Prepared) -> Program:
    """Works out all that follows from a first state."""
    problem = prepared.problem
    return [
        *moments(problem, state.design, state.process),
        *(evaluation(problem, state.sites) if sampler == "auto" else []),
        *([refresh_design(state, problem)] if is_conjugate(problem) else []),
    ]


def _true_values(
    sampler: Sampler, state: State, prepared: Prepared, tuning: Tuning | None
) -> tuple[Program, Program]:
    """The sweep of the sites, and that of the noisy covariates."""
    problem = prepared.problem
    has_covariates = problem.covariates.columns.size > 0
    if tuning and sampler == "auto":
        covariates = [update_covariates(state, problem)] if has_covariates else []
        if tuning.market:
            return exchange_sweep(state, problem, tuning.proposals, tuning.market), covariates
        return metropolis_sweep(state, problem, tuning.proposals), covariates
    from noisewise.areal.moves.direct import direct_covariates, direct_sweep  # slow to import

    sites = direct_sweep(state, problem, prepared.mechanism.code)
    if tuning and problem.support != LATTICE:
        sites += evaluation(problem, state.sites)
    return sites, direct_covariates(state, problem) if has_covariates else []


def _conditional_draws(state: State, prepared: Prepared) -> Program:
    """The parameters, given the true values."""
    problem, determinant = prepared.problem, prepared.log_determinant
    return [
        *(conjugate_draws(state, problem) if is_conjugate(problem) else []),
        *([draw_field_variance(state, problem)] if problem.parameters.field != ABSENT else []),
        *([update_dependence(state, problem, determinant)] if determinant else []),
        *group_draws(state, problem),
    ]


def _joint_moves(state: State, prepared: Prepared, tuning: Tuning) -> Program:
    """The parameters and the true values together."""
    problem, program = prepared.problem, []
    for grouping, carry in enumerate(tuning.level_carries):
        program += level_move(state, problem, tuning.levels, grouping, carry)
    for move in tuning.hamiltonians:
        program += hamiltonian_move(state, problem, move, prepared.log_determinant)
        if move.field and tuning.waves.stiffness.size:
            program.append(wave_move(state, problem.parameters, tuning.waves, move.carry))
    if tuning.pins:
        return with_pins(state, tuning.pins, program)
    return program if problem.support == LATTICE else program + leaps(state, problem)


def iteration(
    sampler: Sampler,
    state: State,
    prepared: Prepared,
    tuning: Tuning | None,
    trace: Trace,
    modes: tuple[Mode, Mode] | None = None,
) -> Program:
    """One iteration. With no `tuning` it is the papers' Gibbs sampler."""
    sites, covariates = _true_values(sampler, state, prepared, tuning)
    moves = _conditional_draws(state, prepared)
    if tuning:
        moves += _joint_moves(state, prepared, tuning)
        if not covariates:
            sites, moves = with_roaming(state, prepared.problem, sites, moves, sampler == "auto")
    return [
        *sites,
        record_cavities(state, trace.cavities),
        *([tally_sites(state, tuning.tally)] if tuning else []),
        *covariates,
        *moves,
        *(hop_between(state, prepared.problem, modes) if modes else []),
        record_values(state, prepared.problem, trace.values),
        end_iteration(state, prepared.problem, trace),
    ]
