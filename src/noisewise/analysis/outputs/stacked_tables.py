"""The tables of a stack: those of its fits, one under another, and the index of its levels."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from noisewise.analysis.outputs.storage import spool_of
from noisewise.analysis.result import DerivedData, StackData

_ROWS_PER_CHUNK = 20_000
_FITS_PER_CHUNK = 200
# What stands in a column that only other levels have, by its NumPy kind.
_ABSENT = {"b": False, "O": ""}


def _with_level(table: pd.DataFrame, by: str | None, levels: object) -> pd.DataFrame:
    if by is None:
        return table
    # The table's own columns keep their names: `--by group` meets one in totals.csv.
    table.insert(0, f"by_{by}" if by in table else by, levels)
    return table


def _joined(
    parts: dict[str, pd.DataFrame], by: str | None, columns: dict[str, str]
) -> pd.DataFrame:
    def complete(part: pd.DataFrame) -> pd.DataFrame:
        if list(part) == list(columns):
            return part
        absent = {c: _ABSENT.get(kind, np.nan) for c, kind in columns.items() if c not in part}
        return part.assign(**absent)[list(columns)]

    table = pd.concat(map(complete, parts.values()), ignore_index=True)
    return _with_level(table, by, [level for level, part in parts.items() for _ in part.index])


def chunks(stack: StackData | DerivedData, name: str) -> Iterator[pd.DataFrame]:
    """The table `name`, some whole levels at a time. Every chunk has the same columns."""
    if name not in stack._columns:
        return
    spool, parts, rows = spool_of(stack), dict[str, pd.DataFrame](), 0
    for level in spool:
        if (part := spool.table(level, name)) is not None:
            parts[level], rows = part, rows + len(part)
        if rows >= _ROWS_PER_CHUNK or len(parts) >= _FITS_PER_CHUNK:
            yield _joined(parts, stack.by, stack._columns[name])
            parts, rows = {}, 0
    if parts:
        yield _joined(parts, stack.by, stack._columns[name])


def index(stack: StackData) -> pd.DataFrame:
    """The table `levels`."""
    records = stack.run["levels"]

    def numbers(key: str, within: str | None = None) -> np.ndarray:
        sources = [record.get(within) or {} if within else record for record in records]
        return np.array([source.get(key) for source in sources], dtype=float)

    columns = {
        "label": [record["label"] for record in records],
        "status": [record["status"] for record in records],
        "rows": pd.array(numbers("rows"), dtype="Int64"),
        "rows_withheld": pd.array(numbers("rows_withheld"), dtype="Int64"),
        "highest_rhat": numbers("highest_rhat"),
        "lowest_ess": numbers("lowest_ess"),
        "score": numbers("score", "leave_one_out"),
        "score_se": numbers("se", "leave_one_out"),
        "message": [record["message"] for record in records],
        "notes": [" | ".join(record.get("notes", ())) for record in records],
        "total": numbers("mean", "overall"),
        "total_lower": numbers("lower", "overall"),
        "total_upper": numbers("upper", "overall"),
    }
    if stack.run["settings"].get("release"):
        columns["rests_on_covariates"] = numbers("rests_on_covariates", "release") == 1
    return _with_level(pd.DataFrame(columns), stack.by, [record["level"] for record in records])


def summary(derived: DerivedData) -> pd.DataFrame:
    """The table `summary`: what each level's record says of all its rows together."""
    found = [
        (record.get("level"), {"quantity": quantity, **record[quantity]})
        for record in derived.records
        for quantity in ("overall", "number_above")
        if record.get(quantity)
    ]
    table = pd.DataFrame(
        [row for _, row in found], columns=["quantity", "mean", "sd", "lower", "upper"]
    )
    return _with_level(table, derived.by, [level for level, _ in found])
