"""Flags beside the values, where an agency writes 0 or nothing for a withheld one."""

import logging
import re
import shlex
from collections.abc import Container, Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Bools
from noisewise.analysis.inputs.marks import plain, usual_meaning
from noisewise.io import numbers
from noisewise.io.grid import matches
from noisewise.io.tables import InputTable

_log = logging.getLogger(__name__)

ZERO = r"0+(?:[.,]0*)?"
# County Business Patterns has a letter for each of twelve ranges.
_MOST_FLAGS = 16
_FLAG_NAME = re.compile(r"flag|status|symbol|suppress|disclos|confid|withh", re.IGNORECASE)
# The chance, were zeros to fall at random, that all the rows with one flag would be zeros.
_COINCIDENCE = 1e-3
_FEWEST_ALIKE = 3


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

    A mark that `column` itself holds is not sought elsewhere. Nor is any in a column of numbers,
    unless it is written after that column's name, as "suppressed:1".
    """
    cells = table.field(column).data.cells
    sought = set(map(plain, declared))
    if sought:
        sought -= set(map(plain, pc.unique(cells).to_pylist()))
    if not sought:
        return table
    vacant = matches(cells, ZERO) | numbers.is_missing(cells)
    for name, label, rows in _flags(table, column):
        forms = {plain(_as_mark(table, name, label)), plain(f"{name}:{label}")}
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


def _as_mark(table: InputTable, name: str, label: str) -> str:
    """Another count's marks are its own, so a flag among numbers goes by its column."""
    labels = filter(None, pc.unique(table.field(name).data.cells).to_pylist())
    return label if all(map(_is_word, labels)) else f"{name}:{label}"


def _coinciding(table: InputTable, column: str, vacant: Bools) -> dict[str, dict[str, int]]:
    """By column, the labels whose rows are all `vacant`, beyond chance, and how many each has."""
    found: dict[str, dict[str, int]] = {}
    for name, label, rows in _flags(table, column) if vacant.any() else ():
        if vacant[rows].all():
            found.setdefault(name, {})[label] = int(rows.sum())
    return {name: each for name, each in found.items() if _are_flags(table, name, each, vacant)}


def _are_flags(table: InputTable, name: str, counts: dict[str, int], vacant: Bools) -> bool:
    labels = set(pc.unique(table.field(name).data.cells).to_pylist())
    is_named = bool(_FLAG_NAME.search(name))
    # Zeros that go with another count's zeros are no surprise.
    is_indicator = len(labels) == 2 and "0" not in map(plain, counts)
    if not (is_named or is_indicator or all(map(_is_word, counts))):
        return False
    # Several labels count together where they are all that the column holds.
    are_all = labels == {"", *counts}
    rows = sum(counts.values()) if are_all else max(counts.values())
    is_whole = (are_all or len(labels) == 2) and rows == vacant.sum()
    return is_whole or is_named or vacant.mean() ** rows < _COINCIDENCE


def _is_of_withholding(name: str, label: str) -> bool:
    return len(label) <= 3 or bool(_FLAG_NAME.search(name) or usual_meaning(plain(label)))


def note_flags(table: InputTable, column: str, *, empty_too: bool) -> None:
    """Log it if all the rows that have some label in another column are 0, or are empty."""
    cells = table.field(column).data.cells
    kinds = [
        ("0", matches(cells, ZERO), "these are not zeros, and estimates and totals are too low"),
        ("empty", matches(cells, "") & empty_too, "they may be small, and are predicted too high"),
    ]
    for value, vacant, harm in kinds:
        for name, counts in _coinciding(table, column, vacant).items():
            # Rows to predict are often a group's.
            if value == "empty" and not any(_is_of_withholding(name, each) for each in counts):
                continue
            marks = [_as_mark(table, name, label) for label in counts]
            _log.warning(
                "%s: column %r is %s in all %s rows whose %r is %s. If that flags a withheld "
                "value, %s; give --marks %s, with the range if it is known",
                table.source,
                table.find(column),
                value,
                f"{sum(counts.values()):,}",
                name,
                " or ".join(map(repr, counts)),
                harm,
                shlex.quote(",".join(f"{mark}=:" for mark in marks)),
            )


def note_flagged_values(table: InputTable, column: str, declared: Container[str]) -> None:
    """Log a flag that is in the same cell as one value alone, as in "0 c": the two are a mark."""
    cells = numbers.normalise(table.field(column).data.cells)
    flagged = cells.filter(pc.not_equal(cells, numbers.without_flags(cells)[0]))
    by_flag: dict[str, list[tuple[str, str, int]]] = {}
    for each in pc.value_counts(flagged).to_pylist():
        value, flags = numbers.without_flags(pa.array([each["values"]], cells.type))
        by_flag.setdefault("".join(flags), []).append(
            (each["values"], value[0].as_py(), each["counts"])
        )
    for (cell, value, count), *others in by_flag.values():
        is_telling = re.fullmatch(ZERO, value) or count >= _FEWEST_ALIKE
        if is_telling and not others and plain(cell) not in declared:
            _log.warning(
                "%s, column %r: read %r as %s (%s in all), though its flag goes with no other "
                "value. If it marks a withheld one, give --marks %s, with the range if it is known",
                table.source,
                table.find(column),
                cell,
                value,
                f"{count:,}",
                shlex.quote(f"{cell}=:"),
            )
