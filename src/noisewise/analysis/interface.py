"""What `noisewise.fit` returns: a result's data, with a method for each of its outputs."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from noisewise.analysis import summaries
from noisewise.analysis.derived.interface import DerivedResult, derive
from noisewise.analysis.inputs import options
from noisewise.analysis.outputs import (
    findings,
    stacked_tables,
    staging,
    storage,
    verdict,
    wording,
)
from noisewise.analysis.outputs.figures import charts
from noisewise.analysis.result import (
    DRAWS,
    TABLES,
    FitData,
    StackData,
    advice_on_draws,
)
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
            Where they apply, withheld, exposure with the columns of rates and of underlying rates,
            and name.
        parameters: parameter, mean, sd, lower, upper, and diagnostics.
        totals: The same for each group's total, or None without `aggregate` or `totals`.
        checks: id, observed, expected, pit, score, pareto_k: each released value, as predicted
            from the others. None in a result saved before there were checks.
        latent_diagnostics: id, ess_bulk, rhat, ess_tail, mcse_mean: for each row's true value.
        parameter_draws: Shape (chains, draws, parameters).
        latent_draws: Joint draws of the true values, (chains, kept, rows); thinned if large.
        total_draws: Shape (chains, kept, groups), or None.
        run: Settings, versions, notes and timings, as in run.json.
    """

    @property
    def convergence(self) -> str:
        """The diagnostics in plain words."""
        return verdict.describe_convergence(self)

    def __repr__(self) -> str:
        return wording.summarise(self)

    def _require_draws(self, purpose: str) -> None:
        if not self.parameter_draws.shape[1]:
            raise InputError(
                f"{purpose} needs draws, and this result has kept only its tables. "
                + advice_on_draws(self.run)
            )

    def without_draws(self) -> FitResult:
        """The tables and the record alone, which take little memory."""
        present = {name: draws for name in DRAWS if (draws := getattr(self, name)) is not None}
        return replace(self, **{name: draws[:, :0].copy() for name, draws in present.items()})

    def at_level(self, level: float) -> FitResult:
        """The same fit with intervals of another probability."""
        level = options.interval_level(level)
        self._require_draws("another level")
        summaries.note_unreachable_level(self.latent_draws, level)

        def with_limits(table: Any, draws: Any) -> Any:
            if table is None:
                return None
            lower, upper = summaries.interval(draws, level)
            return summaries.with_rates(table.assign(lower=lower, upper=upper))

        overall = summaries.overall_total(self.predictions, self.latent_draws, level)
        predictions = with_limits(self.predictions, self.latent_draws)
        return replace(
            self,
            predictions=summaries.with_underlying_rates(
                predictions, self._underlying_rate_draws, level
            ),
            parameters=with_limits(self.parameters, self.parameter_draws),
            totals=with_limits(self.totals, self.total_draws),
            run=self.run
            | {"settings": self.run["settings"] | {"level": level}, "overall": overall},
        )

    def derive(self, **keywords: Any) -> DerivedResult:
        """Regions' totals, shares, changes, ranks or rates: see `noisewise.derive`."""
        return derive(self, **keywords)

    def plot_predictions(self, ax: Axes | None = None) -> Figure:
        """Each estimate and its interval against the noisy value."""
        from noisewise.analysis.outputs.figures import plots

        return plots.draw_chart(charts.predictions(self), ax)

    def plot_traces(self, parameters: Sequence[str] | None = None) -> Figure:
        """Each chain's path, for the parameters named, or by default up to twelve."""
        from noisewise.analysis.outputs.figures import plots

        self._require_draws("a trace")
        return plots.draw_chart(charts.traces(self, parameters))

    def plot_checks(self) -> Figure:
        """Where the released values fall in their predictions, overall and by size."""
        from noisewise.analysis.outputs.figures import plots

        return plots.draw_chart(charts.checks(self))

    def plot_map(self, column: str = "mean", ax: Axes | None = None) -> Figure:
        """A map of one column of `predictions`. The fit must have been given `boundaries`."""
        from noisewise.analysis.outputs.figures import plots

        if self._outlines is None:
            raise InputError("a map needs outlines: fit with boundaries=")
        return plots.draw_map(self._outlines, charts.shading(self, column), ax)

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
            Path(folder),
            {name: [table] for name in TABLES if (table := getattr(self, name)) is not None},
            self.run,
            write_report=self.write_report if report else None,
            save=self.save if draws else None,
            excel=excel,
        )

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report: one HTML file that needs no other, and no network."""
        from noisewise.analysis.outputs.report import render_report

        write_text(path, render_report(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file, which `noisewise.load` reads."""
        storage.save(self, path)

    def to_arviz(self) -> Any:
        """`InferenceData`, or under ArviZ 1.x a `DataTree`. It needs the `arviz` extra."""
        from noisewise.analysis.outputs.export import to_inference_data

        self._require_draws("ArviZ")
        return to_inference_data(self)


