"""What the table `checks` adds up to: a score, and whether values fall where they should."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from noisewise._types import Floats
from noisewise.analysis.checks.importance import UNRELIABLE_SHAPE

_MOST_CLASSES = 5
_FEWEST_IN_CLASS = 30
_BLUR = 0.15
_RARE = 0.005  # in either tail
# Each share, what the model promises for it, and the least departure that is worth a warning.
# No model of real counts is exact, so in a large table chance alone is too strict a standard.
PROMISES = {"within_95": 0.95, "within_50": 0.5, "above_median": 0.5}
_TOLERATED = {"within_95": 0.05, "above_median": 0.15}
_FALSE_ALARM = 0.0005  # for each of up to 18 one-sided tests


def sum_with_error(terms: Floats) -> tuple[float, float | None]:
    """The sum of the rows' terms, and its standard error over tables like this one."""
    error = math.sqrt(len(terms) * terms.var(ddof=1)) if len(terms) > 1 else None
    return float(terms.sum()), error


def count_unreliable(checks: pd.DataFrame) -> int:
    """The rows that sway the fit so much that weights cannot take them out of it."""
    return int((checks["pareto_k"] > UNRELIABLE_SHAPE).sum())


def score(checks: pd.DataFrame) -> dict[str, Any]:
    """The entry `leave_one_out` of run.json."""
    total, error = sum_with_error(checks["score"].to_numpy())
    return {
        "score": total,
        "se": error,
        "rows": len(checks),
        "unreliable_rows": count_unreliable(checks),
    }


def most_unlike_their_covariates(checks: pd.DataFrame, most: int) -> pd.DataFrame:
    """The least probable of the rows whose released values lie outside their 99% ranges."""
    # A withheld row's percentile is drawn at random, among those of the values in its range.
    tail = (0.5 - (checks["pit"] - 0.5).abs()).where(
        checks["observed"].notna(), np.exp(checks["score"])
    )
    # Any one large value is improbable, so values are compared by their density on the log scale.
    density = checks["score"] + np.log1p(checks["observed"].clip(lower=0).fillna(0))
    return checks.loc[density[tail < _RARE].nsmallest(most).index]


def _shares(pit: Floats, smallest: float, largest: float) -> dict[str, Any]:
    distance = np.abs(pit - 0.5)
    return {
        "expected_from": float(smallest),
        "expected_to": float(largest),
        "rows": len(pit),
        "within_95": float(np.mean(distance <= 0.475)),
        "within_50": float(np.mean(distance <= 0.25)),
        "above_median": float(np.mean(pit > 0.5)),
    }


def _departures(shares: dict[str, Any]) -> list[str]:
    """The shares that are off by more than is tolerated, and by more than chance explains."""
    rows, found = shares["rows"], []
    for name, tolerated in _TOLERATED.items():
        share = shares[name] if name == "within_95" else min(shares[name], 1 - shares[name])
        chance = bdtr(round(share * rows), rows, PROMISES[name])
        if share < PROMISES[name] - tolerated and chance < _FALSE_ALARM:
            found.append(name)
    return found


def predictive_check(checks: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    """The entry `predictive_check` of run.json: all rows, and classes of equal numbers of rows.

    Classes go by the size that the model expects. The released size would put the rows with
    positive noise in the top class, and so find a fault in a perfect model.
    """
    pit, expected = checks["pit"].to_numpy(), checks["expected"].to_numpy()
    parts = [_shares(pit, expected.min(), expected.max())]
    count = min(_MOST_CLASSES, len(checks) // _FEWEST_IN_CLASS)
    low, high = np.quantile(expected, [0.1, 0.9])
    if count > 1 and high > 2 * low:
        # Leaving out a large value lowers what is expected of it. Among rows with the same
        # covariates, that alone would sort them by their values, so the sizes are blurred.
        blurred = expected * np.exp(_BLUR * rng.standard_normal(len(expected)))
        for rows in np.array_split(np.argsort(blurred, kind="stable"), count):
            ends = blurred[rows[[0, -1]]].clip(expected[rows].min(), expected[rows].max())
            parts.append(_shares(pit[rows], *ends))
    overall, *by_size = (part | {"departures": _departures(part)} for part in parts)
    passed = not any(part["departures"] for part in (overall, *by_size))
    return {"passed": passed, "overall": overall, "by_size": by_size}
