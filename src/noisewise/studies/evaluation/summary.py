"""From each release's sums to scores with their Monte Carlo errors, and to the budgets needed."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from noisewise.studies.evaluation.budgets import BUDGETS
from noisewise.studies.monte_carlo import mean_and_error, pooled_score

CELL = ["truth", "mechanism", "budget_of", "budget", "method"]
SCORES = ("rmse", "mae", "bias", "cov", "len", "within")
# How these subsets' sizes are set does not rest on the true values.
_OF_KNOWN_SIZE = ("all", "totals")


def score_labels(settings: Mapping[str, Any]) -> dict[str, str]:
    """How tables and figures name each score."""
    within = f"Within {100 * settings['relative_error']:g}%"
    return dict(zip(SCORES, ("RMSE", "MAE", "Bias", "Coverage", "Length", within), strict=True))


def _cell_scores(rows: pd.DataFrame, fewest_rows: int) -> Iterator[dict[str, Any]]:
    fits = rows[rows["subset"] == "all"].reindex(columns=["converged", "rhat", "ess"])
    about = {
        "replicates": len(fits),
        "converged": fits["converged"].mean(),
        "max_rhat": fits["rhat"].max(),
        "min_ess": fits["ess"].min(),
    }
    for subset, sums in rows.groupby("subset", sort=False):
        # The score of one or two rows would come close to stating their true values.
        if subset in _OF_KNOWN_SIZE or sums["areas"].mean() >= fewest_rows:
            found = {score: pooled_score(sums, score) for score in SCORES}
            if subset == "all" and fits["converged"].notna().all():
                found["converged"] = mean_and_error(fits["converged"].to_numpy(np.float64))
            for quantity, (value, mcse) in found.items():
                yield {
                    "subset": subset,
                    "quantity": quantity,
                    "value": value,
                    "mcse": mcse,
                    **about,
                }


def summarise(rows: pd.DataFrame, fewest_rows: int) -> pd.DataFrame:
    """One row for each cell, subset and quantity. Every release counts, converged or not."""
    return pd.DataFrame(
        dict(zip(CELL, cell, strict=True)) | found
        for cell, own in rows.groupby(CELL, sort=False, dropna=False)
        for found in _cell_scores(own, fewest_rows)
    )


def _least_that_meets(curve: pd.DataFrame, target: float, errors: float) -> pd.Series | None:
    """The noisiest point of `curve` that meets `target`, as all those with less noise do too."""
    sign = -1 if curve["quantity"].iloc[0] == "within" else 1
    meets = sign * (curve["value"] - target) + errors * curve["mcse"] <= 0
    enough = curve[meets.cummin()]
    return enough.iloc[-1] if len(enough) else None


def smallest_budgets(scores: pd.DataFrame, accuracy: Mapping[str, float]) -> pd.DataFrame:
    """For each method and each score that `accuracy` sets, the least budget that is enough."""
    wanted = scores[(scores["subset"] == "all") & scores["quantity"].isin(list(accuracy))]
    keys, records = ["truth", "mechanism", "budget_of", "method", "quantity"], []
    for values, curve in wanted.groupby(keys, sort=False):
        record = dict(zip(keys, values, strict=True))
        target = float(accuracy[str(record["quantity"])])
        curve = curve.sort_values("budget", ascending=not BUDGETS.get(str(record["budget_of"])))
        least, clear = (_least_that_meets(curve, target, errors) for errors in (0, 2))
        if least is None:
            verdict = "not met"
        else:
            is_last = len(curve) > 1 and least.name == curve.index[-1]
            verdict = "met by all tried" if is_last else "met"
        shown = curve.iloc[0] if least is None else least
        records.append(
            record
            | {
                "target": target,
                "verdict": verdict,
                "budget": np.nan if least is None else least["budget"],
                "value": shown["value"],
                "mcse": shown["mcse"],
                "clear_budget": np.nan if clear is None else clear["budget"],
                "converged": shown["converged"],
            }
        )
    return pd.DataFrame(records)
