"""Our cells beside the published ones. docs/errata/irimata.md has the evidence for each cause."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from noisewise.studies.comparison import compare
from noisewise.studies.irimata.catalogue import TABLES
from noisewise.studies.irimata.summary import KEYS, prepare, spread_between_draws, summarise
from noisewise.studies.irimata.tables import table_cells
from noisewise.studies.plan import Inputs

_PUBLISHED_REPLICATES = 100
_PRINTED_UNIT = 0.01


class _Fault(NamedTuple):
    """The cells that a fault reaches, and the method or quantity of ours that commits it too."""

    cells: str
    cause: str
    method: str | None = None
    quantity: str | None = None


_FAULTS = (
    _Fault(
        "table in (7, 8) and method == 'gaussian'",
        "published with the noise variance πλ²/2 instead of λ²",
        method="gaussian_wide",
    ),
    _Fault(
        "table == 4 and quantity == 'sd_sigma2'", "published as the SD of σ⁴", quantity="sd_sigma4"
    ),
    _Fault(
        "mechanism == 'discrete_gaussian' and method == 'observed' and quantity == 'cov'",
        "published with open intervals",
        quantity="cov_open",
    ),
    _Fault(
        "table == 17 and setting in ('cherokee', 'choctaw') and epsilon == 0.5 "
        "and method != 'observed' and quantity == 'len'",
        "published with the intervals rounded outward",
        quantity="len_rounded",
    ),
)
# Committing this fault takes Stan (benchmarks/irimata_stan.py), so here it explains nothing.
_UNMIXED = "not shown: the paper reports that its chains did not mix"
_UNMIXED_CELLS = (
    "setting == 'S1' and epsilon == 0.01 and method != 'observed'",
    "7 <= table <= 10 and setting == 'S3' and epsilon == 0.5 and method == 'gaussian'",
    "table == 18 and setting == 'sioux' and epsilon == 0.01 and method != 'observed'",
)
_CAUSES = (
    *((fault.cells, fault.cause) for fault in _FAULTS),
    *((cells, _UNMIXED) for cells in _UNMIXED_CELLS),
)
_OBSTACLES = (
    ("quantity == 'minutes'", "run times of other samplers on other hardware"),
    (
        "study == 'empirical' and areas.isna()",
        "not in this run; the three tribes' counts come only from the Census API",
    ),
    ("areas.notna() and areas != published_areas", "this run had another number of areas"),
)


def _first_that_fits(cells: pd.DataFrame, rules: tuple[tuple[str, str], ...]) -> pd.Series:
    reasons = pd.Series("", index=cells.index)
    for condition, reason in reversed(rules):
        reasons[cells.eval(condition, engine="python")] = reason
    return reasons


def _published_areas(cells: pd.DataFrame) -> pd.Series:
    areas = pd.Series(723, index=cells.index)
    areas[(cells["mechanism"] == "laplace") & (cells["process"] != "icar")] = 77
    synthetic = cells["study"] == "synthetic"
    areas[synthetic] = 1000
    areas[synthetic & (cells["process"] == "car")] = 100
    return areas


def _with_faults(cells: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """For each cell that a fault reaches, what we find when we commit it."""
    keys, found = [*KEYS, "quantity"], []
    names = {"value": "with_fault", "mcse": "fault_mcse", "replicates": "fault_replicates"}
    for fault in _FAULTS:
        reached = cells.loc[cells["cause"] == fault.cause, keys]
        if reached.empty:
            continue
        wanted = reached.assign(
            method=fault.method or reached["method"], quantity=fault.quantity or reached["quantity"]
        )
        ours = summarise(rows, list(wanted["quantity"].unique())).reindex(columns=[*keys, *names])
        found.append(wanted.join(ours.set_index(keys)[list(names)], on=keys)[list(names)])
    return pd.concat(found).rename(columns=names)


def build(inputs: Inputs) -> pd.DataFrame:
    """A verdict on each published cell of the studies in `inputs`."""
    published = pd.read_csv(inputs.published / "irimata2022.csv", keep_default_na=False)
    rows = {study: prepare(own, study) for study, own in inputs.rows.items() if study != "redrawn"}
    numbers = [number for number, contents in TABLES.items() if contents.study in rows]
    ours = pd.concat(table_cells(n, TABLES[n], rows[TABLES[n].study]) for n in numbers)
    if len(inputs.rows.get("redrawn", ())):
        ours = ours.set_index([*KEYS, "quantity"])
        measured = spread_between_draws(inputs.rows["redrawn"]).reindex(ours.index)
        ours = ours.assign(covariate_se=measured.fillna(ours["covariate_se"])).reset_index()
    published = published[published["table"].isin(numbers)]
    cells = published.rename(columns={"value": "published"}).merge(
        ours.rename(columns={"value": "ours"}),
        on=["table", *KEYS, "quantity"],
        how="left",
        validate="one_to_one",
    )
    departures = inputs.settings.get("departures", {})
    changed = tuple((query, f"{key} is not the paper's") for key, query in departures.items())
    cells["published_areas"] = _published_areas(cells)
    cells = cells.assign(
        published_replicates=_PUBLISHED_REPLICATES,
        unit=_PRINTED_UNIT,
        cause=_first_that_fits(cells, _CAUSES),
        kind=np.where(cells["method"] == "observed", "no model", ""),
        not_comparable=_first_that_fits(cells, (*_OBSTACLES, *changed)),
    )
    return compare(cells.join(_with_faults(cells, pd.concat(rows.values()))), KEYS[1:])
