"""The rows of a long table that belong to each level of its --by column."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from noisewise._types import Ints
from noisewise.analysis.inputs.measurements import read_labels
from noisewise.errors import InputError
from noisewise.io.ids import locate, name_some
from noisewise.io.tables import InputTable


def find_labels(wanted: Sequence[str], labels: Sequence[str]) -> Ints:
    """The position in `labels` of each of `wanted`, or -1, however zeros and accents are typed."""
    return locate([unicodedata.normalize("NFC", label) for label in wanted], labels)


def choose_levels(levels: Sequence[str], only: Sequence[str] | None, column: str) -> list[str]:
    """Those of `levels` that --only names, in their own order."""
    if only is None:
        return list(levels)
    found = find_labels(only, levels)
    if unknown := [repr(name) for name, at in zip(only, found, strict=True) if at < 0]:
        raise InputError(
            f"--only: {column} has no level {name_some(unknown)}; it has {name_some(list(levels))}"
        )
    return [levels[at] for at in np.unique(found).tolist()]


class LongTable:
    """A table with a part for each level of `column`."""

    def __init__(self, table: InputTable, column: str) -> None:
        codes, self.levels = read_labels(table, column)
        self.table, self._column = table, table.find(column)
        self._rows = pd.Series(codes).groupby(codes).indices

    def rows(self, level: str) -> Ints:
        """The positions of the rows of `level`, which may be none."""
        (code,) = find_labels([level], self.levels).tolist()
        return np.asarray(self._rows.get(code, ()), np.int64)

    def part(self, level: str) -> InputTable:
        """The rows of `level`, which must have some."""
        if not len(rows := self.rows(level)):
            raise InputError(f"{self.table.source}: has no row whose {self._column} is {level!r}")
        return self.table.take(rows)
