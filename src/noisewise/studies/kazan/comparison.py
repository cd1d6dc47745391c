"""Our curves against the published ones, where the config names a file of those."""

from pathlib import Path

import numpy as np
import pandas as pd

from noisewise.io.tables import read_table
from noisewise.studies.comparison import COLUMNS, DETAILS, compare
from noisewise.studies.kazan.summary import METHODS, POINT, STUDIES, curves, summarise_rows
from noisewise.studies.plan import Inputs

PUBLISHED_REPLICATES = 10_000
_UNIT = 0.0001
_POOLED_SAMPLE_SIZES = 5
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


def _length_ratios(inputs: Inputs) -> pd.DataFrame:
    """The length by the paper's procedure over ours, on the same releases, and its variance.

    Few releases get that slow procedure, so each ratio is pooled over neighbouring sample sizes.
    """
    keys = [*POINT, "replicate"]
    own = pd.concat(inputs.rows[study] for study in STUDIES).drop_duplicates(keys)
    pairs = inputs.rows["published_procedure"].merge(own, on=keys, suffixes=("_theirs", ""))
    pairs = pairs[pairs["method"] != "constrained_likelihood"].set_index(POINT)
    ours, theirs = pairs["upper"] - pairs["lower"], pairs["upper_theirs"] - pairs["lower_theirs"]
    changes = ((theirs - ours) / ours.groupby(POINT).transform("mean")).groupby(POINT)
    points = pd.DataFrame({"ratio": 1 + changes.mean(), "variance": changes.sem() ** 2, "count": 1})
    sums = points.groupby(POINT[:-1]).transform(
        lambda curve: curve.rolling(_POOLED_SAMPLE_SIZES, min_periods=1, center=True).sum()
    )
    return pd.DataFrame(
        {
            "ratio": sums["ratio"] / sums["count"],
            "ratio_variance": sums["variance"] / sums["count"] ** 2,
            "pairs": changes.size(),
        }
    )


def _shortened_lengths(ours: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    cells = ours[ours["quantity"] == "length"].join(_length_ratios(inputs), on=POINT, how="inner")
    # The rule takes the paper's error from ours, which it cannot do once the ratio's is mixed in.
    both_sides = cells["mcse"] ** 2 * (1 + cells["replicates"] / PUBLISHED_REPLICATES)
    return cells.assign(
        value=cells["value"] * cells["ratio"],
        mcse=np.sqrt(both_sides + cells["value"] ** 2 * cells["ratio_variance"]),
        replicates=cells["pairs"],
    )


def _with_faults(ours: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """The points as they come out with the published procedures."""
    rows = inputs.rows["published_procedure"]
    without_constant = summarise_rows(rows[rows["method"] == "constrained_likelihood"])
    names = {"value": "with_fault", "mcse": "fault_mcse", "replicates": "fault_replicates"}
    found = pd.concat([_shortened_lengths(ours, inputs), without_constant])
    return found[[*POINT, "quantity", *names]].rename(columns=names)


def build(inputs: Inputs) -> pd.DataFrame:
    if "curves" not in inputs.files:
        return pd.DataFrame(columns=[*COLUMNS[1:], *DETAILS])
    keys = [*POINT, "quantity"]
    ours = curves(inputs).drop_duplicates(keys)  # The two budgets may be set equal.
    departures = inputs.settings.get("departures", [])
    if not departures:
        ours = ours.merge(_with_faults(ours, inputs), how="left", on=keys)
    ours = ours.rename(columns={"value": "ours"}).astype({"n": float})
    cells = read_curves(inputs.files["curves"]).merge(ours, how="left", on=keys)
    cells = cells.assign(
        published_replicates=PUBLISHED_REPLICATES,
        unit=_UNIT,
        cause=_causes(cells),
        kind=np.where(cells.duplicated(keys), "repeat", ""),
        not_comparable=f"{departures[0]} is not the paper's" if departures else "",
    )
    return compare(cells, POINT)
