"""Scoring estimates and their intervals against the true values."""

from typing import NamedTuple

import numpy as np

from noisewise._types import Bools, Floats

# Under integer noise an interval often ends at the true value, and rounding must not exclude it.
_ROUNDING = 1e-9


class Estimates(NamedTuple):
    """An estimate of each value, and the ends of its interval, which are NaN where it has none."""

    mean: Floats
    lower: Floats
    upper: Floats


def covered(truth: Floats, lower: Floats, upper: Floats, *, closed: bool = True) -> Bools:
    """Which intervals hold their true value."""
    slack = _ROUNDING * (1 + truth) * (1 if closed else -1)
    return (lower - slack <= truth) & (truth <= upper + slack)


def score_sums(truth: Floats, estimates: Estimates, chosen: Bools) -> dict[str, float]:
    """Over the `chosen` areas. Sums, not means, since their number changes between releases."""
    truth, (estimate, lower, upper) = truth[chosen], (each[chosen] for each in estimates)
    length = np.sum(upper - lower)
    return {
        "areas": len(truth),
        "covered": np.nan if np.isnan(length) else covered(truth, lower, upper).sum(),
        "length": length,
        "error": np.sum(estimate - truth),
        "absolute_error": np.sum(np.abs(estimate - truth)),
        "squared_error": np.sum((estimate - truth) ** 2),
    }
