"""From a formula's draws to a table of estimates, chances and ranks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from noisewise._types import Floats
from noisewise.analysis import summaries
from noisewise.analysis.derived.quantities import Formula, blocks, summed

# A ratio that exists in a smaller share of the draws than this is not reported.
_LEAST_DEFINED = 0.1
_MOST_RANKED_CELLS, _FEWEST_RANKED_DRAWS = 10_000_000, 400
_ESTIMATE = ("mean", "sd", "lower", "upper")


@dataclass(frozen=True)
class Estimates:
    """A row for each region, and the draws of how many of them are above the threshold."""

    table: pd.DataFrame
    number_above: Floats


def describe(draws: Floats, level: float) -> dict[str, Floats]:
    """The mean, SD and limits of each column, from those of its draws that are not NaN."""
    defined = ~np.isnan(draws)
    found = {"mean": draws.mean(axis=0), **summaries.spread(draws[None], level)}
    for column in np.flatnonzero(~defined.all(axis=0)):
        usable = draws[defined[:, column], column, None]
        is_enough = len(usable) >= max(2, _LEAST_DEFINED * len(draws))
        own = describe(usable, level) if is_enough else None
        for name, values in found.items():
            values[column] = own[name][0] if own else np.nan
    # What is exact is spared the rounding error of the sums.
    exact = (draws == draws[0]).all(axis=0)
    found["mean"][exact], found["sd"][exact] = draws[0, exact], 0
    return found


def record(draws: Floats, level: float) -> dict[str, float] | None:
    """The same for one quantity, as run.json holds it, or None if it has no value."""
    found = describe(draws.reshape(-1, 1), level)
    return None if np.isnan(found["mean"][0]) else {n: float(found[n][0]) for n in _ESTIMATE}


def _rank_columns(draws: Floats, level: float) -> dict[str, Floats]:
    """A rank is 1 more than the number of higher values, so ties share one. `draws` is spent."""
    for values in draws:
        ascending = np.sort(values[~np.isnan(values)])
        higher = len(ascending) - np.searchsorted(ascending, values, side="right")
        values[:] = np.where(np.isnan(values), np.nan, 1 + higher)
    columns = {name: np.empty(draws.shape[1]) for name in ("rank", "rank_lower", "rank_upper")}
    for block in blocks(draws.shape[1], len(draws)):
        limits = describe(draws[:, block], level)
        columns["rank"][block] = describe(draws[:, block], 0)["lower"]  # The median.
        columns["rank_lower"][block], columns["rank_upper"][block] = (
            limits["lower"],
            limits["upper"],
        )
    return columns


def estimate(
    formula: Formula,
    members: sparse.csr_array,
    draws: int,
    level: float,
    *,
    above: float | None,
    rank: bool,
) -> Estimates:
    """Summarise `formula` in each region, a row of `members`, from its `draws` joint draws."""
    regions = members.shape[0]
    stride = -(-draws // max(_FEWEST_RANKED_DRAWS, _MOST_RANKED_CELLS // regions))
    ranked = np.empty((len(range(0, draws, stride)), regions if rank else 0))
    parts, number_above = [], np.zeros(draws)
    divisor = formula.weight or formula.per
    for block in blocks(regions, draws):
        values = formula.quotient(members[block], draws)
        # Growth from nothing has no size, but it is above any threshold.
        is_unbounded = values == np.inf
        values[np.isinf(values)] = np.nan
        columns = describe(values, level)
        has_estimate = ~np.isnan(columns["mean"])
        values[:, ~has_estimate] = np.nan
        sizes = None if divisor is None else summed(divisor.draws, members[block], draws)
        if formula.weight is not None:
            # Where nobody lives, a rate is neither above a threshold nor ranked.
            values[sizes == 0] = np.nan
        if above is not None:
            # Rounding error must not lift a value that equals the threshold above it.
            passes = (values > above + 1e-12 * abs(above)) | (is_unbounded & has_estimate)
            columns["chance_above"] = np.where(has_estimate, passes.mean(axis=0), np.nan)
            number_above += passes.sum(axis=1)
        if sizes is not None:
            columns["denominator"] = sizes.mean(axis=0)
            is_zero = sizes == 0
            if formula.weight and formula.per:
                is_zero |= summed(formula.per.draws, members[block], 1) == 0
            columns["chance_zero"] = np.where(np.isnan(sizes), np.nan, is_zero).mean(axis=0)
        if rank:
            ranked[:, block] = values[::stride]
        parts.append(pd.DataFrame(columns))
    table = pd.concat(parts, ignore_index=True)
    return Estimates(table.assign(**_rank_columns(ranked, level)) if rank else table, number_above)