@dataclass(frozen=True, eq=False, repr=False)
class StackedResult(StackData):
    """A fit for each level of the column `by`. `stacked["name"]` is one level's `FitResult`.

    The tables are those of `FitResult`, with `by` as their first column. They wait in a temporary
    file until they are asked for, so that `write`, `save` and `chunks` need little memory.
    """

    @cached_property
    def levels(self) -> pd.DataFrame:
        """A row for each level: its status, size, diagnostics and score, or why it failed."""
        return stacked_tables.index(self)

    def chunks(self, table: str) -> Iterator[pd.DataFrame]:
        """The table of this name, some whole levels at a time."""
        if table not in TABLES:
            raise InputError(f"table must be one of {', '.join(TABLES)}, not {table!r}")
        return stacked_tables.chunks(self, table)

    def _whole(self, table: str) -> pd.DataFrame | None:
        return pd.concat(self.chunks(table), ignore_index=True) if table in self._columns else None

    # Each is None if no level has it.
    predictions = cached_property(lambda self: self._whole("predictions"))
    parameters = cached_property(lambda self: self._whole("parameters"))
    latent_diagnostics = cached_property(lambda self: self._whole("latent_diagnostics"))
    totals = cached_property(lambda self: self._whole("totals"))
    checks = cached_property(lambda self: self._whole("checks"))

    @property
    def convergence(self) -> str:
        """Which levels failed or did not converge, in plain words."""
        return verdict.describe_levels(self)

    def __repr__(self) -> str:
        return wording.summarise_stack(self)

    def __iter__(self) -> Iterator[str]:
        """The levels that have a result."""
        return iter(self._fits)

    def __getitem__(self, level: object) -> FitResult:
        if str(level) not in self._fits:
            reasons = {record["level"]: record["message"] for record in self.run["levels"]}
            reason = reasons.get(str(level), f"it is not a level of {self.by!r}")
            raise KeyError(f"{level!r} has no result: {reason}")
        fit = self._fits[str(level)]
        (record,) = (record for record in self.run["levels"] if record["level"] == str(level))
        return FitResult(**vars(replace(fit, run=fit.run | {"group": findings.level_name(record)})))

    def derive(self, **keywords: Any) -> DerivedResult:
        """Regions' totals, shares, changes, ranks or rates, by level: see `noisewise.derive`."""
        return derive(self, **keywords)

    def write(
        self,
        folder: str | os.PathLike[str],
        *,
        report: bool = True,
        draws: bool = False,
        excel: bool = False,
    ) -> list[Path]:
        """As `FitResult.write`, with levels.csv among the files."""
        return staging.write_result(
            Path(folder),
            {name: self.chunks(name) for name in TABLES} | {"levels": iter([self.levels])},
            self.run,
            write_report=self.write_report if report else None,
            save=self.save if draws else None,
            excel=excel,
        )

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write one report of all the levels, with an index."""
        from noisewise.analysis.outputs.stack_report import render_stack_report

        write_text(path, render_stack_report(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file, which `noisewise.load` reads."""
        storage.save(self, path)


def load(path: str | os.PathLike[str]) -> Any:
    """Read the `FitResult` or `StackedResult` that `save` or `noisewise fit --save-draws` wrote."""
    data = storage.load(path)
    return FitResult(**vars(data)) if isinstance(data, FitData) else StackedResult(**vars(data))
