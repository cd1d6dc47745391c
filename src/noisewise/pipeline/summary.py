"""What a finished run shows: agreement, convergence, cost and provenance."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow.parquet

from noisewise.pipeline.building import read_provenance
from noisewise.pipeline.jobs import read_record
from noisewise.studies.comparison import COLUMNS, VERDICTS
from noisewise.studies.tables import Table

CITATIONS = {
    "irimata": "Irimata et al. (2022)",
    "raim": "Raim (2021)",
    "kazan": "Kazan and Reiter",
    "klein": "Klein and Sinha (2013)",
}
_LABELS = CITATIONS | {
    "not_comparable": "Not comparable",
    "share": "Agreement (%)",
    "converged": "Converged (%)",
    "rhat": "Largest R-hat",
    "ess": "Smallest ESS",
    "cpu_seconds": "CPU (s)",
    "longest_job_seconds": "Longest job (s)",
    "peak_mb": "Peak memory (MB)",
    "mcse": "MCSE",
}


def _read_comparison(path: str) -> pd.DataFrame:
    texts = dict.fromkeys(("table", "cell", "quantity", "verdict", "cause"), str)
    try:
        return pd.read_csv(path, dtype=texts, float_precision="round_trip")
    except pd.errors.EmptyDataError:
        return pd.DataFrame()


def _usage(receipts: Sequence[str]) -> dict[str, Any]:
    records = filter(None, map(read_record, receipts))
    jobs = pd.DataFrame(
        [asdict(record.usage) for record in records if record.usage],
        columns=["cpu_seconds", "wall_seconds", "peak_mb"],
        dtype=float,
    )
    return {
        "jobs": len(jobs),
        "cpu_seconds": round(jobs["cpu_seconds"].sum(), 1),
        "longest_job_seconds": round(jobs["wall_seconds"].max(), 1),
        "peak_mb": round(jobs["peak_mb"].max(), 1),
    }


def _convergence(study: Mapping[str, Any]) -> dict[str, Any] | None:
    present = pyarrow.parquet.read_schema(study["rows"]).names
    columns = [name for name in ("converged", "rhat", "ess") if name in present]
    if "converged" not in columns:
        return None
    fits = pd.read_parquet(study["rows"], columns=columns).astype(float).dropna(how="all")
    fits = fits.reindex(columns=["converged", "rhat", "ess"])
    return {
        "paper": study["paper"],
        "study": study["study"],
        "converged": 100 * fits["converged"].mean(),
        "rhat": fits["rhat"].max(),
        "ess": fits["ess"].min(),
    }


def _table(frame: pd.DataFrame, rows: Sequence[str], **layout: Any) -> Table:
    return Table(frame, rows=rows, labels=_LABELS, **layout)


class Summary:
    """Made from the description of a run's contents that `Run` gives its last jobs."""

    def __init__(self, contents: Mapping[str, Any]) -> None:
        self.run, self.seed = contents["run"], contents["seed"]
        self.products = contents["products"]
        self.provenance = read_provenance(contents["region"]) if contents["region"] else None
        self.versions = {"Python": platform.python_version(), **contents["versions"]}
        self._studies, self._receipts = contents["studies"], contents["receipts"]

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Every compared cell, with its `tolerance`, its `cause` and the `stem` of its file."""
        frames = [
            _read_comparison(product["outputs"]["csv"]).assign(
                paper=product["paper"], stem=product["stem"]
            )
            for product in self.products
            if product["kind"] == "comparison"
        ]
        cells = pd.concat([frame for frame in frames if len(frame)] or [pd.DataFrame()])
        return cells.reindex(columns=[*COLUMNS, "tolerance", "cause", "stem"]).reset_index(
            drop=True
        )

    def agreement(self, by: Sequence[str] = ("paper",)) -> Table:
        """The count of each verdict, and the share that agrees of the cells with no excuse."""
        cells = self.cells
        counted = (cells["verdict"] != "not_comparable") & cells["cause"].isna()
        counts = cells[list(by)].assign(
            **{verdict: cells["verdict"] == verdict for verdict in VERDICTS},
            share=100 * (cells["verdict"] == "agrees").astype(float).where(counted),
        )
        how = dict.fromkeys(VERDICTS, "sum") | {"share": "mean"}
        if len(by) == 1 and counts["paper"].nunique() > 1:
            counts = pd.concat([counts, counts.assign(paper="All")])
        note = "Agreement is the share that agrees, of the comparable cells with no listed cause."
        frame = counts.groupby(list(by), sort=False).agg(how).reset_index()
        return _table(frame, by, digits=1, notes=[note])

    def causes(self) -> Table:
        """How many cells each listed cause or obstacle covers."""
        keys = ["paper", "verdict", "cause"]
        cells = self.cells[self.cells["verdict"].isin(["explained", "not_comparable"])]
        return _table(cells.groupby(keys, sort=False).size().reset_index(name="cells"), keys)

    def differences(self) -> Table:
        """The cells that differ with no listed cause."""
        cells = self.cells[self.cells["verdict"] == "differs"][[*COLUMNS[:-1], "tolerance"]]
        return _table(cells, COLUMNS[:4], digits={})

    def convergence(self) -> Table:
        """For each study that runs chains to a standard, the share of fits that met it."""
        rows = list(filter(None, map(_convergence, self._studies)))
        note = "The share of fits that met their study's standard, which the config sets."
        digits = {"converged": 2, "rhat": 3, "ess": 0}
        return _table(pd.DataFrame(rows), ["paper", "study"], digits=digits, notes=[note])

    def usage(self) -> Table:
        """Each study's size, CPU time and peak memory, from the receipts of its jobs."""
        rows = []
        for paper, receipts in self._receipts.items():
            rows += [
                {
                    "paper": paper,
                    "study": study["study"],
                    "cells": len(study["replicates"]),
                    "replicates": sum(study["replicates"]),
                    **_usage(study["receipts"]),
                }
                for study in self._studies
                if study["paper"] == paper
            ]
            rows.append({"paper": paper, "study": "tables and figures", **_usage(receipts)})
        frame = pd.DataFrame(rows, columns=["paper", "study", "cells", "replicates", *_usage([])])
        total = frame["cpu_seconds"].sum() / 60
        note = f"{total:,.1f} CPU minutes in all, start-up and compilation included."
        sizes = dict.fromkeys(("cells", "replicates"), "Int64")
        return _table(frame.astype(sizes), ["paper", "study"], digits=0, notes=[note])
