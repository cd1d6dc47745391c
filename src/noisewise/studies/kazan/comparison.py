"""Our curves against the published ones, where the config names a file of those."""

from pathlib import Path

import numpy as np
import pandas as pd

from noisewise.io.tables import read_table
from noisewise.studies.comparison import COLUMNS, compare
from noisewise.studies.kazan.summary import METHODS, POINT, curves
from noisewise.studies.plan import Inputs

PUBLISHED_REPLICATES = 10_000
_UNIT = 0.0001
_QUANTITIES = {"Coverage": "coverage", "Avg. Interval Length": "length", "RMSE": "rmse"}


def read_curves(path: Path) -> pd.DataFrame:
    """The points read from the paper's figures, in the columns of our summary."""
    table = read_table(path, expected=["fig", "metric", "value", *POINT])
    metrics, methods = pd.Series(table.text("metric")), pd.Series(table.text("method"))
    for column, cells, known in ("metric", metrics, _QUANTITIES), ("method", methods, METHODS):
        cause = f"'{{cell}}' is not one of: {', '.join(known)}"
        table.require(cells.isin(list(known)).to_numpy(), column, cause)
    return pd.DataFrame(
        {
            "table": [f"Figure {number:g}" for number in table.numbers("fig")],
            "quantity": metrics.map(_QUANTITIES),
            "method": methods,
            "published": table.numbers("value"),
            **{column: table.numbers(column) for column in ("eps", "mu", "n")},
        }
    )


def _causes(cells: pd.DataFrame) -> np.ndarray:
    """The errata that bear on each cell; docs/errata/kazan.md has the evidence."""
    return np.select(
        [cells["method"] == "constrained_likelihood", cells["quantity"] == "length"],
        [
            "the published sampler omits the truncated normal's normalising constant",
            "the shortest window of a slowly mixing chain understates the interval",
        ],
        "",
    )


def build(inputs: Inputs) -> pd.DataFrame:
    if "curves" not in inputs.files:
        return pd.DataFrame(columns=[*COLUMNS[1:], "tolerance", "cause"])
    ours = curves(inputs).rename(columns={"value": "ours"}).astype({"n": float})
    ours = ours.drop_duplicates([*POINT, "quantity"])  # The two budgets may be set equal.
    cells = read_curves(inputs.files["curves"]).merge(ours, how="left", on=[*POINT, "quantity"])
    cells = cells.assign(
        published_replicates=PUBLISHED_REPLICATES, unit=_UNIT, cause=_causes(cells)
    )
    return compare(cells, POINT)
