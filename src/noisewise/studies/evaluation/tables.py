"""An evaluation's scores, and the smallest budget that is enough."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from noisewise.studies.evaluation.budgets import BUDGET_LABELS
from noisewise.studies.evaluation.summary import SCORES, score_labels, smallest_budgets, summarise
from noisewise.studies.plan import Inputs
from noisewise.studies.tables import Table

_LABELS = {**BUDGET_LABELS, "budget_of": "Stated as", "converged": "Converged", "mcse": "MCSE"}


def _names(rows: pd.DataFrame) -> str:
    pairs = rows[["method", "mechanism"]].drop_duplicates().itertuples(index=False)
    return ", ".join(f"{method} under {mechanism}" for method, mechanism in pairs)


def _method_notes(rows: pd.DataFrame, settings: Mapping[str, Any]) -> Iterator[str]:
    yield (
        "observed: the published values, with their margins of error. A withheld value is taken "
        "as half its threshold, with an interval from 0 to the threshold plus the margin."
    )
    if (rows["method"] == "shared_out").any():
        weight = f"in proportion to {settings['share_by']}" if settings["share_by"] else "equally"
        yield (
            "shared_out: the same, but each published total's remainder is shared among its "
            f"withheld rows {weight}."
        )
    if "fitted" not in rows:
        return
    fits = rows[rows["fitted"].notna()]
    if len(filled := fits[fits["filled_in"].astype(bool)]):
        yield (
            "Only the exact count model takes withholding, rounding or a release's rules. These "
            f"were given observed's values as if all were published: {_names(filled)}."
        )
    if len(unfitted := fits[fits["fitted"] == 0]):
        yield (
            f"{len(unfitted):,} releases gave a model nothing to fit, so it has observed's "
            f"estimates there and counts as not converged: {_names(unfitted)}."
        )
    yield (
        f"{fits['converged'].sum():,.0f} of {len(fits):,} fits converged, by the standard of "
        "noisewise fit. The scores count them all."
    )


def scores(inputs: Inputs) -> Table:
    """Table 1."""
    rows, settings = inputs.rows["scores"], inputs.settings
    cells = summarise(rows, settings["fewest_rows"])
    return Table(
        cells,
        rows=["mechanism", "budget_of", "budget", "method"],
        columns=["quantity"],
        panels=["truth", "subset"],
        labels={**_LABELS, **score_labels(settings)},
        digits={**dict.fromkeys((*SCORES, "converged"), 2), "cov": 3, "within": 3},
        notes=[
            f"Each cell pools {cells['replicates'].max():,} simulated releases, the same for every "
            "method. Monte Carlo standard errors are in the CSV file.",
            f"Coverage and length are of {100 * settings['level']:g}% intervals. Sizes are those "
            "of the true values. A class of size, or the withheld or the published rows, is not "
            f"shown if it has under {settings['fewest_rows']} rows.",
            *_method_notes(rows, settings),
        ],
    )


def budgets(inputs: Inputs) -> Table:
    """Table 2."""
    rows, settings = inputs.rows["scores"], inputs.settings
    return Table(
        smallest_budgets(summarise(rows, settings["fewest_rows"]), settings["accuracy"]),
        rows=["mechanism", "budget_of", "method"],
        panels=["truth", "quantity"],
        labels={**_LABELS, **score_labels(settings)},
        digits={},
        notes=[
            "Budget: of those tried, the one with the most noise that meets the target over all "
            "rows, as all with less noise do. That is the smallest ε or ρ, or the largest scale, "
            "margin, base or threshold. Clear budget: the same, by two standard errors.",
            "Value is the score at that budget, or where the target is not met, with the least "
            "noise tried. Converged is the share of the fits behind that score which converged.",
            *_method_notes(rows, settings),
        ],
    )
