"""The rule that says whether a replicated cell agrees with the published one.

It is the same for every paper, and docs/comparison.md gives the reasons for it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtrit

__all__ = ["COLUMNS", "VERDICTS", "compare", "tolerance"]

COLUMNS = ("paper", "table", "cell", "quantity", "published", "ours", "mcse", "verdict")
VERDICTS = ("agrees", "differs", "explained", "not_comparable")
_STANDARD_ERRORS = 3


def tolerance(
    mcse: ArrayLike, replicates: ArrayLike, published_replicates: ArrayLike, unit: ArrayLike
) -> np.ndarray:
    """The largest difference that counts as agreement; NaN where `mcse` cannot be estimated."""
    replicates = np.asarray(replicates, dtype=float)
    # The papers print no standard errors. If they ran the same experiment, theirs is ours rescaled.
    combined = np.asarray(mcse, dtype=float) * np.sqrt(1 + replicates / published_replicates)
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


def compare(cells: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Judge each published cell. A comparison's `build` function returns the result.

    `cells` has one row per published value, with the columns `keys`, which describe the cell, and:

    - `table`, `quantity`, `published`;
    - `ours`, `mcse`: NaN where this run did not compute the cell;
    - `replicates`, `published_replicates`: the number of data sets behind each side;
    - `unit`: the published value's last printed digit, such as 0.01;
    - `cause` (optional): a listed erratum or an unconverged published chain, in a few words;
    - `not_comparable` (optional): why the two measure different things, in a few words.
    """
    notes = cells.reindex(columns=["cause", "not_comparable"]).astype(object).fillna("")
    limit = tolerance(
        cells["mcse"], cells["replicates"], cells["published_replicates"], cells["unit"]
    )
    obstacle = np.select(
        [notes["not_comparable"] != "", cells["ours"].isna(), ~np.isfinite(limit)],
        [notes["not_comparable"], "not computed in this run", "no standard error in this run"],
        "",
    )
    # The slack is for a difference of exactly half a unit, which binary fractions may overstate.
    within = (cells["ours"] - cells["published"]).abs() <= limit * (1 + 1e-9)
    verdict = np.select(
        [obstacle != "", within, notes["cause"] != ""],
        ["not_comparable", "agrees", "explained"],
        "differs",
    )
    judged = cells.assign(
        cell=_describe(cells, keys),
        verdict=verdict,
        tolerance=limit,
        cause=np.where(obstacle != "", obstacle, notes["cause"]),
    )
    return judged[[*COLUMNS[1:], "tolerance", "cause"]].reset_index(drop=True)
