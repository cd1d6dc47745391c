"""From a position to each row's shapes, and from the rows' forces back to the position.

A *force* is a derivative of the log posterior. The position holds each normal effect divided by a
scale that follows its term's variance as the effect's posterior SD would. This partial noncentring
lets the variance move whether the data say much about the effects or little.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import array_kernel, inlined
from noisewise._engine.vectormath import exp, log
from noisewise._types import Floats
from noisewise.areal.counts.covariates import true_term
from noisewise.areal.counts.design import (
    KAPPA,
    MEAN,
    PHI2,
    SPREAD,
    TAIL,
    TAIL_PIVOT,
    TAIL_SLOPE,
    TAU2,
    Design,
    Terms,
)

# Beyond these the shapes would overflow. No posterior of real counts comes near them.
_LEAST_LOG_MEAN, _MOST_LOG_MEAN, _MOST_LOG_SHAPE, _LEAST_TAIL = -30.0, 38.0, 20.0, 1e-7


class Centring(NamedTuple):
    """The share of each effect's precision that the data give, at its term's `log_variance`."""

    data_share: Floats
    log_variance: Floats


class Rows(NamedTuple):
    """Room for what follows from a position. `predictors` has the rows `MEAN` and `SPREAD`.

    `shapes` has the rows r, b and a. `parts` has the two terms of their gap b - r, from τ² and
    φ², and then the shares of the dispersion that go to the right tail and that come from φ².
    `shape_forces` and `predictor_forces` are the likelihood's.
    """

    scales: Floats
    effects: Floats
    saved_effects: Floats
    predictors: Floats
    parts: Floats
    shapes: Floats
    shape_forces: Floats
    predictor_forces: Floats


def allocate_rows(design: Design) -> Rows:
    rows, effects = design.size.size, design.terms.starts[-1]
    return Rows(*np.zeros((3, effects)), *(np.zeros((parts, rows)) for parts in (2, 4, 3, 3, 2)))


@inlined
def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@array_kernel
def scale_effects(design: Design, centring: Centring, position: Floats, rows: Rows) -> None:
    """Fill `rows.effects`, and `rows.scales` with their derivatives by the local parameters."""
    terms, local = design.terms, position[position.size - rows.effects.size :]
    for term in range(terms.target.size):
        first, end, parameter = terms.starts[term], terms.starts[term + 1], terms.parameter[term]
        scales, share = rows.scales[first:end], centring.data_share[first:end]
        effects, own, value = rows.effects[first:end], local[first:end], position[parameter]
        if term < terms.ranks.size:
            ratio = exp(centring.log_variance[term] - value)
            for j in range(scales.size):
                scales[j] = 1.0 / math.sqrt(share[j] + (1.0 - share[j]) * ratio)
                effects[j] = own[j] * scales[j]
        else:
            for i in range(scales.size):
                error, slope, _, _ = true_term(design.noisy, term - terms.ranks.size, i, own[i])
                effects[i], scales[i] = value * error, value * slope


@array_kernel
def predict(design: Design, position: Floats, rows: Rows) -> None:
    """Fill `rows.predictors` from the coefficients and `rows.effects`."""
    terms, log_mean = design.terms, rows.predictors[MEAN]
    for i in range(log_mean.size):
        log_mean[i], rows.predictors[SPREAD, i] = design.offsets[MEAN, i], design.offsets[SPREAD, i]
    for j in range(len(design.columns)):
        column, coefficient = design.columns[j], position[j]
        for i in range(log_mean.size):
            log_mean[i] += coefficient * column[i]
    for term in range(terms.target.size):
        target, index = rows.predictors[terms.target[term]], terms.effect[term]
        for i in range(target.size):
            target[i] += terms.weight[term, i] * rows.effects[np.uint64(index[i])]


@array_kernel
def find_shapes(design: Design, position: Floats, rows: Rows) -> None:
    """Share each row's dispersion between a, for the right tail, and the gap b - r.

    r and b then follow from that gap and their product, which gives the mean.
    """
    shape = position[len(design.columns) :]
    phi2, log_tau2, kappa = exp(shape[PHI2]), shape[TAU2], exp(shape[KAPPA])
    log_odds, tail_slope, size = shape[TAIL], shape[TAIL_SLOPE], design.size
    log_mean, log_spread = rows.predictors[MEAN], rows.predictors[SPREAD]
    r, b, a = rows.shapes[0], rows.shapes[1], rows.shapes[2]
    clumping, variation, tail_share, lasting_share = (
        rows.parts[0],
        rows.parts[1],
        rows.parts[2],
        rows.parts[3],
    )
    for i in range(size.size):
        logit = _clip(
            log_odds + tail_slope * (size[i] - TAIL_PIVOT), -_MOST_LOG_SHAPE, _MOST_LOG_SHAPE
        )
        tail_share[i] = 1.0 / (1.0 + exp(-logit))
        clumping[i] = exp(min(log_tau2 - kappa * size[i], _MOST_LOG_SHAPE))
    for i in range(size.size):
        variation[i] = exp(_clip(log_spread[i], -_MOST_LOG_SHAPE, _MOST_LOG_SHAPE))
        b[i] = exp(_clip(log_mean[i], _LEAST_LOG_MEAN, _MOST_LOG_MEAN))
    for i in range(size.size):
        dispersion, spread = phi2 + clumping[i], variation[i]
        lasting_share[i] = phi2 / dispersion
        a[i] = 2.0 + 1.0 / (tail_share[i] * spread * dispersion + _LEAST_TAIL)
        variation[i] = (a[i] - 1.0) * (1.0 - tail_share[i]) * spread
    for i in range(size.size):
        clumping[i] *= variation[i] * exp(size[i])
        variation[i] *= phi2 * b[i]
    for i in range(size.size):
        product, gap = (a[i] - 1.0) * b[i], clumping[i] + variation[i]
        r[i] = 2.0 * product / (gap + math.sqrt(gap * gap + 4.0 * product))
        b[i] = r[i] + gap


@array_kernel
def pull_back_shapes(design: Design, position: Floats, rows: Rows, force: Floats) -> None:
    """From `rows.shape_forces` to `rows.predictor_forces`, and the shape parameters' `force`."""
    first, size = len(design.columns), design.size
    r, b, a = rows.shapes[0], rows.shapes[1], rows.shapes[2]
    on_r, on_b, on_a = rows.shape_forces[0], rows.shape_forces[1], rows.shape_forces[2]
    clumping, variation, tail_share, lasting_share = (
        rows.parts[0],
        rows.parts[1],
        rows.parts[2],
        rows.parts[3],
    )
    on_mean, on_spread = rows.predictor_forces[MEAN], rows.predictor_forces[SPREAD]
    on_phi2 = on_tau2 = on_kappa = on_tail = on_tail_slope = 0.0
    for i in range(size.size):
        # Forces on the logs of the product rb, of the gap's two parts, and of a - 2.
        inverse = 1.0 / (r[i] + b[i])
        on_product = (on_r[i] + on_b[i]) * inverse * r[i] * b[i]
        per_gap = (b[i] * on_b[i] - r[i] * on_r[i]) * inverse
        on_clumping, on_variation = per_gap * clumping[i], per_gap * variation[i]
        on_gap = on_clumping + on_variation
        on_excess = (a[i] - 2.0) * (on_a[i] + (on_product + on_gap) / (a[i] - 1.0))
        on_excess *= 1.0 - _LEAST_TAIL * (a[i] - 2.0)
        on_mean[i], on_spread[i] = on_product + on_variation, on_gap - on_excess
        on_fading = on_clumping - on_excess * (1.0 - lasting_share[i])
        on_logit = -on_excess * (1.0 - tail_share[i]) - on_gap * tail_share[i]
        on_phi2 += on_variation - on_excess * lasting_share[i]
        on_tau2 += on_fading
        on_kappa -= on_fading * size[i]
        on_tail += on_logit
        on_tail_slope += on_logit * (size[i] - TAIL_PIVOT)
    force[:] = 0.0
    force[first + PHI2], force[first + TAU2] = on_phi2, on_tau2
    force[first + KAPPA] = on_kappa * exp(position[first + KAPPA])
    force[first + TAIL], force[first + TAIL_SLOPE] = on_tail, on_tail_slope


