"""Coverage, interval length and RMSE at each point of the curves."""

import numpy as np
import pandas as pd

from noisewise.studies.plan import Inputs
from noisewise.studies.tables import Table

STUDIES = ("heavy_noise", "light_noise", "records")
POINT = ["eps", "mu", "method", "n"]
METRICS = {"coverage": "Coverage", "length": "Average interval length", "rmse": "RMSE"}
METHODS = {
    "unconstrained": "Unconstrained",
    "constrained": "Constrained",
    "constrained_likelihood": "Constrained likelihood",
}


def summarise_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each point and `quantity`, with its `value`, `mcse` and `replicates`."""
    measures = rows[POINT].assign(
        coverage=rows["mu"].between(rows["lower"], rows["upper"]).astype(float),
        length=rows["upper"] - rows["lower"],
        rmse=(rows["mode"] - rows["mu"]) ** 2,
    )
    groups = measures.groupby(POINT, observed=True)
    count, value = groups.size(), groups.mean()
    mcse = groups.std().div(np.sqrt(count), axis=0)
    # Half a hit and half a miss keep the error of a coverage of 0 or 1 from being 0.
    share = (value["coverage"] * count + 0.5) / (count + 1)
    mcse["coverage"] = np.sqrt(share * (1 - share) / count)
    value["rmse"] = np.sqrt(value["rmse"])
    mcse["rmse"] /= 2 * value["rmse"]
    parts = {
        name: pd.DataFrame({"value": value[name], "mcse": mcse[name], "replicates": count})
        for name in METRICS
    }
    return pd.concat(parts, names=["quantity"]).reset_index()


def _with_chains(rows: pd.DataFrame) -> pd.DataFrame:
    chains = rows.groupby(POINT).agg(sampler=("sampler", "first"), converged=("converged", "mean"))
    return summarise_rows(rows).join(chains, on=POINT)


def curves(inputs: Inputs, *studies: str) -> pd.DataFrame:
    """The summary of `studies`, or of all three."""
    parts = [_with_chains(inputs.rows[study]) for study in studies or STUDIES]
    return pd.concat(parts, ignore_index=True)


def table(inputs: Inputs) -> Table:
    frame = curves(inputs).sort_values(["eps", "mu"], kind="stable", ignore_index=True)
    return Table(
        frame[[*POINT, "quantity", "value", "mcse", "replicates", "sampler", "converged"]],
        rows=["n"],
        columns=["quantity", "method"],
        panels=["eps", "mu"],
        labels={"eps": "Total ε", "mu": "μ", "n": "n", **METRICS, **METHODS},
        digits={"coverage": 3, "length": 4, "rmse": 4},
    )
