"""Section 3's measures of prediction error, and the interval score."""

import numpy as np

from noisewise._types import Floats
from noisewise.studies.irimata.design import LEVEL

# Under integer noise an interval often ends at the true value, and rounding must not exclude it.
_ROUNDING = 1e-9


def prediction_metrics(
    truth: Floats, estimate: Floats, lower: Floats, upper: Floats
) -> dict[str, float]:
    """Errors of `estimate`, and the coverage, length and score of the closed intervals.

    The score (Gneiting and Raftery 2007) is the length plus a penalty for missing; less is better.
    """
    error = np.abs(estimate - truth)
    positive = truth > 0
    miss = np.maximum(np.maximum(lower - truth, truth - upper), 0)
    length = np.mean(upper - lower)
    return {
        "rmse": np.sqrt(np.mean(error**2)),
        "mae": error.mean(),
        "mrae": np.mean(error[positive] / truth[positive]) if positive.any() else np.nan,
        "max": error.max(),
        "cov": np.mean(miss <= _ROUNDING * (1 + truth)),
        "len": length,
        "interval_score": length + 2 / (1 - LEVEL) * miss.mean(),
    }
