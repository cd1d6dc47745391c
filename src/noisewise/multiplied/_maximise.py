"""The maximum of the likelihood, by Newton's rule.

EM, which the paper uses, takes thousands of steps when the noise hides most of the information.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._types import Floats
from noisewise.errors import InputError
from noisewise.multiplied._quadrature import Expansion, expand_likelihood
from noisewise.multiplied._sites import Layout

_MOST_STEPS = 100
_MOST_HALVINGS = 40
_LONGEST_LOG_VARIANCE_STEP = 2.0
# The squared length, in standard errors, of a step that is not worth taking.
_TOLERANCE = 1e-9
# With less information than this about log sd², the likelihood is levelling off towards sd = 0.
_LEAST_INFORMATION = 1e-3


class Maximum(NamedTuple):
    """The maximum of the likelihood, or of the likelihood times sd if `penalised`."""

    mu: float
    sd: float
    expansion: Expansion
    penalised: bool

    @property
    def covariance(self) -> Floats:
        """Of mu and log sd², from the observed information."""
        *_, mean, cross, variance = self.expansion
        off_diagonal = -cross * self.sd
        adjugate = np.array([[variance * self.sd**2, off_diagonal], [off_diagonal, mean]])
        return adjugate / (mean * variance - cross * cross)


def moment_estimates(layout: Layout, normal: bool, noise_variance: float) -> tuple[float, float]:
    """A starting mu and sd (Remark 2). Where noise explains the whole spread, sd errs upwards."""
    size = len(layout.working)
    mean = float(layout.working.sum()) / size
    spread = float(np.square(layout.working - mean).sum()) / size
    if layout.known.size > 0:
        return mean, math.sqrt(spread)
    if normal:
        variance = (spread - noise_variance * mean**2) / (1 + noise_variance)
    else:  # Exact for lognormal noise, and close for the others.
        log_variance = math.log1p(noise_variance)
        mean, variance = mean + log_variance / 2, spread - log_variance
    return mean, math.sqrt(max(variance, spread / math.sqrt(size)))


def _least_eigenvalue(first: float, cross: float, second: float) -> float:
    return (first + second) / 2 - math.hypot((first - second) / 2, cross)


def observed_share(maximum: Maximum, size: int) -> float:
    """The least share of the originals' information, in any direction, that the release keeps."""
    *_, mean, cross, variance = maximum.expansion
    return _least_eigenvalue(mean, cross * math.sqrt(2), variance * 2) / size


def _climb(layout: Layout, mu: float, sd: float, penalised: bool) -> Maximum | None:
    """Newton steps, halved until they climb. None if no maximum has sd > 0."""
    penalty = 0.5 if penalised else 0.0
    here = expand_likelihood(layout.sites, layout.known, mu, sd)
    for _ in range(_MOST_STEPS):
        _, mean_score, variance_score, mean, cross, variance = here
        variance_score += penalty
        least = _least_eigenvalue(mean, cross, variance)
        shift = 0.0 if least > 0 else _LEAST_INFORMATION - 2 * least
        mean, variance = mean + shift, variance + shift
        determinant = mean * variance - cross * cross
        if not determinant > 0:
            return None
        mean_step = (variance * mean_score - cross * variance_score) / determinant
        variance_step = (mean * variance_score - cross * mean_score) / determinant
        gain = mean_step * mean_score + variance_step * variance_score
        if gain < _LEAST_INFORMATION and determinant / mean < _LEAST_INFORMATION:
            return None
        if gain < _TOLERANCE and least > 0:
            return Maximum(mu, sd, here, penalised)

        length = 1 / max(1.0, abs(variance_step) / _LONGEST_LOG_VARIANCE_STEP)
        rounding = 1e-11 * (abs(here.value) + len(layout.working))
        for _ in range(_MOST_HALVINGS):
            next_mu = mu + length * mean_step * sd
            next_sd = sd * math.exp(length * variance_step / 2)
            there = expand_likelihood(layout.sites, layout.known, next_mu, next_sd)
            if there.value + penalty * length * variance_step >= here.value - rounding:
                break
            length /= 2
        else:
            return None
        mu, sd, here = next_mu, next_sd, there
    return None


def maximise_penalised(layout: Layout, mu: float, sd: float) -> Maximum:
    """The mode in (mu, log sd²) of the posterior under a flat prior on sd, never at sd = 0."""
    maximum = _climb(layout, mu, sd, penalised=True)
    if maximum is None:
        raise InputError(
            "the likelihood has no usable maximum: the values vary far less than this noise alone "
            "would make them. Check the noise, and that the values have been multiplied by it"
        )
    return maximum


def maximise(layout: Layout, mu: float, sd: float) -> Maximum:
    """The maximum likelihood estimate from a start, or the penalised one if that has sd = 0."""
    return _climb(layout, mu, sd, penalised=False) or maximise_penalised(layout, mu, sd)
