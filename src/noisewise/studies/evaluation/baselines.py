"""What an analyst would make of a release without a model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from noisewise._types import Floats, Ints
from noisewise.noise.base import CountMechanism
from noisewise.studies.evaluation.releasing import Measures, Parents
from noisewise.studies.scoring import Estimates


def filled_in(measures: Measures) -> Floats:
    """The published values, with half its threshold for each withheld one."""
    return np.where(measures.withheld, np.maximum(measures.threshold, 0) / 2, measures.values)


def as_published(measures: Measures, level: float) -> Estimates:
    """Each value with its margin of error. A withheld one lies from 0 to its threshold's margin."""
    mechanism, scale, withheld = measures.mechanism, measures.scale, measures.withheld
    if isinstance(mechanism, CountMechanism):  # Rounding has no quantiles, only its bounds.
        most = mechanism.reach(scale)
        least = -most
    else:
        least = mechanism.quantile((1 - level) / 2, scale)
        most = mechanism.quantile((1 + level) / 2, scale)
    highest = np.where(withheld, measures.threshold, measures.values) - least
    return Estimates(filled_in(measures), np.where(withheld, 0, measures.values - most), highest)


def sums_by(group: Ints, values: Floats) -> Floats:
    """The sum of `values` in each group, which are numbered from 0."""
    return np.bincount(group, values).astype(np.float64)


def shared_out(values: Floats, parent: Ints, totals: Floats, weights: Floats) -> Floats:
    """Each total's remainder, shared among its withheld rows in proportion to `weights`."""
    withheld = np.isnan(values)

    def sums(each: Floats) -> Floats:
        return sums_by(parent, each)[parent]

    remainder = np.maximum(totals[parent] - sums(np.nan_to_num(values)), 0)
    weights = weights * withheld
    weights = np.where(sums(weights) > 0, weights, withheld)
    shares = np.divide(weights, sums(weights), out=np.zeros(len(values)), where=withheld)
    return np.where(withheld, remainder * shares, values)


def totals_by_adding(
    rows: Measures, estimates: Floats, group: Ints, parents: Sequence[Parents], level: float
) -> Estimates:
    """Each group's published total if it has one, or else its sum with a normal interval."""
    # A withheld value is taken to be uniform below its threshold.
    variance = np.where(rows.withheld, rows.threshold**2 / 12, rows.mechanism.variance(rows.scale))
    sums = sums_by(group, estimates)
    margin = ndtri((1 + level) / 2) * np.sqrt(sums_by(group, variance))
    found = np.array([sums, sums - margin, sums + margin])
    for of_row, measures in parents:
        pairs = pd.DataFrame({"group": group, "total": of_row}).drop_duplicates()
        same = pairs[
            ~pairs["group"].duplicated(keep=False) & ~pairs["total"].duplicated(keep=False)
        ]
        same = same[~measures.withheld[same["total"]]]
        found[:, same["group"]] = np.array(as_published(measures, level))[:, same["total"]]
    return Estimates(*found)
