"""A result's tables as a report shows them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from noisewise.analysis.outputs import verdict, wording
from noisewise.analysis.outputs.spelling import estimate_cells, number, percent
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


def _estimate_headings(result: FitData) -> list[str]:
    return ["Estimate", "SD", f"{percent(result.level)} from", "to"]


def _rate_headings(table: pd.DataFrame, result: FitData) -> list[str]:
    return ["Rate", f"{percent(result.level)} from", "to"] if "rate" in table else []


def _value_cells(row: Any, result: FitData) -> list[str]:
    whole = result.run["settings"]["latent"] == "count"
    cells = estimate_cells(row, whole=whole)
    if hasattr(row, "rate"):
        cells += [number(rate, row.rate_sd) for rate in (row.rate, row.rate_lower, row.rate_upper)]
    return cells


def _released(row: Any, value: float) -> str:
    return _WITHHELD if getattr(row, "withheld", False) else number(value)


def _shown(
    table: pd.DataFrame, file: str, most: int | None, largest: bool
) -> tuple[pd.DataFrame, str]:
    most = most or MAX_ROWS
    if len(table) <= most:
        return table, ""
    which = "largest" if largest else "first"
    remark = f"These are the {which} {most:,} of {len(table):,} rows. {file} has them all."
    return table.nlargest(most, "mean") if largest else table.head(most), remark


def predictions(result: FitData, most: int | None = None, *, largest: bool = False) -> Table:
    """Up to `most` rows: the first, or the `largest`."""
    table, remark = _shown(result.predictions, "predictions.csv", most, largest)
    rows = [
        [row.id, _released(row, row.observed), *_value_cells(row, result)]
        for row in table.itertuples(index=False)
    ]
    headings = ["ID", "Noisy value", *_estimate_headings(result), *_rate_headings(table, result)]
    return Table(headings, rows, remark)


def _total_cells(row: Any) -> list[str]:
    if not hasattr(row, "by"):
        return [row.group, number(row.observed)]
    measured = _released(row, row.measured) + (" (exact)" if row.scale == 0 else "")
    return [row.group if row.by else "All rows", row.by, measured, number(row.observed)]


def totals(result: FitData, most: int | None = None, *, largest: bool = False) -> Table | None:
    """As `predictions`."""
    if result.totals is None:
        return None
    table, remark = _shown(result.totals, "totals.csv", most, largest)
    rows = [[*_total_cells(row), *_value_cells(row, result)] for row in table.itertuples()]
    first = (
        ["Group", "By", "Measured", "Sum of rows"] if "by" in table else ["Group", "Noisy total"]
    )
    headings = [*first, *_estimate_headings(result), *_rate_headings(table, result)]
    return Table(headings, rows, remark, names=2 if "by" in table else 1)


def parameters(result: FitData) -> Table:
    """With their diagnostics."""
    headings = ["Parameter", *_estimate_headings(result), "ESS", "R-hat"]
    return Table(headings, wording.parameter_rows(result))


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
    # A withheld row's percentile is drawn at random, up to the probability of its being withheld.
    tail = (0.5 - (checks["pit"] - 0.5).abs()).where(
        checks["observed"].notna(), np.exp(checks["score"])
    )
    extreme = checks[tail < 0.005].nsmallest(most, "score")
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
