"""One iteration: a Hamiltonian move with the counts summed out, then the counts and variances."""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import array_kernel
from noisewise._types import Floats, Singles
from noisewise.areal.counts.density import Workspace
from noisewise.areal.counts.moves import counts, hamiltonian, variances
from noisewise.areal.counts.moves.counts import Proposals, Scratch, move_counts
from noisewise.areal.counts.moves.hamiltonian import (
    Adaptation,
    Trajectory,
    Tuning,
    copy_into,
    move_position,
)
from noisewise.areal.counts.moves.variances import move_variances
from noisewise.areal.counts.problem import Problem
from noisewise.areal.counts.state import State

MOVES = (hamiltonian.NAME, counts.NAME, variances.NAME)  # Each has a row of `tries`.


class Trace(NamedTuple):
    """One row for each iteration. `parameters` are the global ones, and then the log odds of ρ."""

    parameters: Floats
    counts: Floats
    shapes: Singles


@array_kernel
def iterate(
    rng: np.random.Generator,
    problem: Problem,
    tuning: Tuning,
    proposals: Proposals,
    adaptation: Adaptation,
    length: int,
    state: State,
    work: Workspace,
    path: Trajectory,
    scratch: Scratch,
    trace: Trace,
    tries: Floats,
) -> None:
    """Make `length` iterations."""
    globals_ = len(tuning.metric.root)
    for row in range(length):
        move_position(rng, problem, tuning, adaptation, state, work, path, tries[0])
        move_counts(rng, problem, proposals, work, scratch, state.counts, tries[1])
        move_variances(rng, problem, tuning.centring, state, work.rows, tries[2])

        copy_into(state.position, trace.parameters[row, :globals_])
        trace.parameters[row, globals_] = math.log(state.rho[0] / (1.0 - state.rho[0]))
        copy_into(state.counts, trace.counts[row])
        for shape in range(3):
            for i in range(problem.peaks.size):
                trace.shapes[row, shape, i] = work.rows.shapes[shape, i]
