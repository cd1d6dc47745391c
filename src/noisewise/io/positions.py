"""Telling a graph's row positions from IDs.

spdep, libpysal and INLA number the areas from 0 or 1 unless told otherwise. Matched to a table's
IDs, such numbers would give another graph, with no sign of it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisewise._types import Ints
from noisewise.errors import InputError
from noisewise.io import ids
from noisewise.io.edges import Labels

_IF_POSITIONS = "If they are the positions of the table's rows, leave out --id"


@dataclass(frozen=True)
class Numbering:
    """Labels that could be the `positions` among `size` rows, counted from `base`."""

    positions: Ints
    base: int
    size: int

    def __str__(self) -> str:
        return f"numbers its areas {self.base} to {self.base + self.size - 1}"


def numbering(labels: Sequence[str], stated_size: int | None, rows: int) -> Numbering | None:
    """How `labels` would count the rows, if they could. A list of pairs may omit its islands."""
    if not labels or not all(re.fullmatch(r"0|[1-9][0-9]{0,8}", label) for label in labels):
        return None
    numbers = np.array(labels, dtype=np.int64)
    base = int(numbers.min() > 0)
    size = int(numbers.max()) + 1 - base
    if base == 0 and stated_size is not None:
        size = max(size, stated_size)
    if size > (stated_size or max(rows, len(labels))) or 2 * len(labels) < size:
        return None
    return Numbering(numbers - base, base, size)


def _are_positions(
    count: Numbering, kind: Labels, row_of: Ints, areas: Sequence[str]
) -> bool | None:
    """Whether the labels are positions, or None if that cannot be told.

    `row_of` gives the row that each label would name as an ID, or -1.
    """
    matched = row_of >= 0
    agree = np.array_equal(row_of[matched], count.positions[matched])
    if agree and matched.mean() > 0.5:
        return False  # The two readings are one.
    if count.size != len(areas):
        is_subset = matched.sum() == len(areas)
        return False if is_subset or (matched.any() and kind is not Labels.POSITIONS) else None
    if agree or (count.base == 0 and set(areas) == set(map(str, range(1, len(areas) + 1)))):
        return True
    return False if kind is Labels.IDS or (kind is Labels.UNKNOWN and matched.all()) else None


def relabel(
    labels: list[str], kind: Labels, stated_size: int | None, areas: Sequence[str], source: str
) -> tuple[list[str], str | None]:
    """The ID behind each of a graph's `labels`, given the table's `areas` in order, and a note."""
    count = numbering(labels, stated_size, len(areas))
    if count is None:
        return labels, None
    row_of = ids.locate(labels, areas)
    verdict = _are_positions(count, kind, row_of, areas)
    if verdict:
        return [areas[position] for position in count.positions], (
            f"{source} {count}, so these were taken as row positions, {count.base} being "
            f"{areas[0]}; the table must be in the order from which the file was made"
        )
    if verdict is None and count.size != len(areas):
        raise InputError(
            f"{source}: {count}, which look like row positions, but the table has {len(areas):,} "
            f"rows, with IDs like {', '.join(areas[:3])}; write the file with the areas' IDs, or "
            "give it one area for each row, an island being paired with itself"
        )
    if verdict is None:
        raise InputError(
            f"{source}: {count}, which could be row positions or IDs, and the two give different "
            f"graphs. {_IF_POSITIONS}. If they are IDs, "
            + (
                "sort the table by ID"
                if (row_of >= 0).all()
                else f"remove the areas that the table lacks, such as {labels[row_of.argmin()]}"
            )
        )
    matched = row_of >= 0
    if kind is Labels.IDS or np.array_equal(row_of[matched], count.positions[matched]):
        return labels, None
    remedy = f". {_IF_POSITIONS}" if count.size == len(areas) else ", not row positions"
    return labels, f"{source} {count}, and these were taken as IDs{remedy}"
