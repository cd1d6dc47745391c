"""The determinant of a CAR field's precision, as a smooth function of ρ."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from noisewise._engine.jit import inner_kernel
from noisewise._types import Floats
from noisewise.areal.model.graph import links
from noisewise.areal.model.priors import ODDS_CENTRE, ODDS_REACH
from noisewise.areal.model.structures import Graph

_DEGREE = 40  # The series' error falls by a factor of 1.47 with each term.


class LogDeterminant(NamedTuple):
    """Chebyshev series of log |D - ρA| over the prior's range of log odds, and of its slope."""

    value: Floats
    slope: Floats


def log_determinant(graph: Graph) -> LogDeterminant:
    from scipy.sparse.linalg import splu  # slow to import, and seldom needed

    adjacency, diagonal = links(graph), sparse.diags_array(graph.diagonal)

    def at(point: float) -> float:
        rho = 1 / (1 + math.exp(-ODDS_CENTRE - ODDS_REACH * point))
        precision = sparse.csc_matrix(diagonal - rho * adjacency)
        factors = splu(precision, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        return np.log(np.abs(factors.U.diagonal())).sum()

    series = chebyshev.chebinterpolate(np.vectorize(at, otypes=[float]), _DEGREE)
    return LogDeterminant(series, chebyshev.chebder(series) / ODDS_REACH)


@inner_kernel
def sum_series(series: Floats, log_odds: float) -> float:
    """Clenshaw's recurrence. Beyond the prior's range it gives NaN, which every move rejects."""
    point, later, latest = (log_odds - ODDS_CENTRE) / ODDS_REACH, 0.0, 0.0
    for k in range(series.size - 1, 0, -1):
        later, latest = series[k] + 2.0 * point * later - latest, later
    return series[0] + point * later - latest if abs(point) <= 1.0 else math.nan
