"""How much a cell of the synthetic study owes to its one fixed draw of the covariate.

A metric that averages over n areas has the expectation Σ f(xᵢ)/n, where f is an area's expected
part. Between draws of x, that varies by Var f(x)/n. Each data set's parts are projected on
polynomials in x, and the projections are pooled over data sets. What the polynomials miss is left
out, and so is the covariate's effect through the parameters, so the error is if anything too small.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from noisewise._types import Floats

_DEGREE = 4


def trend_basis(covariate: Floats) -> Floats:
    """Polynomials in the covariate, one a row: orthogonal, with mean 0 and mean square 1."""
    powers = np.vander(covariate - covariate.mean(), _DEGREE + 1, increasing=True)
    return np.linalg.qr(powers).Q[:, 1:].T * np.sqrt(len(covariate))


def trends(parts: Mapping[str, Floats], basis: Floats) -> dict[str, float]:
    """The coefficients on `basis` of each metric's parts, as columns of a fit's row."""
    return {
        f"{metric}_trend{degree}": coefficient
        for metric, values in parts.items()
        for degree, coefficient in enumerate(basis @ values / len(values), start=1)
    }


def covariate_error(fits: pd.DataFrame, metric: str) -> float:
    """The SD of a cell's expected `metric` between draws of the covariate; 0 if it has no trend."""
    coefficients = fits.filter(regex=f"^{metric}_trend").dropna(axis=1).to_numpy()
    if len(coefficients) < 2:
        return 0.0
    # The square of a mean overstates the square of its expectation by the mean's variance.
    excess = coefficients.var(axis=0, ddof=1) / len(coefficients)
    variance = np.sum(coefficients.mean(axis=0) ** 2 - excess)
    return float(np.sqrt(max(variance, 0) / fits["areas"].iloc[0]))
