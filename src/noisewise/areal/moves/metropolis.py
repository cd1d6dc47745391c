"""Vectorised Metropolis-Hastings updates of the sites, one colour of the map at a time.

A site's conditional often has two modes, one at the regression and one at the released value.
Each sweep therefore makes two independence proposals: one from a mixture that covers both, and
one from the surrogate fitted in warm-up. All are Student t with 2 degrees of freedom, whose
density and quantile are algebraic, and whose tails leave no site stranded.
"""

import math
from typing import NamedTuple

from noisewise._engine.jit import inlined
from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import exp, new_key, uniform
from noisewise._types import Floats
from noisewise.areal.model.likelihood import evaluation
from noisewise.areal.model.linear import span
from noisewise.areal.model.structures import Problem
from noisewise.areal.moves.field import sweep
from noisewise.areal.moves.state import State, Surrogate, surrogate_conditional, take_accepted

_SQUARED_SCALE = 0.75  # of the t proposal, in variances of the Gaussian that it stands for


class Proposals(NamedTuple):
    """Surrogates from warm-up and from the release. `blur` widens both to a lattice's cells."""

    fitted: Surrogate
    released: Surrogate
    blur: Floats


@inlined
def _t_draw(squared_scale: float, probability: float) -> tuple[float, float]:
    """The t quantile d, and 2 scale² + d², of which the density is a power."""
    spread = squared_scale / (2.0 * probability * (1.0 - probability))
    return (2.0 * probability - 1.0) * math.sqrt(spread), spread


@inlined
def _mixture_density(
    x: float, first: tuple[float, float], second: tuple[float, float]
) -> tuple[float, float]:
    """Numerator and denominator of the sum of two t densities, given (centre, scale²) for each."""
    one = 2.0 * first[1] + (x - first[0]) ** 2
    other = 2.0 * second[1] + (x - second[0]) ** 2
    one, other = one * math.sqrt(one), other * math.sqrt(other)
    return first[1] * other + second[1] * one, one * other


@Step
def _propose_nearby(state: State, proposals: Proposals, start: int, stop: int) -> None:
    scratch, key = state.scratch, new_key(state.rng)
    for i in span(start, stop):
        mean, variance = scratch.cavity_mean[i], scratch.cavity_variance[i]
        shrinkage, _, centre = surrogate_conditional(proposals.fitted, i, mean, variance)
        squared_scale = _SQUARED_SCALE * variance * shrinkage + proposals.blur[i]
        distance, spread = _t_draw(squared_scale, uniform(key, i))
        ratio = spread / (2.0 * squared_scale + (state.sites.position[i] - centre) ** 2)
        scratch.odds[i] = ratio * ratio * ratio
        state.proposed_sites.position[i] = centre + distance


@Step
def _propose_either_mode(state: State, proposals: Proposals, start: int, stop: int) -> None:
    scratch, key = state.scratch, new_key(state.rng)
    for i in span(start, stop):
        mean, variance = scratch.cavity_mean[i], scratch.cavity_variance[i]
        shrinkage, _, centre = surrogate_conditional(proposals.released, i, mean, variance)
        regression = (mean, _SQUARED_SCALE * variance + proposals.blur[i])
        release = (centre, _SQUARED_SCALE * variance * shrinkage + proposals.blur[i])
        chosen = regression if uniform(~key, i) < 0.5 else release
        proposal = chosen[0] + _t_draw(chosen[1], uniform(key, i))[0]
        back = _mixture_density(state.sites.position[i], regression, release)
        forth = _mixture_density(proposal, regression, release)
        scratch.odds[i] = (back[0] * forth[1] / (back[1] * forth[0])) ** 2
        state.proposed_sites.position[i] = proposal


# Each leaves in `scratch.odds` the square of the proposal's density ratio, which spares a root.
PROPOSERS = (_propose_either_mode, _propose_nearby)


@Step
def _judge(state: State, start: int, stop: int) -> None:
    """Leave `scratch.odds` positive where a proposal is accepted."""
    sites, proposed, scratch = state.sites, state.proposed_sites, state.scratch
    key, margin = new_key(state.rng), scratch.odds
    for i in span(start, stop):
        old = sites.log_value[i] - scratch.cavity_mean[i]
        new = proposed.log_value[i] - scratch.cavity_mean[i]
        gain = (old - new) * (old + new) / scratch.cavity_variance[i]
        gain += 2.0 * (proposed.log_likelihood[i] - sites.log_likelihood[i])
        margin[i] = margin[i] * exp(gain) - uniform(key, i) ** 2


def metropolis_sweep(state: State, problem: Problem, proposals: Proposals) -> Program:
    def update(start: int, stop: int) -> Program:
        judge = evaluation(problem, state.proposed_sites, start, stop)
        judge += [_judge(state, start, stop), take_accepted(state, start, stop)]
        return [
            call for each in PROPOSERS for call in (each(state, proposals, start, stop), *judge)
        ]

    return sweep(state, problem, update)
