"""One chain's state."""

from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.records import FloatRows
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import new_key, normal
from noisewise._types import Floats, Ints
from noisewise.areal.lognormal.structures import Problem
from noisewise.areal.model.linear import copy, span


class Sites(NamedTuple):
    """Each site's latent value. The other fields are the rows of `rows`.

    `position` is what the moves change, and the rest follows from it. It is the log value, except
    on a lattice, where it is the log of a point spread evenly over the lattice point's cell.
    `slope` is the log likelihood's derivative by the log value.
    """

    rows: FloatRows
    position: Floats
    log_value: Floats
    log_likelihood: Floats
    slope: Floats


class Process(NamedTuple):
    """θ, the group effects and the field, and each site's moments. All are parts of `whole`."""

    whole: Floats
    theta: Floats
    effects: Floats
    field: Floats
    mean: Floats
    variance: Floats


class Density(NamedTuple):
    """A log density that steps add to: `value[0]`, each site's part, and its gradients."""

    value: Floats
    of_site: Floats
    by_theta: Floats
    by_mean: Floats
    by_variance: Floats
    by_effect: Floats


class Cavities(NamedTuple):
    """Each log value's normal prior, given everything but that value and the field at its site.

    `field_mean` and `field_variance` are the field's part of it. A sweep fills them all in.
    """

    mean: Floats
    variance: Floats
    field_mean: Floats
    field_variance: Floats


class State(NamedTuple):
    """Where a chain is, and where a move proposes that it go.

    `columns` is the design, one column a row, with the chain's own draws of any noisy covariates.
    `clock` is indexed by `IN_PIECE` and `IN_WINDOW`.
    """

    sites: Sites
    process: Process
    proposed_sites: Sites
    proposed_process: Process
    columns: FloatRows
    density: Density
    cavities: Cavities
    clock: Ints
    rng: np.random.Generator


# The iterations made so far in this run of the program, and in this window of warm-up.
IN_PIECE, IN_WINDOW = range(2)
AFTER_WARMUP = -1  # what the clock then holds at `IN_WINDOW`


def _empty_process(problem: Problem) -> Process:
    size = problem.offset.size
    lengths = [problem.parameters.linear.size, problem.groups.starts[-1] + 1, size, size, size]
    whole = np.zeros(sum(lengths))
    return Process(whole, *np.split(whole, np.cumsum(lengths[:-1])))


def empty_state(problem: Problem, columns: Floats, rng: np.random.Generator) -> State:
    size, process = problem.offset.size, _empty_process(problem)
    current, proposed = (np.zeros((len(Sites._fields) - 1, size)) for _ in range(2))
    of_site, by_mean, by_variance = np.zeros((3, size))
    by_theta, by_effect = np.zeros_like(process.theta), np.zeros_like(process.effects)
    return State(
        sites=Sites(current, *current),
        process=process,
        proposed_sites=Sites(proposed, *proposed),
        proposed_process=_empty_process(problem),
        columns=columns.copy(),
        density=Density(np.zeros(1), of_site, by_theta, by_mean, by_variance, by_effect),
        cavities=Cavities(*np.zeros((len(Cavities._fields), size))),
        clock=np.array([0, AFTER_WARMUP], np.int64),
        rng=rng,
    )


@inlined
def is_warming_up(state: State) -> bool:
    return state.clock[IN_WINDOW] != AFTER_WARMUP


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
def adopt_sites(state: State, is_accepted: Floats, start: int, stop: int) -> None:
    """Adopt the proposed sites where `is_accepted` is 1, and not 0."""
    sites, proposed = state.sites, state.proposed_sites
    for row in span(0, sites.rows.shape[0]):
        for i in span(start, stop):
            old, new = sites.rows[row, i], proposed.rows[row, i]
            sites.rows[row, i] = new if is_accepted[i] > 0.0 else old
