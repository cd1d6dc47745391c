"""The moves of the lognormal model, and how they make up an iteration."""

from noisewise._engine.records import Program
from noisewise.areal.lognormal.likelihood import evaluation
from noisewise.areal.lognormal.moves.effects.field_langevin import FieldLangevin
from noisewise.areal.lognormal.moves.effects.group_gibbs import GroupGibbs
from noisewise.areal.lognormal.moves.effects.group_langevin import GroupLangevin
from noisewise.areal.lognormal.moves.move import Context, Iteration, Move
from noisewise.areal.lognormal.moves.parameters.dependence import DependenceWalk
from noisewise.areal.lognormal.moves.parameters.elliptical_slice import EllipticalSlice
from noisewise.areal.lognormal.moves.parameters.field_variance import FieldVariance
from noisewise.areal.lognormal.moves.parameters.hamiltonian import Hamiltonian
from noisewise.areal.lognormal.moves.parameters.mode_jump import ModeJump
from noisewise.areal.lognormal.moves.parameters.noncentred import NoncentredRegression
from noisewise.areal.lognormal.moves.parameters.regression import ConjugateRegression
from noisewise.areal.lognormal.moves.values.direct import DirectSweep
from noisewise.areal.lognormal.moves.values.direct_covariates import DirectCovariates
from noisewise.areal.lognormal.moves.values.metropolis import MetropolisSweep
from noisewise.areal.lognormal.moves.values.metropolis_covariates import MetropolisCovariates
from noisewise.areal.lognormal.process import moments
from noisewise.areal.lognormal.recording import Trace, end_iteration, record_cavities, record_values
from noisewise.areal.lognormal.surrogate import add_to_tally

# In the order in which they run. Each says for itself which models and samplers it is for.
MOVES: tuple[type[Move], ...] = (
    MetropolisSweep,
    DirectSweep,
    MetropolisCovariates,
    DirectCovariates,
    ConjugateRegression,
    FieldVariance,
    DependenceWalk,
    GroupGibbs,
    GroupLangevin,
    Hamiltonian,
    FieldLangevin,
    EllipticalSlice,
    NoncentredRegression,
    ModeJump,
)


def choose_moves(context: Context) -> list[Move]:
    problem = context.prepared.problem
    return [move(context) for move in MOVES if move.applies(problem, context.sampler)]


def opening(context: Context, moves: list[Move]) -> Program:
    """Works out all that follows from a first state."""
    problem, state = context.prepared.problem, context.state
    return [
        *moments(problem, state, state.process),
        *(evaluation(problem, state.sites) if context.sampler == "auto" else []),
        *(call for move in moves for call in move.opening()),
    ]


def iteration(context: Context, moves: list[Move], trace: Trace) -> Program:
    """Makes each of `moves`, and records the draw."""
    problem, state, joined = context.prepared.problem, context.state, Iteration([], [])
    for move in moves:
        joined = move.join(joined)
    return [
        *joined.sweep,
        record_cavities(state, trace.cavities),
        *([] if context.sampler == "gibbs" else [add_to_tally(state, context.tally)]),
        *joined.rest,
        record_values(state, problem, trace.values),
        end_iteration(state, problem, trace),
    ]
