"""The rule that says whether a replicated cell agrees with the published one.

It is the same for every paper, and docs/comparison.md gives the reasons for it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtrit

__all__ = ["COLUMNS", "DETAILS", "VERDICTS", "compare", "tolerance"]

COLUMNS = ("paper", "table", "cell", "quantity", "published", "ours", "mcse", "verdict")
DETAILS = ("tolerance", "cause", "with_fault", "kind", "replicates", "published_replicates")
VERDICTS = ("agrees", "explained", "differs", "not_comparable")
_STANDARD_ERRORS = 3


def tolerance(
    mcse: ArrayLike,
    replicates: ArrayLike,
    published_replicates: ArrayLike,
    unit: ArrayLike,
    covariate_se: ArrayLike = 0.0,
) -> np.ndarray:
    """The largest difference that counts as agreement; NaN where `mcse` cannot be estimated."""
    replicates = np.asarray(replicates, dtype=float)
    # The papers print no standard errors. If they ran the same experiment, theirs is ours rescaled.
    combined = np.asarray(mcse, dtype=float) * np.sqrt(1 + replicates / published_replicates)
    # Each side made its own draw of the covariate, and no number of replicates averages that out.
    combined = np.hypot(combined, np.sqrt(2) * np.asarray(covariate_se, dtype=float))
    # Student's t keeps the false alarms of three standard errors when `mcse` is itself rough.
    return stdtrit(replicates - 1, ndtr(_STANDARD_ERRORS)) * combined + np.asarray(unit) / 2


def _describe(cells: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    return [
        " ".join(
            f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}"
            for key, value in zip(keys, values, strict=True)
            if not pd.isna(value) and value != ""
        )
        for values in cells[list(keys)].itertuples(index=False)
    ]


def _is_within(gap: pd.Series, limit: np.ndarray) -> pd.Series:
    # The slack is for a difference of exactly half a unit, which binary fractions may overstate.
    return gap <= limit * (1 + 1e-9)


def compare(cells: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Judge each published cell. A comparison's `build` function returns the result.

    `cells` has one row per published value, with the columns `keys`, which describe the cell, and:

    - `table`, `quantity`, `published`;
    - `ours`, `mcse`: NaN where this run did not compute the cell;
    - `replicates`, `published_replicates`: the number of data sets behind each side;
    - `unit`: the published value's last printed digit, such as 0.01;

    These are optional:

    - `covariate_se`: the SD of the cell between draws of a covariate that the study holds fixed;
    - `cause`: a suspected fault of the published value, in a few words;
    - `with_fault`, `fault_mcse`, `fault_replicates`: our value when we commit that fault too;
    - `kind`: "no model" or "repeat", for a cell whose agreement says little;
    - `not_comparable`: why the two measure different things, in a few words.
    """
    notes = cells.reindex(columns=["cause", "kind", "not_comparable"]).astype(object).fillna("")
    extra = cells.reindex(columns=["covariate_se", "with_fault", "fault_mcse", "fault_replicates"])
    shared = cells["published_replicates"], cells["unit"], extra["covariate_se"].fillna(0)
    limit = tolerance(cells["mcse"], cells["replicates"], *shared)
    fault_limit = tolerance(extra["fault_mcse"], extra["fault_replicates"], *shared)
    obstacle = np.select(
        [notes["not_comparable"] != "", cells["ours"].isna(), ~np.isfinite(limit)],
        [notes["not_comparable"], "not computed in this run", "no standard error in this run"],
        "",
    )
    gap = (cells["ours"] - cells["published"]).abs()
    fault_gap = (extra["with_fault"] - cells["published"]).abs()
    shown = (notes["cause"] != "") & _is_within(fault_gap, fault_limit) & (fault_gap < gap)
    verdict = np.select(
        [obstacle != "", _is_within(gap, limit), shown],
        ["not_comparable", "agrees", "explained"],
        "differs",
    )
    judged = cells.assign(
        cell=_describe(cells, keys),
        verdict=verdict,
        tolerance=limit,
        cause=np.where(obstacle != "", obstacle, notes["cause"]),
        with_fault=extra["with_fault"],
        kind=notes["kind"],
    )
    return judged[[*COLUMNS[1:], *DETAILS]].reset_index(drop=True)
