"""--all-areas: the areas to estimate, of which a release may hold only some."""

import logging
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from noisewise._types import Ints
from noisewise.analysis.inputs.files import open_table
from noisewise.analysis.inputs.levels import LongTable
from noisewise.analysis.inputs.settings import ReadingOptions
from noisewise.errors import InputError
from noisewise.io.ids import locate, name_some
from noisewise.io.row_choices import RowChoices
from noisewise.io.states import STATES
from noisewise.io.tables import InputTable
from noisewise.io.total_rows import Search, without_totals

_log = logging.getLogger(__name__)

_USUAL_ID_COLUMNS = ("geoid", "geo_id", "fips", "gisjoin", "geoid20", "geoid10", "id")
_FEWEST_FOR_A_GAP = 3
_PARENT_NAME = re.compile(r"(?i)(?:state|province|region|country)(?:[ _]?(?:name|code))?$")


def find_id_column(table: InputTable, id: str | None) -> str:
    """The column `id`, or else one with a usual name for IDs."""
    names = (id, *_USUAL_ID_COLUMNS, table.columns[0] if len(table.columns) == 1 else None)
    found = next((name for name in names if name is not None and name in table), None)
    if found is None and id is None:
        raise InputError(f"{table.source}: name its column of IDs with --id")
    return table.find(found or str(id))


def ids_by_index(table: InputTable, id: str) -> dict[str, str]:
    """The ID of each of a DataFrame's index labels, or nothing if either repeats."""
    found = dict(zip(map(str, table.row_names), table.ids(id, unique=False), strict=True))
    return found if len(set(found.values())) == len(table) else {}


class AreaList:
    """Every area with its covariates: one list for all levels of `by`, or one for each."""

    def __init__(self, table: InputTable, id_column: str, by: str | None) -> None:
        self.id_column, self._table = id_column, table
        self._long = LongTable(table, by) if by is not None and by in table else None
        self._ids = None if self._long else table.ids(id_column)

    @classmethod
    def read(
        cls,
        given: Any,
        id: str | None,
        by: str | None,
        reading: ReadingOptions,
        choices: RowChoices | None = None,
    ) -> "AreaList":
        """The list in a file or DataFrame, whose IDs are in the column `id` or a usual one."""
        table = open_table(given, "all_areas", reading, [id], keep_totals=True)
        id = find_id_column(table, id)
        choices = choices or RowChoices(reading.keep_rows, reading.drop_rows)
        table = without_totals(table, id, Search(choices=choices))
        choices.require_found()
        return cls(table, id, by)

    def note_unreleased(self, levels: Sequence[str], source: str) -> None:
        """Log the list's levels that are not among the release's `levels`."""
        listed = self._long.levels if self._long else []
        absent = np.flatnonzero(locate(listed, levels) < 0).tolist()
        if absent:
            names = name_some([listed[at] for at in absent])
            _log.warning("%s: has no row for %s, so there is no fit for them", source, names)

    def note_uncovered(self, released: Sequence[str], groups: Sequence[str], source: str) -> None:
        """Log the states, or the levels of `groups`, in which no area at all was `released`."""
        ids = self._table.ids(self.id_column, unique=False)
        distinct = self.order()
        has_row = pd.Series(locate(distinct, released) >= 0, distinct)[ids].to_numpy()
        named = [*groups, *filter(_PARENT_NAME.match, self._table.columns)]
        parents = {name: self._table.text(name) for name in named if name in self._table}
        if all(area.isdigit() and len(area) >= 5 and area[:2] in STATES for area in distinct):
            parents["state"] = [area[:2] for area in ids]
        elif all(re.fullmatch(r"\w*\d\w{3,}", area) for area in distinct):
            # Most codes start with their parent's, at about the first place where they differ.
            pairs = enumerate(zip(min(distinct), max(distinct), strict=False), start=1)
            start = next((at for at, (first, last) in pairs if first != last), 0)
            parents["IDs starting"] = [area[: max(start, 2)] for area in ids]
        elif all(", " in area for area in distinct):  # Adams County, Ohio
            parents["IDs ending"] = [area.rpartition(", ")[2] for area in ids]
        for name, labels in parents.items():
            each = pd.Series(has_row).groupby(np.array(labels, object)).agg(["any", "size"])
            # A small group may well have every row withheld.
            bare = each[~each["any"] & (each["size"] >= _FEWEST_FOR_A_GAP) & (each.index != "")]
            if len(bare) and has_row.any():
                _log.warning(
                    "%s: has no row for %s %s, so all %s of the areas that %s lists there are "
                    "taken as withheld. If the release does not cover them, their estimates are "
                    "wrong: remove them from the list",
                    source,
                    name,
                    name_some(bare.index.tolist()),
                    f"{bare['size'].sum():,}",
                    self._table.source,
                )
                return

    def order(self) -> list[str]:
        """The IDs of all levels, as they first appear."""
        return self._ids or list(dict.fromkeys(self._table.ids(self.id_column, unique=False)))

    def index(self) -> dict[str, str]:
        """The ID of each index label."""
        return ids_by_index(self._table, self.id_column)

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
