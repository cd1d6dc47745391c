"""Columns that put rows in groups, for totals and for random effects."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisewise._types import Ints
from noisewise.analysis.inputs import limits
from noisewise.analysis.inputs.measurements import read_labels
from noisewise.areal.model.description import Grouping
from noisewise.errors import InputError
from noisewise.io.tables import InputTable

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Partition:
    """Each row's position among `labels`, which are in order of appearance, or -1."""

    codes: Ints
    labels: list[str]

    @property
    def uselessness(self) -> str | None:
        """Why a random effect for each label could do nothing, if so."""
        labelled = np.count_nonzero(self.codes >= 0)
        if len(self.labels) == 1 and labelled == len(self.codes):
            return "every row is in one group"
        return "each group is a single row" if len(self.labels) == labelled else None


def read_partition(table: InputTable, column: str) -> Partition:
    """The groups that `column` names. A row whose cell is empty is in none."""
    labelled = np.flatnonzero([cell != "" for cell in table.text(column)])
    if not len(labelled):
        raise InputError(f"{table.source}, column {table.find(column)!r}: every cell is empty")
    found, labels = read_labels(table.take(labelled), column)
    limits.require_within(len(labels), limits.MAX_GROUPS, "groups", table.source)
    codes = np.full(len(table), -1, np.int64)
    codes[labelled] = found
    if unlabelled := len(table) - len(labelled):
        _log.warning(
            "%s: the group is empty, so the row is in no total or group (%d such in all)",
            table.place(int(codes.argmin()), column),
            unlabelled,
        )
    return Partition(codes, labels)


def choose_groupings(
    candidates: Sequence[tuple[str, Partition]], *, asked_for: bool
) -> tuple[Grouping, ...]:
    """The `candidates` that can do something. Leaving out one that was `asked_for` is logged."""
    chosen: list[Grouping] = []
    for name, partition in candidates:
        twins = [each.name for each in chosen if np.array_equal(each.levels, partition.codes)]
        reason = f"its groups are those of {twins[0]!r}" if twins else partition.uselessness
        if reason is None:
            chosen.append(Grouping(name, partition.codes))
        elif asked_for:
            _log.warning("--groups: %r is left out, since %s", name, reason)
    return tuple(chosen)
