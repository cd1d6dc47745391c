"""Where each chain of data augmentation starts.

Data augmentation forgets its start at the rate of the missing information, which is nearly 1 when
the noise is wide beside the population's spread. So each chain starts at a draw from an
approximation to the posterior, and has only that approximation's error to forget.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._types import Floats
from noisewise.multiplied._maximise import Maximum, maximise_penalised, observed_share
from noisewise.multiplied._quadrature import expand_likelihood
from noisewise.multiplied._sites import Layout

# The variance is poorly known if it is within four standard errors of 0, mostly through noise.
_POORLY_KNOWN_SE = 0.25
_POORLY_KNOWN_SHARE = 0.5
# With this share of the information observed, 50 sweeps shrink the start's error 200 times.
_SLOW_SHARE = 0.1
# With a smaller standard error of log sd², the posterior is close to normal.
_NEARLY_NORMAL_SE = 0.1
_PROPOSAL_DF = 4
_PROPOSAL_WIDENING = 1.3
_FEWEST_PROPOSALS, _MOST_PROPOSALS, _PROPOSALS_TIMES_SITES = 50, 2000, 500_000


class Starts(NamedTuple):
    mu: Floats
    sd: Floats
    flat_in_sd: bool  # The prior is flat in sd, in place of the paper's 1/sd².


def _displace(maximum: Maximum, deviates: Floats) -> tuple[Floats, Floats]:
    """Turn standard deviates, a pair a row, into mu and sd about the maximum."""
    (mu_variance, covariance), (_, log_variance) = maximum.covariance.tolist()
    shift = math.sqrt(log_variance) * deviates[:, 0]
    slope = covariance / log_variance
    rest = math.sqrt(mu_variance - slope * covariance) * deviates[:, 1]
    return maximum.mu + slope * shift + rest, maximum.sd * np.exp(np.clip(shift / 2, -15, 15))


def _resample(layout: Layout, maximum: Maximum, count: int, rng: np.random.Generator) -> Starts:
    """Importance resampling of the posterior, from a Student t about its mode."""
    affordable = _PROPOSALS_TIMES_SITES // max(len(layout.uncertain), 1)
    proposals = min(max(affordable, _FEWEST_PROPOSALS), _MOST_PROPOSALS)
    deviates = rng.standard_normal((proposals, 2))
    deviates /= np.sqrt(rng.chisquare(_PROPOSAL_DF, (proposals, 1)) / _PROPOSAL_DF)
    mu, sd = _displace(maximum, _PROPOSAL_WIDENING * deviates)
    log_weights = (_PROPOSAL_DF + 2) / 2 * np.log1p(np.square(deviates).sum(axis=1) / _PROPOSAL_DF)
    log_weights += [
        expand_likelihood(layout.sites, layout.known, *point).value
        for point in zip(mu, sd, strict=True)
    ]
    if maximum.penalised:
        log_weights += np.log(sd)
    log_weights[~np.isfinite(log_weights)] = -np.inf
    weights = np.exp(log_weights - log_weights.max())
    chosen = rng.choice(proposals, count, p=weights / weights.sum())
    return Starts(mu[chosen], sd[chosen], maximum.penalised)


def draw_starts(layout: Layout, maximum: Maximum, count: int, rng: np.random.Generator) -> Starts:
    """Starting parameters for `count` chains, and the prior that the chains are to use."""
    share = observed_share(maximum, len(layout.working))
    log_variance_se = math.sqrt(maximum.covariance[1, 1])
    if log_variance_se > _POORLY_KNOWN_SE and share < _POORLY_KNOWN_SHARE:
        # The likelihood may not vanish as sd -> 0, and then 1/sd² gives an improper posterior.
        maximum = maximise_penalised(layout, maximum.mu, maximum.sd)
    if maximum.penalised or (share < _SLOW_SHARE and log_variance_se > _NEARLY_NORMAL_SE):
        return _resample(layout, maximum, count, rng)
    return Starts(*_displace(maximum, rng.standard_normal((count, 2))), flat_in_sd=False)
