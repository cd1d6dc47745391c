"""Tidy tables from posterior draws."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from noisewise._types import Floats

if TYPE_CHECKING:
    from noisewise.diagnostics import Diagnostics

_log = logging.getLogger(__name__)

_CELLS_PER_BLOCK = 130_000  # small enough to stay in cache


def _rank(draws: np.ndarray, level: float) -> int:
    # Between the r-th smallest and largest of N draws lies 1 - 2r/(N + 1) of the probability.
    return int((draws.shape[0] * draws.shape[1] + 1) * (1 - level) / 2 + 1e-9)


def interval(draws: np.ndarray, level: float) -> tuple[Floats, Floats]:
    """Equal-tailed limits from `draws` (chains, draws, k). Each is a draw, so counts stay whole."""
    chains, length, width = draws.shape
    rank = max(1, _rank(draws, level))
    limits = np.empty((2, width))
    # Sorting a block at a time is faster than np.quantile, and never copies all the draws.
    step = max(1, _CELLS_PER_BLOCK // (chains * length))
    for start in range(0, width, step):
        block = draws[:, :, start : start + step].transpose(2, 0, 1).copy()
        block = block.reshape(len(block), -1)
        block.sort(axis=1)
        limits[:, start : start + step] = block[:, rank - 1], block[:, -rank]
    return limits[0], limits[1]


def note_unreachable_level(draws: np.ndarray, level: float) -> None:
    """Log it if even the range of `draws` holds less probability than `level`."""
    if _rank(draws, level) < 1:
        count = draws.shape[0] * draws.shape[1]
        _log.warning(
            "%s draws of each true value are too few for a level of %s: each interval is the "
            "range of the draws, whose level is %.6g",
            f"{count:,}",
            level,
            (count - 1) / (count + 1),
        )


def prediction_table(
    ids: Sequence[str], observed: Floats, mean: Floats, sd: Floats, limits: tuple[Floats, Floats]
) -> pd.DataFrame:
    """One row for each row of the input."""
    lower, upper = limits
    columns = {"observed": observed, "mean": mean, "sd": sd, "lower": lower, "upper": upper}
    return pd.DataFrame({"id": list(ids), **columns})


def with_rates(table: pd.DataFrame) -> pd.DataFrame:
    """`table`, with its estimates per unit of `exposure` if it has one. A rate of 0/0 is NaN."""
    if "exposure" not in table:
        return table
    exposure = table["exposure"].where(table["exposure"] > 0)
    sources = {"rate": "mean", "rate_sd": "sd", "rate_lower": "lower", "rate_upper": "upper"}
    return table.assign(**{name: table[source] / exposure for name, source in sources.items()})


def with_underlying_rates(
    table: pd.DataFrame, draws: np.ndarray | None, level: float
) -> pd.DataFrame:
    """`table`, with the summaries of any `draws` of the rate of which each count is one outcome."""
    if draws is None:
        return table
    found = {f"underlying_rate_{name}": each for name, each in spread(draws, level).items()}
    return table.assign(underlying_rate=draws.mean(axis=(0, 1), dtype=float), **found)


def with_names(table: pd.DataFrame, names: Sequence[str] | None) -> pd.DataFrame:
    """`table`, with a last column `name` if any row has one."""
    return table.assign(name=list(names)) if names is not None and any(names) else table


def diagnostic_columns(diagnostics: Diagnostics) -> dict[str, Floats]:
    """The columns that every table of diagnostics has."""
    names = ("ess_bulk", "rhat", "ess_tail", "mcse_mean")
    return {name: np.asarray(getattr(diagnostics, name), dtype=float) for name in names}


def spread(draws: np.ndarray, level: float) -> dict[str, Floats]:
    """The columns `sd`, `lower` and `upper`."""
    lower, upper = interval(draws, level)
    return {"sd": draws.std(axis=(0, 1), ddof=1, dtype=float), "lower": lower, "upper": upper}


def overall_total(predictions: pd.DataFrame, draws: np.ndarray, level: float) -> dict[str, float]:
    """The mean, SD and limits of the sum of all rows, as run.json holds them."""
    sums = draws.sum(axis=2, keepdims=True, dtype=float)
    found = {name: float(values[0]) for name, values in spread(sums, level).items()}
    # An exact total is spared the rounding error of the sum.
    return {"mean": float(predictions["mean"].sum()) if found["sd"] else found["lower"], **found}


def parameter_table(
    names: Sequence[str], draws: Floats, diagnostics: Diagnostics, level: float
) -> pd.DataFrame:
    """One row for each parameter."""
    centre = {"parameter": list(names), "mean": draws.mean(axis=(0, 1))}
    return pd.DataFrame(centre | spread(draws, level) | diagnostic_columns(diagnostics))
