"""The default kernel: a sweep of the sites, then moves of θ that suit strong and weak data."""

import numpy as np

from noisewise._jit import kernel
from noisewise.areal.chains.recording import record
from noisewise.areal.model.likelihood import evaluate_sites
from noisewise.areal.model.process import refresh_process
from noisewise.areal.model.structures import Problem, State, Trace, Tuning
from noisewise.areal.moves.conjugate import draw_conjugate, refresh_design
from noisewise.areal.moves.covariates import update_covariates
from noisewise.areal.moves.hamiltonian import hamiltonian_move
from noisewise.areal.moves.leap import leap
from noisewise.areal.moves.sweep import sweep_sites, tally_sites
from noisewise.areal.moves.waves import wave_move

_LEAPS = 2


@kernel
def run_auto(
    state: State,
    problem: Problem,
    tuning: Tuning,
    trace: Trace,
    rng: np.random.Generator,
    window_row: int,
) -> None:
    """Fill `trace`. `window_row` is -1, or in warm-up the number of the window's first row here."""
    refresh_design(state.design, problem)
    refresh_process(state.process, problem.parameters, state.design.columns)
    evaluate_sites(problem.data, state.sites, 0, state.sites.position.size)
    for iteration in range(trace.theta.shape[0]):
        row = window_row + iteration if window_row >= 0 else -1
        sweep_sites(state, problem, tuning, rng)
        if row >= 0:
            tally_sites(tuning.tally, state.sites, state.scratch)
        if problem.covariates.columns.size > 0:
            update_covariates(state, problem, rng)
            refresh_design(state.design, problem)
            refresh_process(state.process, problem.parameters, state.design.columns)
        draw_conjugate(state, problem, rng)
        for move in (tuning.held, tuning.carried):
            if move.step[0] > 0.0:
                hamiltonian_move(state, problem, move, tuning.fitted, rng, row)
                if tuning.waves.step[0] > 0.0:
                    wave_move(state, problem, tuning.waves, move, tuning.fitted, rng, row)
        for _ in range(_LEAPS):
            leap(state, problem, tuning.leap_frequency, rng, row >= 0)
        record(trace, iteration, state, problem, rng)
