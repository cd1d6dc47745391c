"""One chain's state, and the working space that its moves share."""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import new_key, normal
from noisewise._types import Floats, Ints
from noisewise.areal.model.linear import copy, span
from noisewise.areal.model.process import Density, Design
from noisewise.areal.model.structures import Process, Sites


class Surrogate(NamedTuple):
    """A Gaussian stand-in for each log likelihood: slope·d - ½ curvature·d², d = x - centre.

    Surrogates shape proposals only. Every move is accepted against the exact posterior.
    """

    centre: Floats
    slope: Floats
    curvature: Floats


class Scratch(NamedTuple):
    """Working space. The cavity is a site's prior given everything but its own field value."""

    cavity_mean: Floats
    cavity_variance: Floats
    field_mean: Floats
    field_variance: Floats
    level_pull: Floats
    odds: Floats
    residual: Floats
    spread: Floats


class State(NamedTuple):
    """Where a chain is, and where a move proposes that it go.

    `counts` holds the true values where totals need them. `clock` has the iteration within this
    run of the program, then that within the window of warm-up, which after warm-up is negative.
    """

    sites: Sites
    process: Process
    proposed_sites: Sites
    proposed_process: Process
    counts: Floats
    design: Design
    density: Density
    scratch: Scratch
    clock: Ints
    rng: np.random.Generator


ROW, WINDOW_ROW = range(2)


@inlined
def surrogate_conditional(
    surrogate: Surrogate, site: int, mean: float, variance: float
) -> tuple[float, float, float]:
    """N(`mean`, `variance`) times the surrogate: its share of that variance, pull and mean."""
    curvature = surrogate.curvature[site]
    shrinkage = 1.0 / (1.0 + variance * curvature)
    pull = surrogate.slope[site] + curvature * (surrogate.centre[site] - mean)
    return shrinkage, pull, mean + variance * shrinkage * pull


@inner_kernel
def draw_normals(target: Floats, state: State) -> None:
    key = new_key(state.rng)
    for j in range(target.size):
        target[j] = normal(key, j)


@inner_kernel
def adopt_proposal(state: State, with_sites: bool) -> None:
    copy(state.process.whole, state.proposed_process.whole)
    if with_sites:
        for row in range(state.sites.rows.shape[0]):
            copy(state.sites.rows[row], state.proposed_sites.rows[row])


@Step
def take_accepted(state: State, start: int, stop: int) -> None:
    """Adopt the proposed sites whose `scratch.odds` are positive."""
    sites, proposed, odds = state.sites, state.proposed_sites, state.scratch.odds
    for row in span(0, sites.rows.shape[0]):
        for i in span(start, stop):
            old, new = sites.rows[row, i], proposed.rows[row, i]
            sites.rows[row, i] = new if odds[i] > 0.0 else old


@inner_kernel
def accept_and_tune(gain: float, step: Floats, target: float, state: State) -> bool:
    """Metropolis's test of a log ratio. In warm-up, tunes `step[0]` to accept `target`."""
    acceptance = math.exp(min(gain, 0.0)) if abs(gain) < math.inf else 0.0  # 0 for NaN too
    if state.clock[WINDOW_ROW] >= 0:
        step[0] *= math.exp((acceptance - target) / math.sqrt(state.clock[WINDOW_ROW] + 3.0))
    return state.rng.random() < acceptance
