"""What `impute_table` returns. Only its table is meant for release."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from noisewise._types import Floats
from noisewise.errors import InputError
from noisewise.io.atomic import write_text
from noisewise.io.csv_output import write_csv
from noisewise.io.tables import InputTable
from noisewise.multiplied.release import Release
from noisewise.multiplied.risk import disclosure_risk
from noisewise.multiplied.tables.files import IMPUTATION, ROW, FilePath, check_outputs
from noisewise.multiplied.tables.request import ColumnModel, Request

RISK_NEEDS_ORIGINALS = (
    "--risk compares imputations with the originals, so it needs --multiply and a file of "
    "originals; for values that are multiplied already, leave it out"
)


@dataclass(frozen=True, eq=False, repr=False)
class ImputedTable:
    """Multiple imputations of a table.

    Attributes:
        table: For release: imputation, row, the imputed columns, then all the others.
        record: Confidential: the seed and settings that repeat the run.
    """

    table: pd.DataFrame
    record: dict[str, Any]
    _source: Path | None
    _assess_risk: Callable[[], pd.DataFrame]

    def __repr__(self) -> str:
        count, kind = self.record["imputations"], self.record["type"].upper()
        rows = len(self.table) // count
        return f"{count:,} Type {kind} imputation{'s' * (count > 1)} of {rows:,} rows"

    @cached_property
    def risk(self) -> pd.DataFrame:
        """Confidential: how near each record's imputations come to its original."""
        if not self.record["multiply"]:
            raise InputError(RISK_NEEDS_ORIGINALS)
        return self._assess_risk()

    def write(
        self,
        out: FilePath,
        *,
        risk: FilePath | None = None,
        record: FilePath | None = None,
        excel: bool = False,
    ) -> None:
        """Write `table` as CSV to `out`, and the confidential files that are given a path."""
        check_outputs(self._source, {"--out": out, "--risk": risk, "--record": record})
        # The record goes before the release, so that none exists whose requested seed was lost.
        if risk:
            write_csv(self.risk, risk)
        if record:
            write_text(record, json.dumps(self.record, indent=2) + "\n")
        write_csv(self.table, out, for_excel=excel)


def _added_columns(model: ColumnModel, name: str, request: Request) -> dict[str, str]:
    """The confidential columns that were asked for, by kind."""
    added = {}
    if request.keep_noise and model.noise is not None:
        added["noise"] = f"{name}_noise"
    if request.keep_indicator and request.multiply and model.threshold is not None:
        added["indicator"] = f"{name}_unperturbed"
    return added


def check_names(table: InputTable, request: Request) -> None:
    """Refuse a table whose columns would clash with each other or with the added ones."""
    names = [table.find(model.name) for model in request.models]
    added = [IMPUTATION, ROW]
    for model, name in zip(request.models, names, strict=True):
        if names.count(name) > 1:
            raise InputError(f"--column {name!r} is given twice")
        if model.indicator and table.find(model.indicator) in names:
            raise InputError(f"{model.indicator!r} is both a --column and an --indicator")
        added += _added_columns(model, name, request).values()
    for name in added:
        if name in table:
            raise InputError(
                f"{table.source}: has a column {table.find(name)!r}, and the output adds its own "
                "of that name; rename it"
            )


def long_form(
    table: InputTable,
    cells: pd.DataFrame,
    request: Request,
    releases: Sequence[Release],
    imputed: Floats,
) -> pd.DataFrame:
    """The file for release: the imputed columns, then the other `cells` but the indicators."""
    count, size, _ = imputed.shape
    rows = np.tile(np.arange(size), count)
    front: dict[str, np.ndarray] = {
        IMPUTATION: np.repeat(np.arange(count) + 1, size),
        ROW: rows + 1,
    }
    withheld = []
    for index, (model, release) in enumerate(zip(request.models, releases, strict=True)):
        if model.noise is None:
            continue
        name, values = table.find(model.name), imputed[:, :, index].ravel()
        front[name] = values
        withheld.append(name)
        if model.indicator and not request.keep_indicator:
            withheld.append(table.find(model.indicator))
        added = _added_columns(model, name, request)
        if "noise" in added:
            unknown = np.full(len(values), np.nan)  # A zero says nothing of its multiplier.
            front[added["noise"]] = np.divide(
                release.values[rows], values, out=unknown, where=values != 0
            )
        if "indicator" in added:
            spared = table.numbers(name) <= (model.threshold or 0)
            front[added["indicator"]] = spared[rows].astype(int)
    others = cells.drop(columns=withheld).take(rows).reset_index(drop=True)
    return pd.concat([pd.DataFrame(front), others], axis="columns")


def risk_table(
    table: InputTable, models: Sequence[ColumnModel], releases: Sequence[Release], imputed: Floats
) -> pd.DataFrame:
    """Each record's original, its multiplied value and the summary of its imputations."""
    parts = []
    for index, (model, release) in enumerate(zip(models, releases, strict=True)):
        if model.noise is not None:
            part = pd.DataFrame(
                vars(disclosure_risk(table.numbers(model.name), imputed[..., index]))
            )
            part.insert(0, "column", table.find(model.name))
            part.insert(1, ROW, part.index + 1)
            part.insert(3, "multiplied", release.values)
            parts.append(part)
    return pd.concat(parts, ignore_index=True)
