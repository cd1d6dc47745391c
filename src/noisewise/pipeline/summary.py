"""What a finished run shows: agreement, convergence, cost and provenance."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet

from noisewise.pipeline.building import read_provenance
from noisewise.pipeline.jobs import read_record
from noisewise.studies.comparison import COLUMNS, DETAILS, VERDICTS
from noisewise.studies.naming import CITATIONS
from noisewise.studies.tables import Table

_LEAST_SHARE_OF_REPLICATES = 0.5
_AGREEMENT_NOTE = (
    "Agreement is the share of all comparable cells that agree. No model and Repeats count those "
    "of them that need no model of the noise, or that repeat another cell."
)
_TOO_FEW_NOTE = (
    "No share is shown for a paper that was run with under half of its replicates: the tolerance "
    "is then so wide that nearly anything agrees."
)
_LABELS = CITATIONS | {
    "explained": "Differs, cause shown",
    "repeat": "Repeats",
    "worst_cell": "In the worst cell (%)",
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
    texts = dict.fromkeys(("table", "cell", "quantity", "verdict", "cause", "kind"), str)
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
        "cpu_seconds": round(jobs["cpu_seconds"].sum(), 3),
        "longest_job_seconds": round(jobs["wall_seconds"].max(), 1),
        "peak_mb": round(jobs["peak_mb"].max(), 1),
    }


def _cell_keys(schema: pyarrow.Schema) -> list[str]:
    """A study's labels, which come before `replicate`, and the text that tells its fits apart."""
    labels = schema.names[: schema.names.index("replicate")]
    is_text = pyarrow.types.is_string, pyarrow.types.is_large_string
    texts = [field.name for field in schema if any(test(field.type) for test in is_text)]
    return list(dict.fromkeys([*labels, *texts]))


def _convergence(study: Mapping[str, Any]) -> dict[str, Any] | None:
    schema = pyarrow.parquet.read_schema(study["rows"])
    if "converged" not in schema.names:
        return None
    keys, measures = _cell_keys(schema), ["converged", "rhat", "ess"]
    present = [name for name in measures if name in schema.names]
    rows = pd.read_parquet(study["rows"], columns=[*keys, *present])
    fits = rows.reindex(columns=measures).astype(float)
    by = [rows[key] for key in keys] or np.zeros(len(rows))
    cells = fits["converged"].groupby(by, dropna=False).mean()
    return {
        "paper": study["paper"],
        "study": study["study"],
        "converged": 100 * fits["converged"].mean(),
        "worst_cell": 100 * cells.min(),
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
        self.commit, self.headings = contents["commit"], contents["headings"]
        self.files = {paper: files for paper, files in contents["files"].items() if files}
        self._studies, self._receipts = contents["studies"], contents["receipts"]

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Every compared cell, with its `DETAILS` and the `stem` of its file."""
        frames = [
            _read_comparison(product["outputs"]["csv"]).assign(
                paper=product["paper"], stem=product["stem"]
            )
            for product in self.products
            if product["kind"] == "comparison"
        ]
        cells = pd.concat([frame for frame in frames if len(frame)] or [pd.DataFrame()])
        return cells.reindex(columns=[*COLUMNS, *DETAILS, "stem"]).reset_index(drop=True)

    def agreement(self, by: Sequence[str] = ("paper",)) -> Table:
        """The count of each verdict, and the plain share of the comparable cells that agree."""
        cells = self.cells
        comparable = cells["verdict"] != "not_comparable"
        size = cells["replicates"].astype(float) / cells["published_replicates"].astype(float)
        counts = cells[list(by)].assign(
            share=100 * (cells["verdict"] == "agrees").astype(float).where(comparable),
            **{verdict: cells["verdict"] == verdict for verdict in VERDICTS},
            no_model=comparable & (cells["kind"] == "no model"),
            repeat=comparable & (cells["kind"] == "repeat"),
            size=size.where(comparable).groupby(cells["paper"]).transform("median"),
        )
        how = dict.fromkeys(counts.columns[len(by) :], "sum") | {"share": "mean", "size": "min"}
        if len(by) == 1 and counts["paper"].nunique() > 1:
            counts = pd.concat([counts, counts.assign(paper="All")])
        frame = counts.groupby(list(by), sort=False).agg(how).reset_index()
        too_few = frame.pop("size") < _LEAST_SHARE_OF_REPLICATES
        notes = [_AGREEMENT_NOTE, *([_TOO_FEW_NOTE] if too_few.any() else [])]
        frame["share"] = frame["share"].mask(too_few)
        return _table(frame.dropna(axis=1, how="all"), by, digits=1, notes=notes)

    def causes(self) -> Table:
        """How many cells each listed cause or obstacle covers."""
        keys = ["paper", "verdict", "cause"]
        cells = self.cells[self.cells["verdict"].isin(["explained", "not_comparable"])]
        return _table(cells.groupby(keys, sort=False).size().reset_index(name="cells"), keys)

    def differences(self) -> Table:
        """The cells that differ, with any cause that was suspected and not shown."""
        shown = [*COLUMNS[:-1], "tolerance", "with_fault", "cause"]
        cells = self.cells.loc[self.cells["verdict"] == "differs", shown]
        return _table(cells, COLUMNS[:4], digits={})

    def convergence(self) -> Table:
        """For each study that runs chains to a standard, the share of fits that met it."""
        rows = list(filter(None, map(_convergence, self._studies)))
        note = "The share of fits that met their study's standard, which the config sets."
        digits = {"converged": 2, "worst_cell": 1, "rhat": 3, "ess": 0}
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
