"""Section 3's measures of prediction error, and the interval score."""

import numpy as np

from noisewise._types import Floats
from noisewise.studies.irimata.design import PAPER
from noisewise.studies.scoring import covered


def quantile_interval(draws: np.ndarray, level: float = PAPER["level"]) -> tuple[Floats, Floats]:
    """The paper's interval from draws of shape (chains, kept, areas): R's default quantiles."""
    # One sort along rows is several times faster than `np.quantile` down columns.
    ascending = np.array(draws.reshape(-1, draws.shape[-1]).T, np.float64, order="C")
    ascending.sort(axis=1)

    def quantile(share: float) -> Floats:
        place, weight = divmod(share * (ascending.shape[1] - 1), 1)
        below, above = ascending[:, int(place)], ascending[:, int(place) + 1]
        return below + weight * (above - below)

    return quantile((1 - level) / 2), quantile((1 + level) / 2)


def prediction_metrics(
    truth: Floats, estimate: Floats, lower: Floats, upper: Floats, level: float = PAPER["level"]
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
        "interval_score": length + 2 / (1 - level) * miss.mean(),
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
