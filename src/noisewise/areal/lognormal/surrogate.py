"""A Gaussian stand-in for each site's likelihood, which warm-up fits and several moves share.

Surrogates shape proposals only. Every move is accepted against the exact posterior.
"""

from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined
from noisewise._engine.steps import Step
from noisewise._types import Floats
from noisewise.areal.lognormal.problem import Prepared
from noisewise.areal.lognormal.state import State, is_warming_up
from noisewise.areal.model.linear import add_multiple, span

_CLEAR_OF_ZERO = 3.0  # noise SDs, above which a released value is trusted from the start
# Where the likelihood is a wall rather than a peak, the few draws that touch it overstate how
# firmly it holds the site. So a curvature that is c times the prior's is discounted by
# (c + 1.5) / (c + 5), which fades for precise sites. The two numbers were found by trial.
_DISCOUNT_ABOVE, _DISCOUNT_BELOW = 1.5, 5.0


class Surrogate(NamedTuple):
    """Each log likelihood as slope·d - ½ curvature·d², where d is the log value less `centre`."""

    centre: Floats
    slope: Floats
    curvature: Floats


class Tally(NamedTuple):
    """Sums over a window of warm-up, for each site and then for each group effect.

    A site's score is the slope of its log conditional density. `effect_gradient` is that of the
    sites' log density, which the move of the group effects works out and adds.
    """

    log_value: Floats
    slope: Floats
    score: Floats
    slope_by_score: Floats
    effects: Floats
    effect_gradient: Floats


def new_tally(state: State) -> Tally:
    of_sites = np.zeros((4, state.sites.position.size))
    return Tally._make([*of_sites, *np.zeros((2, state.process.effects.size))])


@inlined
def surrogate_conditional(
    surrogate: Surrogate, site: int, mean: float, variance: float
) -> tuple[float, float, float]:
    """The normal law that is N(`mean`, `variance`) times the surrogate.

    Returns its variance as a share of `variance`, the surrogate's slope at `mean`, and its mean.
    """
    curvature = surrogate.curvature[site]
    shrinkage = 1.0 / (1.0 + variance * curvature)
    slope = surrogate.slope[site] + curvature * (surrogate.centre[site] - mean)
    return shrinkage, slope, mean + variance * shrinkage * slope


def released_surrogate(prepared: Prepared) -> Surrogate:
    """The noise seen on the log scale, about the released value or one SD if that is larger."""
    sd = prepared.noise_sd
    typical = np.maximum(prepared.problem.data.observed, np.where(np.isfinite(sd), sd, 1.0))
    return Surrogate(np.log(typical), np.zeros(sd.size), (typical / sd) ** 2)


def first_surrogate(prepared: Prepared) -> Surrogate:
    """What stands in until warm-up has fitted one."""
    released = released_surrogate(prepared)
    is_clear = released.curvature > _CLEAR_OF_ZERO**2
    return released._replace(curvature=released.curvature * is_clear)


@Step
def add_to_tally(state: State, tally: Tally) -> None:
    """In warm-up, add the state that a sweep has just left."""
    if not is_warming_up(state):
        return
    sites, cavities = state.sites, state.cavities
    for i in span(0, sites.slope.size):
        slope, log_value = sites.slope[i], sites.log_value[i]
        score = slope - (log_value - cavities.mean[i]) / cavities.variance[i]
        tally.log_value[i] += log_value
        tally.slope[i] += slope
        tally.score[i] += score
        tally.slope_by_score[i] += slope * score
    add_multiple(tally.effects, 1.0, state.process.effects)


def fit_surrogate(fitted: Surrogate, tally: Tally, length: int, prior_variance: Floats) -> None:
    """Match each log likelihood's average slope and curvature over `length` iterations, in place.

    By Stein's identity the covariance of the slope with the score is the expected curvature, kinks
    included. That curvature minimises the information about θ left in the site's residual.
    """
    fitted.centre[:], fitted.slope[:] = tally.log_value / length, tally.slope / length
    curvature = np.maximum((tally.slope_by_score - fitted.slope * tally.score) / length, 0)
    relative = curvature * prior_variance
    fitted.curvature[:] = curvature * (relative + _DISCOUNT_ABOVE) / (relative + _DISCOUNT_BELOW)
