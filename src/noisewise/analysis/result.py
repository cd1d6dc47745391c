"""What a fit found, as plain data. `interface` adds the methods that render it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from noisewise._lazy import on_first_use

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from noisewise.io.boundaries import Outline

# The first release had these here, and so its pickles look for them here.
__getattr__ = on_first_use(__name__, {"FitResult": "noisewise", "load": "noisewise"})

FORMAT_VERSION = 1
# Each is an attribute, which may be None, and a CSV file.
TABLES = ("predictions", "parameters", "latent_diagnostics", "totals", "checks")
DRAWS = ("parameter_draws", "latent_draws", "total_draws", "_underlying_rate_draws")

CONVERGED, NOT_CONVERGED, FAILED = "converged", "not converged", "failed"
NOT_REACHED = "not reached"


def advice_on_draws(run: Mapping[str, Any] | None = None) -> str:
    """How to get the draws of a fit that was kept without them."""
    seed = (run or {}).get("settings", {}).get("seed")
    same = "" if seed is None else f", and with --seed {seed} for the same estimates"
    return (
        f"Run noisewise fit again with --save-draws{same}. In Python, give fit keep_draws=True, "
        "and write draws=True"
    )


class _Recorded:
    run: dict[str, Any]

    @property
    def converged(self) -> bool:
        """Whether every parameter and true value met the standard for R-hat and ESS."""
        return self.run["converged"]

    @property
    def level(self) -> float:
        """The probability of each interval from `lower` to `upper`."""
        return self.run["settings"]["level"]


@dataclass(frozen=True, eq=False, repr=False)
class FitData(_Recorded):
    """The tables, draws and record of one fit. `FitResult` describes each."""

    predictions: pd.DataFrame
    parameters: pd.DataFrame
    totals: pd.DataFrame | None
    latent_diagnostics: pd.DataFrame
    parameter_draws: np.ndarray
    latent_draws: np.ndarray
    total_draws: np.ndarray | None
    run: dict[str, Any]
    _outlines: list[Outline] | None = None
    checks: pd.DataFrame | None = None
    _underlying_rate_draws: np.ndarray | None = None


@dataclass(frozen=True, eq=False, repr=False)
class StackData(_Recorded):
    """One fit for each level of a column. `run["levels"]` has a record for each, failed or not.

    `_fits` holds the fits by level, and `_columns` the columns that any of them has in each table,
    with their types.
    """

    run: dict[str, Any]
    _fits: Mapping[str, FitData]
    _columns: dict[str, dict[str, str]]

    @property
    def by(self) -> str:
        """The column whose levels were fitted."""
        return self.run["by"]


@dataclass(frozen=True, eq=False, repr=False)
class DerivedData(_Recorded):
    """What `derive` found. As in a stack, `_fits` holds each level's table, or one under ""."""

    run: dict[str, Any]
    _fits: Mapping[str, object]
    _columns: dict[str, dict[str, str]]

    @property
    def by(self) -> str | None:
        """The column whose levels were fitted, or None for a single fit."""
        return self.run.get("by")

    @property
    def records(self) -> list[dict[str, Any]]:
        """The entries of `run` for each level, or for the single fit."""
        return self.run.get("levels", [self.run])
