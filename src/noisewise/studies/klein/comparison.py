"""Tables 1-4 against the published values."""

import numpy as np
import pandas as pd

from noisewise.studies.comparison import compare
from noisewise.studies.klein.plan import PAPER
from noisewise.studies.klein.summary import KEYS, summarise
from noisewise.studies.plan import Inputs

_PUBLISHED_REPLICATES = 5000


def _causes(cells: pd.DataFrame) -> np.ndarray:
    """The errata of docs/errata/klein.md, for the cells that they reach."""
    variance_t_interval = (
        (cells["table"] == 1)
        & (cells["method"] == "IA2")
        & (cells["estimand"] == "variance")
        & cells["quantity"].isin(["rel_len", "coverage"])
    )
    type_b_interval = (
        (cells["table"] > 1)
        & (cells["method"] == "IB")
        & cells["quantity"].isin(["sd_hat", "rel_len", "coverage"])
    )
    return np.select(
        [variance_t_interval, type_b_interval],
        [
            "published with the mean's degrees of freedom",
            "published with Type A's variance formula",
        ],
        "",
    )


def _obstacles(cells: pd.DataFrame, inputs: Inputs) -> np.ndarray:
    changed = {key for key, value in PAPER.items() if inputs.settings[key] != value}
    reach = {
        **dict.fromkeys(("sample_size", "mu", "sigma2"), np.ones(len(cells), dtype=bool)),
        "level": cells["quantity"].isin(["coverage", "rel_len"]),
        "imputations": cells["method"].str.startswith("I"),
        "threshold_quantile": cells["release"].str.startswith("mixture_"),
    }
    return np.select(
        [cells_reached & (key in changed) for key, cells_reached in reach.items()],
        [f"{key} is not the paper's" for key in reach],
        "",
    )


def _kinds(cells: pd.DataFrame) -> np.ndarray:
    """IA1 to IA3 share their point estimate, and IA1 and IA2 their variance."""
    repeats = cells.eval(
        "(method in ('IA2', 'IA3') and quantity in ('rmse', 'bias', 'sd'))"
        " or (method == 'IA2' and quantity == 'sd_hat')"
    )
    return np.select([cells["method"] == "UD", repeats], ["no model", "repeat"], "")


def _both_ways(rows: pd.DataFrame, table: int) -> pd.DataFrame:
    """Our cells, and the same with the paper's faults committed."""
    faulty = summarise(
        rows.assign(se=rows["se_with_fault"], length=rows["length_with_fault"]), table
    )
    return summarise(rows, table).assign(
        with_fault=faulty["value"], fault_mcse=faulty["mcse"], fault_replicates=faulty["replicates"]
    )


def build(inputs: Inputs) -> pd.DataFrame:
    ours = pd.concat(
        _both_ways(inputs.rows[study], table) for study, table in inputs.settings["studies"].items()
    )
    published = pd.read_csv(inputs.published / "klein_sinha2013.csv")
    cells = published.rename(columns={"value": "published"}).merge(
        ours.rename(columns={"value": "ours"}),
        on=["table", *KEYS, "quantity"],
        how="left",
        validate="one_to_one",
    )
    cells = cells.assign(
        published_replicates=_PUBLISHED_REPLICATES,
        unit=np.where(cells["quantity"].isin(["coverage", "rel_len"]), 1e-4, 1e-5),
        cause=_causes(cells),
        with_fault=cells["with_fault"].where(_causes(cells) != ""),
        kind=_kinds(cells),
        not_comparable=_obstacles(cells, inputs),
    )
    return compare(cells, KEYS)
