"""Each area's size: the count that its covariates suggest, from a first, rough regression.

The count model bends its mean and variance for small areas. Were size taken from the model's own
coefficients, a small β could make every area small and hand the regression to δ: a second mode.
"""

import numpy as np
from scipy import special

from noisewise._types import Bools, Floats
from noisewise.areal.counts.likelihoods import Evidence

_MOST_STEPS = 40
_DISPERSION = 10.0  # A count about t has a variance of roughly 10 t + t²/2.
_MOST_DEVIATIONS = 3.0  # beyond which a row counts as an outlier
_LARGEST_STEP, _DAMPING, _TOLERANCE = 1.0, 0.7, 1e-3
_PRIOR_SD = 5
_LEAST_SD = 0.5  # An exact 0 has no log.
_CLEAR_OF_ZERO, _LEAST_WEIGHT = 3, 0.01  # The first, in noise SDs, gives a value half its weight.


def rough_log_values(evidence: Evidence, floor: float = 0.5) -> tuple[Floats, Floats]:
    """Guesses at the log values, and weights that favour those that stand clear of the noise."""
    known = np.isfinite(evidence.sd)
    clarity = (np.maximum(evidence.centre, 0) / (_CLEAR_OF_ZERO * evidence.sd)) ** 4
    guess = np.log(np.maximum(evidence.centre, floor * np.where(known, evidence.sd, 1.0)))
    return guess, known * (_LEAST_WEIGHT + clarity / (1 + clarity))


def _standard_residuals(
    mean: Floats, sd: Floats, evidence: Evidence, withheld: Bools
) -> tuple[Floats, Floats]:
    """Each row's expected residual in SDs, and the share of a row's information that it has."""
    residual = (evidence.centre - mean) / sd
    # A withheld row's likelihood is flat from zero to about twice its centre: Tobin's model.
    edge = np.clip((2 * evidence.centre - mean) / sd, -_MOST_DEVIATIONS, 8)
    hazard = np.exp(-0.5 * edge**2 - special.log_ndtr(edge)) / np.sqrt(2 * np.pi)
    residual = np.where(withheld, -hazard, residual)
    share = np.where(withheld, hazard * (hazard + edge), 1.0)
    return np.clip(residual, -_MOST_DEVIATIONS, _MOST_DEVIATIONS), share


def suggested_log_counts(
    columns: Floats, offset: Floats, evidence: Evidence, withheld: Bools
) -> Floats:
    """Fit E[z] = exp(offset + x'b) by quasi-likelihood, which needs no more than the noise's SD.

    `columns` are of size 1, and each coefficient has a N(0, 5²) prior.
    """
    prior = np.eye(len(columns)) / _PRIOR_SD**2
    evidence = evidence._replace(sd=np.hypot(evidence.sd, _LEAST_SD))
    guess, weights = rough_log_values(evidence)
    slopes = np.linalg.solve(
        (columns * weights) @ columns.T + prior, columns @ (weights * (guess - offset))
    )
    for _ in range(_MOST_STEPS):
        mean = np.exp(np.clip(offset + slopes @ columns, -30, 40))
        sd = np.sqrt(evidence.sd**2 + _DISPERSION * mean + 0.5 * mean**2)
        residual, share = _standard_residuals(mean, sd, evidence, withheld)
        rows = columns * (mean / sd)
        step = np.linalg.solve((rows * share) @ rows.T + prior, rows @ residual - prior @ slopes)
        length = float(np.linalg.norm(step))
        slopes += _DAMPING * step * _LARGEST_STEP / max(length, _LARGEST_STEP)
        if length < _TOLERANCE:
            break
    return offset + slopes @ columns
