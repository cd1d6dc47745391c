"""Tables 1 to 18, the count model against the paper's, and the samplers side by side."""

from typing import Any

import pandas as pd

from noisewise.census.region import read_region
from noisewise.studies.irimata import design
from noisewise.studies.irimata.catalogue import MECHANISM_LABELS, Contents
from noisewise.studies.irimata.summary import count_against_paper, prepare, summarise
from noisewise.studies.plan import Inputs
from noisewise.studies.tables import Table

_BETAS = {f"beta{number}": f"β{digit}" for number, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")}
_SYMBOLS = {"mu": "μ", **_BETAS, "sigma2": "σ²"}
_LABELS: dict[Any, str] = {
    **MECHANISM_LABELS,
    **{name: name.upper() for name in (*design.METRICS, "iid", "reg", "car", "icar")},
    **_SYMBOLS,
    **{f"sd_{name}": f"sd({symbol})" for name, symbol in _SYMBOLS.items()},
    **{name: name.capitalize() for name in ("observed", "exact", "gaussian", "count", "converged")},
    "epsilon": "ε",
    "quantity": "",
    "minutes": "Seconds",
    "interval_score": "Score",
    "cov_exact": "COV, paper's",
    "cov_count": "COV, count",
    "cov_positive_exact": "COV without zeros, paper's",
    "cov_positive_count": "COV without zeros, count",
    "parameter_gap": "Parameters' gap",
    "value_gap": "True values' gap",
    "ess_over_cpu_seconds": "Effective draws a second",
    "mechanism": "Noise",
    "rmse_ratio": "RMSE ratio",
    "interval_score_ratio": "Score ratio",
}
_METHODS_NOTE = "Exact: the model with the true noise. Gaussian: with its Gaussian approximation."
_COUNT_NOTE = "Count: the count model, with the true noise; it is not in the paper."
_CONVERGED_NOTE = (
    f"Converged: the share of fits with R-hat ≤ {design.CONVERGED_RHAT} and bulk and tail "
    f"ESS ≥ {design.CONVERGED_ESS} on every parameter."
)
_SECONDS_NOTE = "Seconds cover all chains and warm-up; the CSV file has minutes, as the paper does."


def _score_note(level: float) -> str:
    return (
        f"Score: the interval score, length plus {2 / (1 - level):.4g} times the distance missed; "
        "less is better."
    )


def table_cells(number: int | str, contents: Contents, rows: pd.DataFrame) -> pd.DataFrame:
    """The numbers of one table, from the prepared rows of its study."""
    rows = rows[(rows["mechanism"] == contents.mechanism) & (rows["method"] != "gaussian_wide")]
    if contents.process is not None:
        rows = rows[rows["process"] == contents.process]
    cells = summarise(rows, (*contents.quantities, "converged"))
    cells.insert(0, "table", number)
    return cells


def _labels(inputs: Inputs) -> dict[Any, str]:
    groups = read_region(inputs.region).provenance["groups"] if inputs.region else {}
    return {**groups, **_LABELS}


def _replicates_note(cells: pd.DataFrame) -> str:
    return (
        f"Data sets per cell: {cells['replicates'].max()}. "
        "Monte Carlo standard errors are in the CSV file."
    )


def paper_table(inputs: Inputs) -> Table:
    """The table whose `number` and `contents` are in the settings."""
    number, contents = inputs.settings["number"], Contents(**inputs.settings["contents"])
    cells = table_cells(number, contents, prepare(inputs.rows[contents.study], contents.study))
    is_empirical = contents.study == "empirical"
    if cells.groupby("setting")["quantity"].nunique().nunique() > 1:
        # Or a coefficient that the first scenario lacks would be shown last.
        order = [*contents.quantities, "converged"]
        cells = cells.sort_values("quantity", key=lambda own: own.map(order.index), kind="stable")
    notes = {
        _METHODS_NOTE: True,
        _COUNT_NOTE: is_empirical,
        _score_note(inputs.settings["level"]): "interval_score" in contents.quantities,
        _SECONDS_NOTE: "minutes" in contents.quantities,
        _CONVERGED_NOTE: True,
        _replicates_note(cells): True,
    }
    return Table(
        cells,
        rows=["method", "quantity"] if contents.process else ["process", "method", "quantity"],
        columns=["setting", "epsilon"],
        panels=["areas"] if is_empirical else [],
        labels=_labels(inputs),
        digits={**dict.fromkeys(cells["quantity"], 2), "minutes": 3},
        scale={"minutes": 60},
        notes=[note for note, applies in notes.items() if applies],
    )


def count_table(inputs: Inputs) -> Table:
    """Coverage, RMSE and interval score of the count model against the paper's exact model."""
    cells = count_against_paper(prepare(inputs.rows["empirical"], "empirical"))
    return Table(
        cells,
        rows=["process", "quantity"],
        columns=["setting", "epsilon"],
        panels=["mechanism"],
        labels=_labels(inputs),
        digits=3,
        notes=[
            "Ratios are the count model's mean over that of the paper's exact model with the same "
            "process, on all areas and the same noisy values.",
            "The paper's model cannot produce a zero, so coverage is also given for the areas "
            "whose true count is positive.",
            _score_note(inputs.settings["level"]),
            _replicates_note(cells),
        ],
    )


def samplers_table(inputs: Inputs) -> Table:
    """Each sampler's agreement with `direct`, and its speed."""
    rows = inputs.rows["samplers"]
    cells = rows.assign(ess_over_cpu_seconds=rows["ess"] / rows["cpu_seconds"]).melt(
        ["mechanism", "process", "epsilon", "areas", "sampler", "ess"],
        ["parameter_gap", "value_gap", "ess_over_cpu_seconds"],
        var_name="quantity",
    )
    return Table(
        cells.query("sampler != 'direct' or quantity == 'ess_over_cpu_seconds'"),
        rows=["mechanism", "process"],
        columns=["quantity", "sampler"],
        labels=_LABELS,
        digits={"parameter_gap": 1, "value_gap": 2, "ess_over_cpu_seconds": 0},
        notes=[
            "A gap is the difference from direct's posterior mean, in Monte Carlo standard errors: "
            "the largest among the parameters, and the root mean square over the true values. "
            "Samplers that agree give below about 3, and about 1.",
            "Effective draws are the worst parameter's bulk ESS, over the CPU time of two chains "
            "with their warm-up. The CSV file has that ESS; where it is small, the gaps are "
            "unreliable.",
        ],
    )
