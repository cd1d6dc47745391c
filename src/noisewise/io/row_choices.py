"""--keep-rows and --drop-rows: the user's last word on which rows are areas."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Bools
from noisewise.errors import InputError
from noisewise.io import ids
from noisewise.io.grid import TEXT, matches
from noisewise.io.input_table import InputTable


def as_entries(given: Any) -> tuple[str, ...]:
    """One ID or several, as text."""
    if given is None:
        return ()
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(str(each).strip() for each in (given if is_many else [given]))


def _among(labels: pa.Array, wanted: list[str]) -> Bools:
    """Which of `labels` are `wanted`, allowing for lost zeros and the like."""
    if not wanted:
        return np.zeros(len(labels), bool)
    distinct = pc.unique(labels)
    found = ids.locate(wanted, distinct.to_pylist())
    return pc.is_in(labels, distinct.take(found[found >= 0])).to_numpy(zero_copy_only=False)


def _rows_named(table: InputTable, labels: pa.Array, name: str) -> Bools:
    """The rows with this ID, or that a pattern with * fits, or the one called "row 12"."""
    rows = _among(labels, [name])
    if not rows.any() and "*" in name:
        pattern = ".*".join(
            re.sub(r"([!-/:-@\[-^`{-~])", r"\\\1", each) for each in name.split("*")
        )
        return matches(labels, pattern) | matches(ids.as_fips(labels), pattern)
    if not rows.any() and name.startswith("row "):
        return table.row_names.astype(str) == name.removeprefix("row ")
    return rows


class RowChoices:
    """The IDs to `keep` and to `drop`, over all the tables of one command."""

    def __init__(self, keep: Any = None, drop: Any = None) -> None:
        self._entries = {"--keep-rows": as_entries(keep), "--drop-rows": as_entries(drop)}
        self._found: set[str] = set()
        self._totals: list[str] = []

    def _rows(self, table: InputTable, labels: pa.Array, entries: Iterable[str]) -> Bools:
        chosen = np.zeros(len(table), bool)
        for entry in entries:
            # An ID may have a comma in it, so the whole is tried before its parts.
            if (rows := _rows_named(table, labels, entry)).any():
                self._found.add(entry)
            elif "," in entry:
                rows = self._rows(table, labels, map(str.strip, entry.split(",")))
            chosen |= rows
        return chosen

    def apply(self, table: InputTable, labels: pa.Array) -> tuple[Bools, Bools]:
        """Which rows of `table`, called `labels`, are to be kept, and which of the rest dropped."""
        kept, dropped = (self._rows(table, labels, each) for each in self._entries.values())
        if (dropped & ~kept).all():
            raise InputError(f"{table.source}: --drop-rows leaves no row")
        return kept, dropped & ~kept

    def remember_totals(self, labels: pa.Array) -> None:
        """What is a total in one table is so in the next, which may have no values to show it."""
        self._totals += filter(None, pc.unique(labels.cast(TEXT)).to_pylist())

    def were_totals(self, labels: pa.Array) -> Bools:
        """Which of `labels` were totals in an earlier table."""
        return _among(labels, self._totals)

    def require_found(self) -> None:
        """Refuse an ID that none of the tables had."""
        for flag, entries in self._entries.items():
            for entry in set(entries) - self._found:
                lost = [
                    part for each in entry.split(",") if (part := each.strip()) not in self._found
                ]
                if lost:
                    raise InputError(
                        f"{flag}: no row has the ID {ids.name_some(list(map(repr, lost)))}"
                    )
