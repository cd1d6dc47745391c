"""What `noisewise.fit` returns: a result's data, with a method for each of its outputs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisewise.analysis import summaries
from noisewise.analysis.inputs import options
from noisewise.analysis.outputs import staging, storage, wording
from noisewise.analysis.result import FitData
from noisewise.errors import InputError
from noisewise.io.atomic import write_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(FitData):
    """The posterior of a fit, as tidy tables and as draws.

    Attributes:
        predictions: id, observed, mean, sd, lower, upper: each row's true value, in input order.
        parameters: parameter, mean, sd, lower, upper, and diagnostics.
        totals: The same for each group's total, or None without `aggregate`.
        latent_diagnostics: id, ess_bulk, rhat, ess_tail, mcse_mean: for each row's true value.
        parameter_draws: Shape (chains, draws, parameters).
        latent_draws: Joint draws of the true values, (chains, kept, rows); thinned if large.
        total_draws: Shape (chains, kept, groups), or None.
        run: Settings, versions, notes and timings, as in run.json.
    """

    @property
    def convergence(self) -> str:
        """The diagnostics in plain words."""
        return wording.describe_convergence(self)

    def __repr__(self) -> str:
        return wording.summarise(self)

    def at_level(self, level: float) -> FitResult:
        """The same fit with intervals of another probability."""
        level = options.interval_level(level)
        summaries.note_unreachable_level(self.latent_draws, level)

        def with_limits(table: Any, draws: Any) -> Any:
            if table is None:
                return None
            lower, upper = summaries.interval(draws, level)
            return summaries.with_rates(table.assign(lower=lower, upper=upper))

        return replace(
            self,
            predictions=with_limits(self.predictions, self.latent_draws),
            parameters=with_limits(self.parameters, self.parameter_draws),
            totals=with_limits(self.totals, self.total_draws),
            run=self.run | {"settings": self.run["settings"] | {"level": level}},
        )

    def plot_predictions(self, ax: Axes | None = None) -> Figure:
        """Each estimate and its interval against the noisy value."""
        from noisewise.analysis.outputs import plots

        return plots.draw_predictions(self.predictions, self.level, ax)

    def plot_traces(self, parameters: Sequence[str] | None = None) -> Figure:
        """Each chain's path, for the parameters named, or by default up to twelve."""
        from noisewise.analysis.outputs import plots

        names = self.parameters["parameter"].tolist()
        return plots.draw_traces(self.parameter_draws, names, parameters)

    def plot_map(self, column: str = "mean", ax: Axes | None = None) -> Figure:
        """A map of one column of `predictions`. The fit must have been given `boundaries`."""
        from noisewise.analysis.outputs import plots

        if self._outlines is None:
            raise InputError("a map needs outlines: fit with boundaries=")
        return plots.draw_map(self._outlines, self.predictions, column, self.level, ax)

    def write(
        self,
        folder: str | os.PathLike[str],
        *,
        report: bool = True,
        draws: bool = False,
        excel: bool = False,
    ) -> list[Path]:
        """Write the command's files in `folder`, all or none, and return their paths.

        With `draws`, fit.npz is among them, for `load`. With `excel`, the tables spell IDs so that
        a spreadsheet keeps their leading zeros.
        """
        return staging.write_result(
            self,
            Path(folder),
            write_report=self.write_report if report else None,
            save=self.save if draws else None,
            excel=excel,
        )

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report: one HTML file that needs no other, and no network."""
        from noisewise.analysis.outputs.report import render_report

        write_text(path, render_report(self, self._outlines))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file, which `noisewise.load` reads."""
        storage.save_fields(vars(self), path)

    def to_arviz(self) -> Any:
        """An `arviz.InferenceData`. It needs the `arviz` extra."""
        from noisewise.analysis.outputs.export import to_inference_data

        return to_inference_data(self)


def load(path: str | os.PathLike[str]) -> FitResult:
    """Read a result that `FitResult.save` or `noisewise fit --save-draws` wrote."""
    if os.path.isdir(path):
        folder, path = path, Path(path, "fit.npz")
        if not path.exists():
            raise InputError(f"{folder}: has no fit.npz; run noisewise fit with --save-draws")
    return FitResult(**storage.load_fields(path))
