"""The totals that a result reports: those asked for by `--aggregate`, and those measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from noisewise._types import Floats, Ints
from noisewise.analysis import summaries
from noisewise.diagnostics import diagnose

if TYPE_CHECKING:
    from noisewise.areal.model.description import Totals

_CELLS_PER_BLOCK = 250_000


@dataclass(frozen=True)
class Listed:
    """Row t of the 0/1 matrix `members` marks the rows of the total in row t of `names`."""

    names: pd.DataFrame
    members: sparse.csr_array


def _aggregated(labels: Sequence[str], groups: Ints) -> Listed:
    rows = np.flatnonzero(groups >= 0)
    shape = (len(labels), len(groups))
    members = sparse.csr_array((np.ones(len(rows)), (groups[rows], rows)), shape=shape)
    return Listed(pd.DataFrame({"group": list(labels)}), members)


def _measured(names: Sequence[tuple[str, str]], totals: Totals) -> Listed:
    table = pd.DataFrame(list(names), columns=["by", "group"])
    table = table.assign(measured=totals.observed, scale=totals.scale)
    if totals.withheld_below is not None:
        table["withheld"] = np.isnan(totals.observed) & ~np.isnan(totals.withheld_below)
    return Listed(table, sparse.csr_array(totals.members, dtype=float))


def list_totals(
    column: str | None,
    aggregate: tuple[Sequence[str], Ints] | None,
    names: Sequence[tuple[str, str]],
    totals: Totals | None,
) -> Listed | None:
    """Each measured total, and then each group of `column` that is not among those."""
    asked = None if aggregate is None else _aggregated(*aggregate)
    if totals is None:
        return asked
    measured = _measured(names, totals)
    if asked is None:
        return measured
    known = {group for by, group in names if by.casefold() == (column or "").casefold()}
    others = np.flatnonzero(~asked.names["group"].isin(known))
    more = asked.names.iloc[others].assign(by=column or "")
    if "withheld" in measured.names:
        more["withheld"] = False
    return Listed(
        pd.concat([measured.names, more], ignore_index=True) if len(more) else measured.names,
        sparse.csr_array(sparse.vstack([measured.members, asked.members[others]])),
    )


def sum_draws(listed: Listed, latent: np.ndarray) -> Floats:
    """Joint draws of the totals, (chains, kept, totals), summed in double precision."""
    chains, kept, rows = latent.shape
    sums = np.empty((chains, kept, len(listed.names)))
    step = max(1, _CELLS_PER_BLOCK // rows)
    for chain in range(chains):
        for start in range(0, kept, step):
            block = slice(start, start + step)
            sums[chain, block] = (listed.members @ latent[chain, block].T).T
    return sums


def total_table(
    listed: Listed, predictions: pd.DataFrame, draws: Floats, level: float
) -> pd.DataFrame:
    """One row for each total. Its mean is the sum of its rows' means, so that the tables agree."""

    def sums(column: str) -> Floats:
        return listed.members @ predictions[column].to_numpy(float)

    spread = summaries.spread(draws, level)
    columns = {
        "group": listed.names["group"],
        "rows": listed.members.sum(axis=1).astype(np.int64),
        "observed": sums("observed"),
        # An exact total is spared the rounding error of the sum.
        "mean": np.where(spread["sd"] == 0, spread["lower"], sums("mean")),
        **spread,
        **summaries.diagnostic_columns(diagnose(draws)),
        **listed.names.drop(columns="group"),
    }
    if "exposure" in predictions:
        columns["exposure"] = sums("exposure")
    return summaries.with_rates(pd.DataFrame(columns))
