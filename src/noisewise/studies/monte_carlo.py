"""Summaries over simulated data sets, each with its Monte Carlo standard error."""

import numpy as np
import pandas as pd

from noisewise._types import Floats

# Each score, and the column of `scoring.score_sums` that it is the mean of.
_SUMS = {
    "rmse": "squared_error",
    "mae": "absolute_error",
    "bias": "error",
    "cov": "covered",
    "len": "length",
    "within": "within",
}


def mean_and_error(values: Floats) -> tuple[float, float]:
    """The mean over data sets and its standard error."""
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan


def sd_and_error(values: Floats) -> tuple[float, float]:
    """The SD over data sets and its standard error, by the delta method for any distribution."""
    count = len(values)
    if count < 2:
        return np.nan, np.nan
    variance = values.var(ddof=1)
    if variance == 0:
        return 0.0, 0.0
    fourth_moment = np.mean((values - values.mean()) ** 4)
    variance_error = np.sqrt((fourth_moment - variance**2 * (count - 3) / (count - 1)) / count)
    return np.sqrt(variance), variance_error / (2 * np.sqrt(variance))


def ratio_and_error(top: Floats, bottom: Floats) -> tuple[float, float]:
    """The ratio of the means of paired values, and its standard error by the delta method."""
    ratio = top.mean() / bottom.mean()
    return ratio, mean_and_error(top - ratio * bottom)[1] / bottom.mean()


def pooled_score(sums: pd.DataFrame, score: str) -> tuple[float, float]:
    """A score over all the areas of all releases, from one row of sums for each release."""
    top, areas = (sums[name].to_numpy(np.float64) for name in (_SUMS[score], "areas"))
    value, error = ratio_and_error(top, areas)
    if score == "rmse" and value:
        return np.sqrt(value), error / (2 * np.sqrt(value))
    return value, error
