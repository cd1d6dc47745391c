"""What `fit` and `derive` return: a result's data, with a method for each of its outputs."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from noisewise.analysis import summaries
from noisewise.analysis.inputs import options
from noisewise.analysis.outputs import (
    derived_wording,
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
    DerivedData,
    FitData,
    StackData,
    advice_on_draws,
)
from noisewise.errors import ConvergenceWarning, InputError, flags_explained
from noisewise.io.atomic import write_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | str | os.PathLike[str]
    Fit = FitData | StackData | str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(FitData):
    """The posterior of a fit, as tidy tables and as draws.

    Attributes:
        predictions: id, observed, mean, sd, lower, upper: each row's true value, in input order.
            Where they apply, withheld, exposure with the columns of rates, and name.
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
        return replace(
            self,
            predictions=with_limits(self.predictions, self.latent_draws),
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


@dataclass(frozen=True, eq=False, repr=False)
class DerivedResult(DerivedData):
    """What `derive` found. For a stack, each table has the column `by` first.

    Attributes:
        run: Settings, versions and notes, as in run.json.
    """

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """id, mean, sd, lower, upper and the columns that were asked for, by row or region."""
        return pd.concat(stacked_tables.chunks(self, "estimates"), ignore_index=True)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """quantity, mean, sd, lower, upper: `overall`, of all rows together, and `number_above`."""
        return stacked_tables.summary(self)

    def __repr__(self) -> str:
        return derived_wording.summarise(self)

    def write(
        self, folder: str | os.PathLike[str], *, report: bool = True, excel: bool = False
    ) -> list[Path]:
        """Write the command's files in `folder`, all or none, and return their paths."""
        return staging.write_result(
            Path(folder),
            {"estimates": stacked_tables.chunks(self, "estimates"), "summary": [self.summary]},
            self.run,
            write_report=self.write_report if report else None,
            save=None,
            excel=excel,
            names=staging.DERIVED_FILES,
        )

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report: one HTML file that needs no other, and no network."""
        from noisewise.analysis.outputs.derived_report import render_derived_report

        write_text(path, render_derived_report(self))


def derive(
    fit: Fit,
    *,
    regions: Table | None = None,
    data: Table | None = None,
    per: Fit | None = None,
    minus: Fit | None = None,
    events: str | None = None,
    above: float | None = None,
    rank: bool = False,
    id: str | None = None,
    suppressed_below: int | None = None,
    marks: str | Sequence[str] | Mapping[str, Any] | None = None,
    missing: str | Sequence[str] | None = None,
    level: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> DerivedResult:
    """Estimate what follows from a fit's joint draws. The keywords mirror `noisewise derive`.

    Args:
        fit: A result that has its draws, or the folder or file where one was saved with them.
        regions: A table or its path, with columns id and region. Regions may overlap.
        data: A table or its path, with further columns. It is joined to the fit by ID.
        per: The column of `data`, or the other fit, to divide by.
        minus: The column of `data`, or the other fit, to subtract, before any division.
        events: The column of `data` whose rate is wanted, with the fitted count as denominator.
        above: A threshold, for each row's chance of passing it and the number of rows that do.
        rank: Whether to rank the rows, from 1 for the highest.
        id: The column of IDs in `regions` and `data`; by default the fit's, or id.
        suppressed_below: A row with no `events` had fewer than this.
        marks: The range that each mark among the `events` stands for, as in `fit`.
        missing: Marks that say nothing of the number of events.
        level: The probability of each interval; by default the fit's.
        encoding: A file's text encoding, where it is ambiguous.
        decimal: "point" or "comma", where it is ambiguous.
        sheet: The worksheet of `data`.

    Raises:
        InputError: For a mistake in the data or keywords, naming the place and the cause.

    Warns:
        ConvergenceWarning: If a fit has not converged, or a level of a stack has no answer.
    """
    from noisewise.analysis.derived.answering import answer
    from noisewise.analysis.derived.question import Keywords
    from noisewise.analysis.inputs.noise_options import NoiseOptions
    from noisewise.analysis.inputs.settings import ReadingOptions

    reading = ReadingOptions(encoding, decimal, sheet, None)
    withheld: Any = {"suppressed_below": suppressed_below, "marks": marks, "missing": missing}
    given = Keywords(
        regions, data, per, minus, events, above, rank, id, level, NoiseOptions(**withheld)
    )
    with flags_explained():
        derived = DerivedResult(**vars(answer(fit, given, reading)))
    if not derived.converged:
        troubles = derived_wording.describe_troubles(derived.run)
        warnings.warn(troubles, ConvergenceWarning, stacklevel=2)
    return derived


def load(path: str | os.PathLike[str]) -> Any:
    """Read the `FitResult` or `StackedResult` that `save` or `noisewise fit --save-draws` wrote."""
    data = storage.load(path)
    return FitResult(**vars(data)) if isinstance(data, FitData) else StackedResult(**vars(data))
