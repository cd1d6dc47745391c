"""Columns of flags beside the values, where an agency writes 0 or nothing for a withheld one."""

import logging
import re
import shlex
from collections.abc import Iterable, Iterator

import pyarrow.compute as pc

from noisewise._types import Bools
from noisewise.analysis.inputs.marks import plain
from noisewise.io import numbers
from noisewise.io.grid import matches
from noisewise.io.tables import InputTable

_log = logging.getLogger(__name__)

ZERO = r"0+(?:[.,]0*)?"
_MOST_FLAGS = 8
# The chance, were zeros to fall at random, that all the rows with one flag would be zeros.
_COINCIDENCE = 1e-3


def _flags(table: InputTable, column: str) -> Iterator[tuple[str, str, Bools]]:
    """Each label of each other column that has only a few: the column, the label and its rows."""
    own = table.field(column)
    for field in table.fields:
        labels = pc.unique(field.data.cells)
        if field is not own and 1 < len(labels) <= _MOST_FLAGS:
            for label in filter(None, labels.to_pylist()):
                rows = pc.equal(field.data.cells, label).to_numpy(zero_copy_only=False)
                yield field.name, label, rows


def with_flags_as_marks(table: InputTable, column: str, declared: Iterable[str]) -> InputTable:
    """`table` with each `declared` flag in place of the 0, or the empty cell, that it is beside.

    A mark that `column` itself holds is not sought elsewhere, nor is a number, unless it is written
    after its column's name, as "suppressed:1".
    """
    cells = table.field(column).data.cells
    sought = set(map(plain, declared))
    if sought:
        sought -= set(map(plain, pc.unique(cells).to_pylist()))
    if not sought:
        return table
    vacant = matches(cells, ZERO) | numbers.is_missing(cells)
    for name, label, rows in _flags(table, column):
        forms = {plain(f"{name}:{label}")} | ({plain(label)} if _is_word(label) else set())
        if (found := forms & sought) and (rows & vacant).any():
            cells = pc.if_else(rows & vacant, min(found), cells)
            _log.warning(
                "%s: %s rows with 0 or nothing in column %r were read by the flag %r in column %r",
                table.source,
                f"{(rows & vacant).sum():,}",
                table.find(column),
                label,
                name,
            )
    return table.with_text(column, cells)


def _is_word(label: str) -> bool:
    return not re.fullmatch(r"-?[\d.,]+", label)


def _coinciding(table: InputTable, column: str, vacant: Bools) -> Iterator[tuple[str, str, int]]:
    """Each column and label whose rows are all `vacant`, beyond chance, and how many they are."""
    for name, label, rows in _flags(table, column) if vacant.any() else ():
        is_binary = len(pc.unique(table.field(name).data.cells)) == 2
        # A numbered flag is 1. Zeros that go with another count's zeros are no surprise.
        if vacant[rows].all() and (_is_word(label) or (is_binary and plain(label) == "1")):
            is_unlikely = vacant.mean() ** rows.sum() < _COINCIDENCE
            if is_unlikely or (is_binary and (vacant == rows).all()):
                yield name, label, int(rows.sum())


def note_flags(table: InputTable, column: str, *, empty_too: bool) -> None:
    """Log it if all the rows that have some label in another column are 0, or are empty."""
    cells = table.field(column).data.cells
    kinds = [
        ("0", matches(cells, ZERO), "these are not zeros, and estimates and totals are too low"),
        ("empty", matches(cells, "") & empty_too, "they may be small, and are predicted too high"),
    ]
    for value, vacant, harm in kinds:
        for name, label, count in _coinciding(table, column, vacant):
            if value == "empty" and len(label) > 3:  # Rows to predict are often a group's.
                continue
            _log.warning(
                "%s: column %r is %s in all %s rows whose %r is %r. If that flags a withheld "
                "value, %s; give --marks %s, with the range if it is known",
                table.source,
                table.find(column),
                value,
                f"{count:,}",
                name,
                label,
                harm,
                shlex.quote(f"{label}=:" if _is_word(label) else f"{name}:{label}=:"),
            )
