"""Section 3's measures of prediction error, and the interval score."""

import numpy as np

from noisewise._types import Bools, Floats
from noisewise.studies.irimata.design import LEVEL

# Under integer noise an interval often ends at the true value, and rounding must not exclude it.
_ROUNDING = 1e-9


def quantile_interval(draws: np.ndarray) -> tuple[Floats, Floats]:
    """The paper's interval from draws of shape (chains, kept, areas): R's default quantiles."""
    # One sort along rows is several times faster than `np.quantile` down columns.
    ascending = np.array(draws.reshape(-1, draws.shape[-1]).T, np.float64, order="C")
    ascending.sort(axis=1)

    def quantile(share: float) -> Floats:
        place, weight = divmod(share * (ascending.shape[1] - 1), 1)
        below, above = ascending[:, int(place)], ascending[:, int(place) + 1]
        return below + weight * (above - below)

    return quantile((1 - LEVEL) / 2), quantile((1 + LEVEL) / 2)


def covered(truth: Floats, lower: Floats, upper: Floats, *, closed: bool = True) -> Bools:
    """Which intervals hold their true value."""
    slack = _ROUNDING * (1 + truth) * (1 if closed else -1)
    return (lower - slack <= truth) & (truth <= upper + slack)


def prediction_metrics(
    truth: Floats, estimate: Floats, lower: Floats, upper: Floats
) -> dict[str, float]:
    """Errors of `estimate`, and the coverage, length and score of the closed intervals.

    The score (Gneiting and Raftery 2007) is the length plus a penalty for missing; less is better.
    """
    error, inside = np.abs(estimate - truth), covered(truth, lower, upper)
    positive = truth > 0
    miss = np.maximum(np.maximum(lower - truth, truth - upper), 0)
    length = np.mean(upper - lower)
    return {
        "rmse": np.sqrt(np.mean(error**2)),
        "mae": error.mean(),
        "mrae": np.mean(error[positive] / truth[positive]) if positive.any() else np.nan,
        "max": error.max(),
        "cov": inside.mean(),
        "cov_positive": inside[positive].mean() if positive.any() else np.nan,
        "len": length,
        "interval_score": length + 2 / (1 - LEVEL) * miss.mean(),
    }


def parts_by_area(
    truth: Floats, estimate: Floats, lower: Floats, upper: Floats
) -> dict[str, Floats]:
    """Each area's part in the metrics that average over areas; RMSE's is by the delta method."""
    error = np.abs(estimate - truth)
    rmse = np.sqrt(np.mean(error**2))
    return {
        "rmse": error**2 / (2 * rmse) if rmse else error,
        "mae": error,
        "mrae": error / truth,
        "cov": covered(truth, lower, upper).astype(np.float64),
        "len": upper - lower,
    }
