"""The count model's law and priors in plain NumPy, written from docs/models.md."""

import numpy as np
from scipy import special, stats

OUTLIER_SHARE = 0.005
# Each parameter's prior, as a distribution of the parameter as it is reported.
SHAPE_PRIORS = {
    "tau2": stats.lognorm(1.5, scale=1.0),
    "kappa": stats.invgamma(6, scale=4),
    "tail": stats.lognorm(2.0, scale=0.15),
    "tail_slope": stats.norm(0.4, 0.8),
}
GROUP_PRIORS = {
    "group_variance": stats.lognorm(1.8, scale=0.22),
    "group_spread": stats.lognorm(1.0, scale=0.22),
    "group_slope": stats.lognorm(1.3, scale=0.03),
}


def shapes(mean, size, phi2, tau2, kappa, tail, tail_slope, log_spread=0.0):
    """r, b and a."""
    odds = tail * ((1 + size) / 10) ** tail_slope
    share, spread, clumping = odds / (1 + odds), np.exp(log_spread), tau2 / (1 + size) ** kappa
    a = 2 + 1 / (share * spread * (phi2 + clumping) + 1e-7)
    gap = (a - 1) * (1 - share) * spread * (clumping * (1 + size) + phi2 * mean)
    product = (a - 1) * mean
    r = 2 * product / (gap + np.sqrt(gap**2 + 4 * product))
    return r, r + gap, a


def usual_probability(k, r, b, a):
    choices = special.gammaln(r + k) - special.gammaln(r) - special.gammaln(k + 1)
    return np.exp(choices + special.betaln(a + r, b + k) - special.betaln(a, b))


def outliers_law(size):
    """An outlier's count is the whole part of a draw from this."""
    return stats.burr12(0.5, 6, scale=10 * size)


def probability(k, r, b, a, size):
    outlying = outliers_law(size).sf(k) - outliers_law(size).sf(k + 1)
    return (1 - OUTLIER_SHARE) * usual_probability(k, r, b, a) + OUTLIER_SHARE * outlying


def draw(rng, r, b, a, size):
    odds = stats.betaprime(b, a).rvs(random_state=rng)
    usual = rng.poisson(np.minimum(rng.gamma(r, odds), 1e15))
    outlying = np.floor(outliers_law(size).rvs(random_state=rng))
    return np.where(rng.random(usual.shape) < OUTLIER_SHARE, outlying, usual)


def draw_shape_parameters(rng, size=None):
    return {name: prior.rvs(size, random_state=rng) for name, prior in SHAPE_PRIORS.items()}