@array_kernel
def pull_back_predictors(design: Design, rows: Rows, force: Floats) -> None:
    """Add the likelihood's force on the coefficients, and on the effects as they stand."""
    terms, on_mean = design.terms, rows.predictor_forces[MEAN]
    for j in range(len(design.columns)):
        column, total = design.columns[j], 0.0
        for i in range(on_mean.size):
            total += column[i] * on_mean[i]
        force[j] += total
    local = force[force.size - rows.effects.size :]
    for term in range(terms.target.size):
        source, index = rows.predictor_forces[terms.target[term]], terms.effect[term]
        # A group's rows tend to come together, and adding them up first is much faster.
        effect, total = index[0], 0.0
        for i in range(source.size):
            if index[i] != effect:
                local[np.uint64(effect)] += total
                effect, total = index[i], 0.0
            total += terms.weight[term, i] * source[i]
        local[np.uint64(effect)] += total


@inlined
def neighbour_sum(terms: Terms, effects: Floats, j: int) -> float:
    """The sum of effect j's neighbours, which only a field's effects have."""
    total = 0.0
    if j + 1 < terms.neighbour_starts.size:
        for edge in range(terms.neighbour_starts[j], terms.neighbour_starts[j + 1]):
            total += effects[np.uint64(terms.neighbours[np.uint64(edge)])]
    return total


