"""Vectorised Metropolis-Hastings updates of the sites, one colour of the map at a time.

A site's conditional often has two modes, one at the regression and one at the released value.
Each sweep therefore makes two independence proposals: one from a mixture that covers both, and
one from the surrogate fitted in warm-up. All are Student t with 2 degrees of freedom, whose
density and quantile are algebraic, and whose tails leave no site stranded.
"""

import math

import numpy as np

from noisewise._jit import inlined, inner_kernel
from noisewise._types import Floats
from noisewise._vectormath import exp, new_key, uniform
from noisewise.areal.model.likelihood import evaluate_sites
from noisewise.areal.model.linear import span
from noisewise.areal.model.structures import (
    Data,
    Problem,
    Scratch,
    Sites,
    State,
    Surrogate,
    Tally,
    Tuning,
)
from noisewise.areal.moves.field import decouple_level, draw_field, set_cavities

_SQUARED_SCALE = 0.75  # of the t proposal, in variances of the Gaussian that it stands for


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


@inlined
def _combine(surrogate: Surrogate, site: int, mean: float, variance: float) -> tuple[float, float]:
    """Mean and variance of N(mean, variance) times the surrogate likelihood."""
    curvature = surrogate.curvature[site]
    narrowed = variance / (1.0 + variance * curvature)
    pull = surrogate.slope[site] + curvature * (surrogate.centre[site] - mean)
    return mean + narrowed * pull, narrowed


@inner_kernel
def _propose_nearby(
    scratch: Scratch, sites: Sites, tuning: Tuning, key: np.uint64, start: int, stop: int
) -> None:
    for i in span(start, stop):
        centre, variance = _combine(
            tuning.fitted, i, scratch.cavity_mean[i], scratch.cavity_variance[i]
        )
        squared_scale = _SQUARED_SCALE * variance + tuning.blur[i]
        distance, spread = _t_draw(squared_scale, uniform(key, i))
        ratio = spread / (2.0 * squared_scale + (sites.position[i] - centre) ** 2)
        scratch.odds[i] = ratio * ratio * ratio
        scratch.sites.position[i] = centre + distance


@inner_kernel
def _propose_either_mode(
    scratch: Scratch, sites: Sites, tuning: Tuning, key: np.uint64, start: int, stop: int
) -> None:
    for i in span(start, stop):
        mean, variance = scratch.cavity_mean[i], scratch.cavity_variance[i]
        centre, narrowed = _combine(tuning.released, i, mean, variance)
        regression = (mean, _SQUARED_SCALE * variance + tuning.blur[i])
        release = (centre, _SQUARED_SCALE * narrowed + tuning.blur[i])
        chosen = regression if uniform(~key, i) < 0.5 else release
        proposal = chosen[0] + _t_draw(chosen[1], uniform(key, i))[0]
        back = _mixture_density(sites.position[i], regression, release)
        forth = _mixture_density(proposal, regression, release)
        scratch.odds[i] = (back[0] * forth[1] / (back[1] * forth[0])) ** 2
        scratch.sites.position[i] = proposal


@inner_kernel
def _settle(
    sites: Sites, data: Data, scratch: Scratch, key: np.uint64, start: int, stop: int
) -> None:
    """Accept or reject each proposal; `scratch.odds` comes in as the proposal density ratio.

    The test is made on squares, which spares the proposals a square root.
    """
    proposed = scratch.sites
    evaluate_sites(data, proposed, start, stop)
    for i in span(start, stop):
        old = sites.log_value[i] - scratch.cavity_mean[i]
        new = proposed.log_value[i] - scratch.cavity_mean[i]
        gain = (old - new) * (old + new) / scratch.cavity_variance[i]
        gain += 2.0 * (proposed.log_likelihood[i] - sites.log_likelihood[i])
        scratch.odds[i] = scratch.odds[i] * exp(gain) - uniform(key, i) ** 2
    _take_accepted(sites.position, proposed.position, scratch.odds, start, stop)
    _take_accepted(sites.log_value, proposed.log_value, scratch.odds, start, stop)
    _take_accepted(sites.log_likelihood, proposed.log_likelihood, scratch.odds, start, stop)
    _take_accepted(sites.slope, proposed.slope, scratch.odds, start, stop)


@inner_kernel
def _take_accepted(
    current: Floats, proposed: Floats, margin: Floats, start: int, stop: int
) -> None:
    for i in span(start, stop):
        old, new = current[i], proposed[i]
        current[i] = new if margin[i] > 0.0 else old


@inner_kernel
def _update_block(
    state: State, data: Data, tuning: Tuning, rng: np.random.Generator, start: int, stop: int
) -> None:
    _propose_either_mode(state.scratch, state.sites, tuning, new_key(rng), start, stop)
    _settle(state.sites, data, state.scratch, new_key(rng), start, stop)
    _propose_nearby(state.scratch, state.sites, tuning, new_key(rng), start, stop)
    _settle(state.sites, data, state.scratch, new_key(rng), start, stop)


@inner_kernel
def sweep_sites(state: State, problem: Problem, tuning: Tuning, rng: np.random.Generator) -> None:
    """Update every site, jointly with its field value."""
    graph, process, scratch = problem.graph, state.process, state.scratch
    ridge = decouple_level(scratch.level_pull, graph, process.field, new_key(rng))
    for block in range(graph.blocks.size - 1):
        start, stop = graph.blocks[block], graph.blocks[block + 1]
        set_cavities(scratch, problem, process, ridge, start, stop)
        _update_block(state, problem.data, tuning, rng, start, stop)
        draw_field(process, problem, scratch, state.sites.log_value, new_key(rng), start, stop)


@inner_kernel
def tally_sites(tally: Tally, sites: Sites, scratch: Scratch) -> None:
    """Add the state that a sweep has just left to the warm-up sums."""
    for i in range(sites.slope.size):
        slope, log_value = sites.slope[i], sites.log_value[i]
        score = slope - (log_value - scratch.cavity_mean[i]) / scratch.cavity_variance[i]
        tally.log_value[i] += log_value
        tally.slope[i] += slope
        tally.score[i] += score
        tally.slope_by_score[i] += slope * score
