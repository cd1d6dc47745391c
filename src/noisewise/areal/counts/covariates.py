"""The true values of noisy covariates, whose prior is flat: Raim (2021), Section 5.

Each has one local parameter, which its released value alone would make about standard normal.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined
from noisewise._types import Floats, Ints
from noisewise.areal.model.regression import Regression

_LEAST_TRUE_VALUE = 1e-9  # in units of the noise's scale, where its log is taken


class NoisyTerms(NamedTuple):
    """One row for each noisy covariate. The design holds its term at the value `typical`."""

    released: Floats
    scale: Floats
    typical: Floats
    power: Ints
    logged: Ints


def noisy_terms(regression: Regression) -> NoisyTerms:
    noisy = regression.covariates
    typical = regression.columns[noisy.columns] + noisy.centre[:, None]
    return NoisyTerms(noisy.released, noisy.scale, typical, noisy.power, noisy.logged)


@inlined
def _laplace_quantile(normal: float, least: float) -> tuple[float, float]:
    """A Laplace error above `least` that has the rank of `normal`, and its derivative by that.

    The Laplace density has a corner, which would force a Hamiltonian move to take tiny steps.
    """
    beyond = 0.5 * math.exp(-abs(least))
    log_kept = -least - math.log(2.0) if least > 0 else math.log1p(-beyond)
    log_above = log_kept + math.log(0.5 * math.erfc(normal / math.sqrt(2.0)))
    error = -log_above - math.log(2.0)
    if error < 0 and least < 0:
        error = math.log(2.0 * beyond + (1.0 - beyond) * math.erfc(-normal / math.sqrt(2.0)))
    return error, math.exp(log_kept + abs(error) - 0.5 * normal**2) * math.sqrt(2.0 / math.pi)


@inlined
def true_term(noisy: NoisyTerms, j: int, i: int, local: float) -> tuple[float, float, float, float]:
    """Row i's true term less the typical, and the log density of `local`, each with its slope."""
    released, scale, typical = noisy.released[j, i], noisy.scale[j, i], noisy.typical[j, i]
    if noisy.power[j] == 1:
        error, slope = _laplace_quantile(local, -released / scale if noisy.logged[j] else -np.inf)
        term, slope = released + scale * error, scale * slope
        if noisy.logged[j]:
            value = max(term, _LEAST_TRUE_VALUE * scale)
            term, slope = math.log(value), slope / value
        return term - typical, slope, -0.5 * local**2, -local
    if not noisy.logged[j]:
        return released + scale * local - typical, scale, -0.5 * local**2, -local
    unit = 1.0 / math.sqrt(1.0 + (math.exp(typical) / scale) ** 2)
    value = math.exp(typical + unit * local)
    error = (value - released) / scale
    return unit * local, unit, unit * local - 0.5 * error**2, unit * (1.0 - error * value / scale)
