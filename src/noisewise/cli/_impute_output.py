"""The files that `noisewise impute` writes. Only the first is meant for release."""

from __future__ import annotations

import argparse
import json
from collections.abc import Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from noisewise._types import Floats
from noisewise.cli._impute_columns import ColumnModel
from noisewise.cli._multiplied import IMPUTATION, ROW
from noisewise.errors import InputError
from noisewise.multiplied import Release, disclosure_risk

if TYPE_CHECKING:
    from noisewise.io.tables import InputTable

_FORMAT_VERSION = 1
_RECORDED = "column population noise threshold indicator multiply case type imputations sweeps"


def _added_columns(model: ColumnModel, name: str, arguments: argparse.Namespace) -> dict[str, str]:
    """The confidential columns that were asked for, by kind."""
    added = {}
    if arguments.keep_noise and model.noise is not None:
        added["noise"] = f"{name}_noise"
    if arguments.keep_indicator and arguments.multiply and model.threshold is not None:
        added["indicator"] = f"{name}_unperturbed"
    return added


def check_names(
    table: InputTable, models: Sequence[ColumnModel], arguments: argparse.Namespace
) -> None:
    """Refuse a table whose columns would clash with each other or with the added ones."""
    names = [table.find(model.name) for model in models]
    added = [IMPUTATION, ROW]
    for model, name in zip(models, names, strict=True):
        if names.count(name) > 1:
            raise InputError(f"--column {name!r} is given twice")
        if model.indicator and table.find(model.indicator) in names:
            raise InputError(f"{model.indicator!r} is both a --column and an --indicator")
        added += _added_columns(model, name, arguments).values()
    for name in added:
        if name in table:
            raise InputError(
                f"{table.source}: has a column {table.find(name)!r}, and the output adds its own "
                "of that name; rename it"
            )


def long_form(
    table: InputTable,
    models: Sequence[ColumnModel],
    releases: Sequence[Release],
    imputed: Floats,
    arguments: argparse.Namespace,
) -> pd.DataFrame:
    """The file for release: the imputed columns, then all the others but the indicators."""
    count, size, _ = imputed.shape
    rows = np.tile(np.arange(size), count)
    front: dict[str, np.ndarray] = {
        IMPUTATION: np.repeat(np.arange(count) + 1, size),
        ROW: rows + 1,
    }
    withheld = []
    for index, (model, release) in enumerate(zip(models, releases, strict=True)):
        if model.noise is None:
            continue
        name, values = table.find(model.name), imputed[:, :, index].ravel()
        front[name] = values
        withheld.append(name)
        if model.indicator and not arguments.keep_indicator:
            withheld.append(table.find(model.indicator))
        added = _added_columns(model, name, arguments)
        if "noise" in added:
            unknown = np.full(len(values), np.nan)  # A zero says nothing of its multiplier.
            front[added["noise"]] = np.divide(
                release.values[rows], values, out=unknown, where=values != 0
            )
        if "indicator" in added:
            spared = table.numbers(name) <= (model.threshold or 0)
            front[added["indicator"]] = spared[rows].astype(int)
    others = table.to_frame().drop(columns=withheld).take(rows).reset_index(drop=True)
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


def run_record(arguments: argparse.Namespace, seed: int) -> str:
    """What the agency needs in order to repeat the run."""
    record = {
        "format_version": _FORMAT_VERSION,
        "versions": {name: version(name) for name in ("noisewise", "numpy", "numba")},
        "file": str(arguments.file),
        "seed": str(seed),  # As text, since other programs round a 128-bit number.
        **{name: getattr(arguments, name) for name in (*_RECORDED.split(), "decimals")},
    }
    return json.dumps(record, indent=2) + "\n"