@inlined
def global_prior(design: Design, j: int, value: float) -> tuple[float, float]:
    """The log prior of global parameter j, and its derivative."""
    priors = design.priors
    growing, fading = priors.rate[j] * exp(value), priors.scale[j] * exp(-value)
    pull = priors.quadratic[j] * value
    density = (priors.linear[j] - 0.5 * pull) * value - growing - fading
    return density, priors.linear[j] - pull - growing + fading


@array_kernel
def _add_normal_prior(
    terms: Terms,
    term: int,
    centring: Centring,
    rho: float,
    position: Floats,
    rows: Rows,
    force: Floats,
) -> float:
    parameter, rank = terms.parameter[term], terms.ranks[term]
    first, end, local = terms.starts[term], terms.starts[term + 1], force.size - rows.effects.size
    precision, share = exp(-position[parameter]), centring.data_share
    energy = log_scales = stretch = through_effects = 0.0
    for j in range(first, end):
        effect, scale = rows.effects[j], rows.scales[j]
        pull = precision * (
            terms.diagonal[j] * effect - rho * neighbour_sum(terms, rows.effects, j)
        )
        on_effect = force[local + j] - pull
        scale_slope = 0.5 * (1.0 - share[j] * scale * scale)  # of log scale, by log variance
        energy += pull * effect
        stretch += scale_slope
        through_effects += on_effect * effect * scale_slope
        force[local + j] = on_effect * scale
    for j in range(first, end):
        log_scales += log(rows.scales[np.uint64(j)])
    # The Jacobian counts only the free effects: a field that sums to zero has one fewer.
    free = rank / (end - first)
    force[parameter] += through_effects + 0.5 * (energy - rank) + free * stretch
    return free * log_scales - 0.5 * (energy + rank * position[parameter])


@array_kernel
def _add_covariate_noise(design: Design, term: int, position: Floats, force: Floats) -> float:
    terms, parameter, total = design.terms, design.terms.parameter[term], 0.0
    first, covariate = design.priors.linear.size + terms.starts[term], term - terms.ranks.size
    for i in range(design.size.size):
        error, slope, density, pull = true_term(design.noisy, covariate, i, position[first + i])
        force[parameter] += force[first + i] * error
        force[first + i] = force[first + i] * position[parameter] * slope + pull
        total += density
    return total


@array_kernel
def add_priors(
    design: Design, centring: Centring, rho: float, position: Floats, rows: Rows, force: Floats
) -> float:
    """Finish `force`, which holds the likelihood's force on the effects. Returns the log prior."""
    terms, density = design.terms, 0.0
    for j in range(design.priors.linear.size):
        value, slope = global_prior(design, j, position[j])
        density += value
        force[j] += slope
    for term in range(terms.ranks.size):
        density += _add_normal_prior(terms, term, centring, rho, position, rows, force)
    for term in range(terms.ranks.size, terms.target.size):
        density += _add_covariate_noise(design, term, position, force)
    return density
