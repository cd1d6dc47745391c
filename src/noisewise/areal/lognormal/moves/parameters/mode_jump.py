"""A jump of β and σ² between two modes of a model on a lattice.

The lattice's weights reward a regression whose means lie on whole numbers, so θ can have a mode
there and another where it fits best. The move is idle until the chains' pooled draws show two.

Each mode is taken to be normal. One is chosen as the source, with the probability that θ came from
it, and θ goes to the point with the same standard scores in the other. That map's Jacobian and the
chances of choosing the two sources then multiply to q(θ)/q(θ'), where q is the sum of the two
normal densities. Given the true values θ could hardly move, so they go too, by quantile transport.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, special

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step, run
from noisewise._types import Floats, Ints
from noisewise.areal.lognormal.likelihood import evaluation
from noisewise.areal.lognormal.moves.move import Move, count_tries
from noisewise.areal.lognormal.problem import Prepared
from noisewise.areal.lognormal.process import log_prior, moments
from noisewise.areal.lognormal.state import State, adopt_proposal
from noisewise.areal.lognormal.structures import Problem
from noisewise.areal.lognormal.transport.quantiles import (
    QuantileTransport,
    has_quantile_transport,
    new_quantile_transport,
    place_proposal,
    transport_sites,
)
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.linear import copy, dot, solve_lower, total

_FREQUENCY = 0.5  # A jump costs about as much as the rest of an iteration.
_MOST_DRAWS = 2000  # that are searched for modes
_EM_STEPS = 15
_RIDGE = 1e-8
_LEAST_DRAWS_AN_ELEMENT = 10
_LEAST_SEPARATION = 3.5  # in SDs; the two halves of one normal are 2.65 apart


class Mode(NamedTuple):
    """A normal distribution of β and log σ², with the Cholesky factor of its covariance."""

    centre: Floats
    root: FloatRows


class _Jump(NamedTuple):
    """`elements` are the places in θ of what jumps, and `scores` is room for its standard scores.

    The sites are transported `forwards` or `backwards` through the map's colours, at random, since
    each order undoes the other. `finish` completes an accepted proposal.
    """

    elements: Ints
    one: Mode
    other: Mode
    scores: Floats
    transport: QuantileTransport
    forwards: Program
    backwards: Program
    finish: Program


@inner_kernel
def _find_scores(jump: _Jump, mode: Mode, theta: Floats) -> None:
    for j in range(jump.elements.size):
        jump.scores[j] = theta[jump.elements[j]] - mode.centre[j]
    solve_lower(jump.scores, mode.root)


@inner_kernel
def _log_density(jump: _Jump, mode: Mode, theta: Floats) -> float:
    _find_scores(jump, mode, theta)
    result = -0.5 * dot(jump.scores, jump.scores)
    for j in range(jump.elements.size):
        result -= math.log(mode.root[j, j])
    return result


@inner_kernel
def _log_mixture(jump: _Jump, theta: Floats) -> float:
    one, other = _log_density(jump, jump.one, theta), _log_density(jump, jump.other, theta)
    return max(one, other) + math.log1p(math.exp(-abs(one - other)))


@inner_kernel
def _propose(state: State, jump: _Jump, source: Mode, goal: Mode) -> None:
    _find_scores(jump, source, state.process.theta)
    for j in range(jump.elements.size):
        offset = dot(goal.root[j, : j + 1], jump.scores)
        state.proposed_process.theta[jump.elements[j]] = goal.centre[j] + offset


@Step
def _move(state: State, problem: Problem, jump: _Jump, tries: Floats) -> None:
    old, new, rng = state.process, state.proposed_process, state.rng
    if not rng.random() < _FREQUENCY:
        return
    copy(new.whole, old.whole)
    here = _log_mixture(jump, old.theta)
    if rng.random() < math.exp(_log_density(jump, jump.one, old.theta) - here):
        _propose(state, jump, jump.one, jump.other)
    else:
        _propose(state, jump, jump.other, jump.one)
    run(jump.forwards if rng.random() < 0.5 else jump.backwards)
    log_ratio = total(jump.transport.log_ratio) + here - _log_mixture(jump, new.theta)
    log_ratio += log_prior(problem.parameters, new.theta) - log_prior(problem.parameters, old.theta)
    is_accepted = log_ratio > math.log1p(-rng.random())  # False for NaN
    count_tries(tries, 1.0, is_accepted)
    if is_accepted:
        run(jump.finish)
        adopt_proposal(state, True)


def _jumping_elements(problem: Problem) -> Ints:
    """β, and the one variance, which follows it in θ."""
    return np.arange(problem.parameters.first_log + 1, dtype=np.int64)


def _weighted_normal(draws: Floats, weights: Floats) -> Mode:
    covariance = np.cov(draws.T, aweights=weights, ddof=0)
    root = np.linalg.cholesky(covariance + _RIDGE * np.diag(draws.var(axis=0)))
    return Mode(np.average(draws, axis=0, weights=weights), np.ascontiguousarray(root))


def _log_densities(mode: Mode, draws: Floats) -> Floats:
    scores = linalg.solve_triangular(mode.root, (draws - mode.centre).T, lower=True)
    return -0.5 * (scores**2).sum(axis=0) - np.log(np.diag(mode.root)).sum()


def _fit_mixture(draws: Floats, is_first: Floats) -> tuple[float, tuple[Mode, Mode]] | None:
    """EM from a first split. Returns the log likelihood too, or None if a part dwindles."""
    shares = np.array([is_first, 1 - is_first])
    for _ in range(_EM_STEPS):
        sizes = shares.sum(axis=1)
        if sizes.min() < _LEAST_DRAWS_AN_ELEMENT * draws.shape[1]:
            return None
        modes = _weighted_normal(draws, shares[0]), _weighted_normal(draws, shares[1])
        parts = np.array([_log_densities(mode, draws) for mode in modes]) + np.log(sizes)[:, None]
        shares = special.softmax(parts, axis=0)
    return float(np.logaddexp(*parts).sum()), modes


def _separation(one: Mode, other: Mode) -> float:
    gap, pooled = one.centre - other.centre, (one.root @ one.root.T + other.root @ other.root.T) / 2
    return float(gap @ np.linalg.solve(pooled, gap)) ** 0.5


def find_modes(prepared: Prepared, parameters: Floats) -> tuple[Mode, Mode] | None:
    """Two modes of the chains' `parameters`, if they are well apart."""
    elements = _jumping_elements(prepared.problem)
    pooled = parameters.reshape(-1, parameters.shape[2])
    draws = prepared.theta_from(pooled[:: len(pooled) // _MOST_DRAWS + 1])[:, elements]
    if not (np.isfinite(draws).all() and draws.var(axis=0).all()):
        return None
    middles = (draws.min(axis=0) + draws.max(axis=0)) / 2
    fits = [fit for split in (draws < middles).T if (fit := _fit_mixture(draws, 1.0 * split))]
    if not fits:
        return None
    _, modes = max(fits, key=lambda fit: fit[0])
    return modes if _separation(*modes) > _LEAST_SEPARATION else None


class ModeJump(Move):
    name = "mode_jump"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        return sampler != "gibbs" and has_quantile_transport(problem)

    def build(self) -> Program:
        return []

    @classmethod
    def tune_jointly(cls, copies: Sequence[Self], parameters: Floats) -> bool:
        prepared = copies[0].context.prepared
        if not (prepared.has_one_lattice and (modes := find_modes(prepared, parameters))):
            return False
        for move in copies:
            move.jump_between(modes)
        return True

    def jump_between(self, modes: tuple[Mode, Mode]) -> None:
        state, problem = self.state, self.problem
        transport, elements = new_quantile_transport(problem), _jumping_elements(problem)
        blocks = list(pairwise(problem.graph.blocks.tolist()))
        means = moments(problem, state, state.proposed_process)
        place = place_proposal(state, problem, transport)
        jump = _Jump(
            elements,
            *modes,
            scores=np.zeros(elements.size),
            transport=transport,
            forwards=means + transport_sites(state, problem, transport, blocks),
            backwards=means + transport_sites(state, problem, transport, blocks[::-1]),
            finish=[place, *evaluation(problem, state.proposed_sites)],
        )
        self.program = [_move(state, problem, jump, self.tries)]
