"""A result's tables as a report shows them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from noisewise.analysis.checks.verdicts import most_unlike_their_covariates
from noisewise.analysis.outputs import verdict, wording
from noisewise.analysis.outputs.spelling import estimate_cells, number, percent, span
from noisewise.analysis.result import FitData

# A browser slows down beyond a table of this size. It holds every county of the United States.
MAX_ROWS = 4000
_WITHHELD = "withheld"


@dataclass(frozen=True)
class Table:
    """Cells of text, and what to say under them. Searches look in the first `names` columns."""

    headings: list[str]
    rows: list[list[str]]
    remark: str = ""
    names: int = 1


def estimate_headings(level: float) -> list[str]:
    """Those of `interval_cells`."""
    return ["Estimate", "SD", f"{percent(level)} interval"]


def interval_cells(row: Any, *, whole: bool = False) -> list[str]:
    """The estimate, its SD, and its interval in one cell."""
    mean, sd, lower, upper = estimate_cells(row, whole=whole)
    return [mean, sd, span(lower, upper)]


def name_headings(table: pd.DataFrame) -> list[str]:
    """Those of `name_cells`."""
    return ["ID", "Name"] if "name" in table else ["ID"]


def name_cells(row: Any) -> list[str]:
    """The ID, and the name if the table has names."""
    return [row.id, row.name] if hasattr(row, "name") else [row.id]


def _value_headings(table: pd.DataFrame, result: FitData) -> list[str]:
    rates = ["Rate", "Rate’s interval"] if "rate" in table else []
    if "underlying_rate" in table:
        rates += ["Underlying rate", "Underlying rate’s interval"]
    return [*estimate_headings(result.level), *rates]


def _value_cells(row: Any, result: FitData) -> list[str]:
    cells = interval_cells(row, whole=result.run["settings"]["latent"] == "count")
    for name in ("rate", "underlying_rate"):
        if hasattr(row, name):
            sd, *values = (getattr(row, name + end) for end in ("_sd", "", "_lower", "_upper"))
            rate, *limits = (number(value, sd) for value in values)
            cells += [rate, span(*limits)]
    return cells


def _released(row: Any, value: float) -> str:
    return _WITHHELD if getattr(row, "withheld", False) else number(value)


def shown(
    table: pd.DataFrame, file: str, most: int | None, largest: bool
) -> tuple[pd.DataFrame, str]:
    """Up to `most` rows, the first or the `largest`, and a remark if that is not all."""
    most = most or MAX_ROWS
    if len(table) <= most:
        return table, ""
    which = "largest" if largest else "first"
    remark = f"These are the {which} {most:,} of {len(table):,} rows. {file} has them all."
    return table.nlargest(most, "mean") if largest else table.head(most), remark


def predictions(result: FitData, most: int | None = None, *, largest: bool = False) -> Table:
    """Up to `most` rows: the first, or the `largest`."""
    table, remark = shown(result.predictions, "predictions.csv", most, largest)
    rows = [
        [*name_cells(row), _released(row, row.observed), *_value_cells(row, result)]
        for row in table.itertuples(index=False)
    ]
    names = name_headings(table)
    headings = [*names, "Noisy value", *_value_headings(table, result)]
    return Table(headings, rows, remark, len(names))


def _total_cells(row: Any) -> list[str]:
    if not hasattr(row, "by"):
        return [row.group, number(row.observed)]
    measured = _released(row, row.measured) + (" (exact)" if row.scale == 0 else "")
    return [row.group if row.by else "All rows", row.by, measured, number(row.observed)]


def totals(result: FitData, most: int | None = None, *, largest: bool = False) -> Table | None:
    """As `predictions`."""
    if result.totals is None:
        return None
    table, remark = shown(result.totals, "totals.csv", most, largest)
    rows = [[*_total_cells(row), *_value_cells(row, result)] for row in table.itertuples()]
    first = (
        ["Group", "By", "Measured", "Sum of rows"] if "by" in table else ["Group", "Noisy total"]
    )
    headings = [*first, *_value_headings(table, result)]
    return Table(headings, rows, remark, names=2 if "by" in table else 1)


def levels(
    run: Mapping[str, Any], headings: list[str], cells: Callable[[Mapping[str, Any]], list[str]]
) -> Table:
    """A stack's index: each level's name and status, its `cells`, and its number of warnings."""
    labelled = any(record["label"] for record in run["levels"])
    names = [run["by"], *["Label"] * labelled, "Status"]
    rows = []
    for record in run["levels"]:
        own = [record["level"], *[record["label"]] * labelled, record["status"]]
        rows.append([*own, *cells(record), str(len(record.get("notes", ())) or "")])
    return Table([*names, *headings, "Warnings"], rows, names=len(names))


def parameters(result: FitData) -> Table:
    """With their diagnostics."""
    rows = [
        [name, mean, sd, span(lower, upper), *checks]
        for name, mean, sd, lower, upper, *checks in wording.parameter_rows(result)
    ]
    return Table(["Parameter", *estimate_headings(result.level), "ESS", "R-hat"], rows)


def diagnostics(result: FitData) -> Table:
    """The worst of each kind of quantity."""
    tables = {
        "Parameters": result.parameters,
        "True values": result.latent_diagnostics,
        "Totals": result.totals,
    }
    rows = [
        [
            name,
            f"{len(table):,}",
            f"{table['rhat'].max():.3f}",
            f"{table['ess_bulk'].min():,.0f}",
            f"{table['ess_tail'].min():,.0f}",
        ]
        for name, table in tables.items()
        if table is not None
    ]
    return Table(["", "Number", "Highest R-hat", "Lowest bulk ESS", "Lowest tail ESS"], rows)


def predictive_check(check: dict[str, Any]) -> Table:
    """All rows, and each class of size."""
    named = [("All", check["overall"])]
    named += [(verdict.size_range(shares), shares) for shares in check["by_size"]]
    rows = [
        [name, f"{shares['rows']:,}"]
        + [f"{shares[key]:.0%}" for key in ("within_95", "within_50", "above_median")]
        for name, shares in named
    ]
    headings = ["Rows", "In the 95% range", "In the 50% range", "Above the median"]
    return Table(["Expected true value", *headings], rows)


def surprises(checks: pd.DataFrame, most: int = 5) -> Table:
    """The least probable of the released values that lie outside their 99% ranges."""
    extreme = most_unlike_their_covariates(checks, most)
    rows = [
        [
            row.id,
            _WITHHELD if math.isnan(row.observed) else number(row.observed),
            number(float(f"{row.expected:.3g}")),
            f"{row.score:,.1f}",
        ]
        for row in extreme.itertuples()
    ]
    return Table(["ID", "Noisy value", "Expected", "Score"], rows)
