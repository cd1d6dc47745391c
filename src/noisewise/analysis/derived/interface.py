"""`noisewise.derive`, and what it returns."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from noisewise.analysis.outputs import derived_wording, stacked_tables, staging
from noisewise.analysis.result import DerivedData, FitData, StackData
from noisewise.errors import ConvergenceWarning, flags_explained
from noisewise.io.atomic import write_text

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | str | os.PathLike[str]
    Fit = FitData | StackData | str | os.PathLike[str]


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
