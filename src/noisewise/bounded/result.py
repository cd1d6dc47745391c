"""What `fit_moments` and `fit_regression` return."""

import math
import os
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from noisewise.bounded.posterior import Posterior
from noisewise.io.csv_output import write_csv
from noisewise.io.folders import RUN_FILE, write_folder

_OPTIONAL_FILES = ("draws.csv", "predictive.csv")
FILES = ("parameters.csv", "predictive.csv", "draws.csv", RUN_FILE)
_COLUMNS = ["parameter", "mean", "sd", "lower", "upper", "ess_bulk", "rhat", "mode"]


@dataclass(frozen=True, eq=False, repr=False)
class BoundedFit:
    """A posterior as tidy tables.

    Attributes:
        posterior: The sampler's own result, with its draws as arrays.
        predictive: A new record for each draw, in the column `value`, if that was asked for.
        run: Settings, seed, versions and notes, as in run.json.
    """

    posterior: Posterior
    predictive: pd.DataFrame | None
    run: dict[str, Any]

    @property
    def converged(self) -> bool:
        """Whether every parameter met the standard for R-hat and ESS."""
        return self.posterior.converged

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Each parameter's mean, SD, highest-density interval, diagnostics and mode."""
        summary = self.posterior.summary(self.run["settings"]["level"])
        found = self.posterior.diagnostics
        frame = pd.DataFrame(summary.values()).assign(ess_bulk=found.ess_bulk, rhat=found.rhat)
        return frame.assign(parameter=list(summary))[_COLUMNS]

    @property
    def draws(self) -> pd.DataFrame:
        """chain, draw and each parameter."""
        draws, names = self.posterior.parameters, self.posterior.parameter_names
        chain, draw = np.indices(draws.shape[:2]).reshape(2, -1) + 1
        columns = dict(zip(names, draws.reshape(len(chain), -1).T, strict=True))
        return pd.DataFrame({"chain": chain, "draw": draw, **columns})

    def __repr__(self) -> str:
        level, lines = self.run["settings"]["level"], []
        for row in self.parameters.to_dict("records"):
            # Three digits of the interval's width, however large the values themselves.
            places = max(0, 2 - math.floor(math.log10(row["upper"] - row["lower"] or 1)))
            mean, sd, mode, lower, upper = (
                f"{row[key]:z.{places}f}" for key in ("mean", "sd", "mode", "lower", "upper")
            )
            lines.append(
                f"{row['parameter']}: mean {mean} (SD {sd}), mode {mode}, "
                f"{100 * level:g}% HPD interval {lower} to {upper}"
            )
        return "\n".join(lines)

    def write(self, folder: str | os.PathLike[str], *, draws: bool = False) -> list[Path]:
        """Write the command's files in `folder`, draws.csv only with `draws`. Return the paths."""
        folder = Path(folder)
        tables = {
            "parameters.csv": self.parameters,
            "predictive.csv": self.predictive,
            "draws.csv": self.draws if draws else None,
        }

        def write_tables(stage: Path) -> None:
            for name, table in tables.items():
                if table is not None:
                    write_csv(table, stage / name)

        record = self.run | {"settings": self.run["settings"] | {"save_draws": draws}}
        written = write_folder(folder, FILES, record, write_tables)
        for name in _OPTIONAL_FILES:  # One that no run.json listed may be the user's own.
            if tables[name] is None and (folder / name).exists():
                warnings.warn(f"{name} is left from an earlier run", stacklevel=2)
        return written
