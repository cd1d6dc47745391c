"""--all-areas: the areas to estimate, of which a release may hold only some."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from noisewise._types import Ints
from noisewise.analysis.inputs.files import open_table
from noisewise.analysis.inputs.levels import LongTable
from noisewise.analysis.inputs.settings import ReadingOptions
from noisewise.errors import InputError
from noisewise.io.ids import locate, name_some
from noisewise.io.tables import InputTable
from noisewise.io.total_rows import without_totals

_log = logging.getLogger(__name__)

_USUAL_ID_COLUMNS = ("geoid", "geo_id", "fips", "gisjoin", "geoid20", "geoid10", "id")


def _id_column(table: InputTable, id: str | None) -> str:
    names = (id, *_USUAL_ID_COLUMNS, table.columns[0] if len(table.columns) == 1 else None)
    found = next((name for name in names if name is not None and name in table), None)
    if found is None and id is None:
        raise InputError(f"{table.source}: name its column of IDs with --id")
    return table.find(found or str(id))


class AreaList:
    """Every area with its covariates: one list for all levels of `by`, or one for each."""

    def __init__(self, table: InputTable, id_column: str, by: str | None) -> None:
        self.id_column, self._table = id_column, table
        self._long = LongTable(table, by) if by is not None and by in table else None
        self._ids = None if self._long else table.ids(id_column)

    @classmethod
    def read(
        cls, given: Any, id: str | None, by: str | None, reading: ReadingOptions
    ) -> "AreaList":
        """The list in a file or DataFrame, whose IDs are in the column `id` or a usual one."""
        table = open_table(given, "all_areas", reading, [id], keep_totals=True)
        id = _id_column(table, id)
        return cls(without_totals(table, id), id, by)

    def note_unreleased(self, levels: Sequence[str], source: str) -> None:
        """Log the list's levels that are not among the release's `levels`."""
        listed = self._long.levels if self._long else []
        absent = np.flatnonzero(locate(listed, levels) < 0).tolist()
        if absent:
            names = name_some([listed[at] for at in absent])
            _log.warning("%s: has no row for %s, so there is no fit for them", source, names)

    def order(self) -> list[str]:
        """The IDs of all levels, as they first appear."""
        return self._ids or list(dict.fromkeys(self._table.ids(self.id_column, unique=False)))

    def areas(self, level: str | None) -> tuple[InputTable, list[str]]:
        """The table and IDs of one level's areas."""
        if self._long is None or level is None:
            return self._table, self._ids or []
        table = self._long.part(level)
        return table, table.ids(self.id_column)


def report_unmatched(
    unmatched: Sequence[str], matched: int, source: str, areas: InputTable, ids: Sequence[str]
) -> None:
    """Name the published IDs that the list lacks. A list that lacks all is the wrong one."""
    if unmatched and not matched:
        raise InputError(
            f"{source}: none of its IDs ({name_some(unmatched)}) is in {areas.source} "
            f"({name_some(ids)})"
        )
    if unmatched:
        _log.warning(
            "%s: left out %s, which %s does not list. If the list spells them otherwise, its rows "
            "are wrongly taken to have no value",
            source,
            name_some(unmatched),
            areas.source,
        )


def match_areas(
    release: InputTable, released_ids: Sequence[str], areas: InputTable, ids: Sequence[str]
) -> Ints:
    """The row of `release` for each of the areas, or -1."""
    rows = locate(ids, released_ids)
    left = np.setdiff1d(np.arange(len(released_ids)), rows).tolist()
    unmatched = [released_ids[row] for row in left]
    report_unmatched(unmatched, len(released_ids) - len(left), release.source, areas, ids)
    return rows
