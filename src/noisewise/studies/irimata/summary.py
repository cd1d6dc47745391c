"""From one row per fit to one row per number, with Monte Carlo standard errors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from noisewise.studies.irimata.catalogue import MECHANISM_LABELS
from noisewise.studies.irimata.covariate_draw import covariate_error
from noisewise.studies.irimata.design import parameters_of
from noisewise.studies.monte_carlo import mean_and_error, ratio_and_error, sd_and_error

KEYS = ["study", "mechanism", "process", "setting", "epsilon", "method"]
_METHOD_ORDER = ("observed", "exact", "gaussian", "gaussian_wide", "count")
_PROCESS_ORDER = ("", "iid", "reg", "car", "icar")
_REDRAWN = ("max", *parameters_of("car"), *(f"sd_{name}" for name in parameters_of("car")))


def prepare(rows: pd.DataFrame, study: str) -> pd.DataFrame:
    """`rows` in the order of the paper's tables, with the published tables' keys.

    A model that is fitted to the subregion is, on all areas, in the study `empirical_extended`, so
    that no two rows of a table have the same keys.
    """
    rows = rows.assign(study=study, process=rows["process"].fillna(""))
    rows = rows.assign(minutes=rows["cpu_seconds"] / 60)
    if study == "empirical":
        extents = rows.groupby(["mechanism", "process"])["extent"].transform("nunique")
        added = (rows["extent"] == "all") & (extents > 1)
        rows.loc[added, "study"] = "empirical_extended"
    orders = {
        "mechanism": list(MECHANISM_LABELS),
        "process": _PROCESS_ORDER,
        "method": _METHOD_ORDER,
        "setting": rows["setting"].unique(),
    }

    def rank(column: pd.Series) -> pd.Series:
        order = orders.get(str(column.name))
        return column if order is None else column.map({key: i for i, key in enumerate(order)})

    by = ["mechanism", "areas", "process", "method", "setting", "epsilon", "replicate"]
    return rows.sort_values(by if study == "empirical" else [by[0], *by[2:]], key=rank)


def summarise(rows: pd.DataFrame, quantities: Sequence[str]) -> pd.DataFrame:
    """Each quantity in each cell of the prepared `rows`. `sd_x` is the SD of x over data sets.

    `converged` is the share of the cell's fits that converged; `max_rhat` and `min_ess` are the
    worst values among all their parameters.
    """
    records = []
    for keys, fits in rows.groupby([*KEYS, "areas"], sort=False):
        cell = dict(zip(KEYS, keys, strict=False))
        about = {
            "sampler": fits["sampler"].iloc[0],
            "areas": keys[-1],
            "replicates": len(fits),
            "converged": fits["converged"].mean(),
            "max_rhat": fits["rhat"].max(),
            "min_ess": fits["ess"].min(),
        }
        for quantity in quantities:
            values = np.asarray(fits.get(quantity.removeprefix("sd_"), np.nan), np.float64)
            if not np.isnan(values).all():  # The noisy values have no parameters or run time.
                estimate = sd_and_error if quantity.startswith("sd_") else mean_and_error
                value, mcse = estimate(values)
                found = {"quantity": quantity, "value": value, "mcse": mcse}
                spread = covariate_error(fits, quantity)
                records.append({**cell, **found, **about, "covariate_se": spread})
    return pd.DataFrame(records)


def spread_between_draws(rows: pd.DataFrame) -> pd.Series:
    """From `redrawn`, each cell's SD between draws of the covariate, by `KEYS` and quantity."""
    draws = prepare(rows, "synthetic").groupby("replicate")
    cells = pd.concat(summarise(fits, _REDRAWN) for _, fits in draws)
    by_cell = cells.assign(within=cells["mcse"] ** 2).groupby([*KEYS, "quantity"])
    # Part of the spread between draws is only Monte Carlo error.
    return np.sqrt((by_cell["value"].var() - by_cell["within"].mean()).clip(lower=0))


def count_against_paper(rows: pd.DataFrame) -> pd.DataFrame:
    """The count model beside the paper's exact model, on all areas and the same noisy values."""
    records = []
    fitted = rows[(rows["extent"] == "all") & (rows["method"] != "observed")]
    keys = ["mechanism", "process", "setting", "epsilon"]
    for values, fits in fitted.groupby(keys, sort=False):
        count, paper = (fits[fits["method"] == method] for method in ("count", "exact"))
        results = {
            **{
                f"{name}_{method}": mean_and_error(own[name].to_numpy())
                for name in ("cov", "cov_positive")
                for method, own in (("exact", paper), ("count", count))
            },
            **{
                f"{name}_ratio": ratio_and_error(count[name].to_numpy(), paper[name].to_numpy())
                for name in ("rmse", "interval_score")
            },
        }
        cell = dict(zip(keys, values, strict=True))
        samplers = {"exact": paper["sampler"].iloc[0], "count": count["sampler"].iloc[0]}
        samplers["ratio"] = "{count} / {exact}".format(**samplers)
        for quantity, (value, mcse) in results.items():
            about = {"replicates": len(count), "sampler": samplers[quantity.rpartition("_")[2]]}
            records.append({**cell, "quantity": quantity, "value": value, "mcse": mcse, **about})
    return pd.DataFrame(records)
