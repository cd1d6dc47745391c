"""Metropolis moves of each random term's variance, and of ρ, given the effects themselves.

They apply to a model with a field or groups, and need no tuning.
"""

import math

import numpy as np

from noisewise._engine.jit import array_kernel, inlined
from noisewise._types import Floats
from noisewise.areal.counts.design import Design
from noisewise.areal.counts.hierarchy import (
    Centring,
    Rows,
    global_prior,
    neighbour_sum,
    scale_effects,
)
from noisewise.areal.counts.problem import Problem
from noisewise.areal.counts.state import State
from noisewise.areal.model.determinant import sum_series
from noisewise.areal.model.priors import ODDS_CENTRE, ODDS_SD

NAME = "variances_random_walk"

_STEPS, _FACTOR_WITH_RHO = 8, 4  # proposals for each term, and how many times more if it has a ρ
_STEP_SIZE = 3.0  # of a log variance, over the root of the number of its effects
_LARGEST_ODDS_STEP = 2.0


@inlined
def _log_density(
    design: Design,
    term: int,
    series: Floats,
    log_variance: float,
    rho: float,
    squares: float,
    products: float,
) -> float:
    density = global_prior(design, design.terms.parameter[term], log_variance)[0]
    energy = (squares - rho * products) * math.exp(-log_variance)
    density -= 0.5 * (energy + design.terms.ranks[term] * log_variance)
    if series.size:
        log_odds = math.log(rho / (1.0 - rho))
        density += (
            0.5 * sum_series(series, log_odds) - 0.5 * ((log_odds - ODDS_CENTRE) / ODDS_SD) ** 2
        )
    return density


@array_kernel
def move_variances(
    rng: np.random.Generator,
    problem: Problem,
    centring: Centring,
    state: State,
    rows: Rows,
    tries: Floats,
) -> None:
    """`rows.effects` must be those of the state's position, and stay as they are."""
    position, rho = state.position, state.rho[0]
    design, terms, effects = problem.design, problem.design.terms, rows.effects
    for term in range(terms.ranks.size):
        squares = products = 0.0
        for j in range(terms.starts[term], terms.starts[term + 1]):
            squares += terms.diagonal[j] * effects[j] ** 2
            products += effects[j] * neighbour_sum(terms, effects, j)
        series = problem.log_determinant[: 0 if term else problem.log_determinant.size]
        log_variance, step = (
            position[terms.parameter[term]],
            _STEP_SIZE / math.sqrt(terms.ranks[term] + 1.0),
        )
        density = _log_density(design, term, series, log_variance, rho, squares, products)
        for attempt in range(_STEPS * (_FACTOR_WITH_RHO if series.size else 1)):
            new_variance, new_rho = log_variance, rho
            if series.size and attempt % 2:
                shift = _LARGEST_ODDS_STEP * rng.random() ** 2 * rng.standard_normal()
                new_rho = 1.0 / (1.0 + (1.0 - rho) / rho * math.exp(shift))
            else:
                new_variance += step * rng.standard_normal()
            proposed = _log_density(design, term, series, new_variance, new_rho, squares, products)
            tries[0] += 1
            if rng.random() < math.exp(proposed - density):
                tries[1] += 1
                log_variance, rho, density = new_variance, new_rho, proposed
        position[terms.parameter[term]] = log_variance
    state.rho[0] = rho
    # The position holds each effect over a scale, which has changed with the variance.
    local, end = position[position.size - effects.size :], terms.starts[terms.ranks.size]
    for j in range(end):
        rows.saved_effects[j] = effects[j]
    scale_effects(design, centring, position, rows)
    for j in range(end):
        effects[j] = rows.saved_effects[j]
        local[j] = effects[j] / rows.scales[j]
