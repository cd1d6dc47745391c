"""From simulated replicates to the six columns of Tables 1-4, with Monte Carlo standard errors."""

import math

import numpy as np
import pandas as pd

from noisewise._types import Floats

KEYS = ["population", "release", "epsilon", "noise", "method", "estimand"]

_ORDER = {
    "noise": ["none", "uniform", "lognormal"],
    "release": ["full", "mixture", "mixture_i", "mixture_ii"],
    "method": ["UD", "IB", "IA1", "IA2", "IA3", "L"],
    "estimand": ["mu", "mean", "variance", *(f"q{percentile:02}" for percentile in range(1, 100))],
}


def _standard_error(influence: Floats) -> float:
    return float(influence.std(ddof=1)) / math.sqrt(len(influence))


def _quantities(runs: pd.DataFrame, unperturbed_length: Floats) -> dict[str, tuple[float, float]]:
    """Each value and its standard error, by the delta method where it is not a mean."""
    error, se, length = (runs[name].to_numpy() for name in ("error", "se", "length"))
    # A replicate with no variance estimate counts as a miss, and adds nothing to the mean lengths.
    covered = (np.abs(error) <= length / 2).astype(float)
    usable = np.isfinite(se)
    se, length, unperturbed_length = se[usable], length[usable], unperturbed_length[usable]
    rmse, sd = math.sqrt(np.mean(error**2)), float(error.std())
    ratio = length.mean() / unperturbed_length.mean()
    # Two successes and two failures keep the error from being 0 when every interval covers.
    shrunk = (covered.sum() + 2) / (len(covered) + 4)
    return {
        "rmse": (rmse, _standard_error(error**2) / (2 * rmse)),
        "bias": (error.mean(), _standard_error(error)),
        "sd": (sd, _standard_error((error - error.mean()) ** 2) / (2 * sd)),
        "sd_hat": (se.mean(), _standard_error(se)),
        "coverage": (covered.mean(), math.sqrt(shrunk * (1 - shrunk) / len(covered))),
        # Both lengths come from the same data sets, which makes their ratio very precise.
        "rel_len": (
            ratio,
            _standard_error(length - ratio * unperturbed_length) / unperturbed_length.mean(),
        ),
    }


def _rank(column: pd.Series) -> pd.Series:
    order = _ORDER.get(str(column.name))
    return column.map(order.index) if order else column


def summarise(rows: pd.DataFrame, table: int) -> pd.DataFrame:
    """One table in the columns of the published file, with `mcse` and `replicates`."""
    # Every ε's cell repeats the analysis of the unperturbed data.
    is_unperturbed = rows["method"] == "UD"
    rows = rows.assign(epsilon=rows["epsilon"].mask(is_unperturbed))[
        ~is_unperturbed | (rows["epsilon"] == rows["epsilon"].min())
    ].sort_values("replicate", kind="stable")
    baseline = {
        estimand: runs["length"].to_numpy()
        for estimand, runs in rows[rows["method"] == "UD"].groupby("estimand", observed=True)
    }
    records = [
        (table, *key, quantity, value, mcse, len(runs))
        for key, runs in rows.groupby(KEYS, dropna=False, observed=True)
        for quantity, (value, mcse) in _quantities(runs, baseline[key[-1]]).items()
    ]
    columns = ["table", *KEYS, "quantity", "value", "mcse", "replicates"]
    return pd.DataFrame(records, columns=columns).sort_values(
        ["epsilon", *_ORDER], key=_rank, na_position="first", ignore_index=True
    )
