"""The rows of one fit, and where a user's own table gives them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from noisewise._types import Bools, Ints
from noisewise.analysis.inputs import flags, limits, withholding, zeros
from noisewise.analysis.inputs.areas import AreaList, ids_by_index, match_areas
from noisewise.analysis.inputs.files import open_table
from noisewise.analysis.inputs.levels import LongTable, find_labels
from noisewise.analysis.inputs.margins import with_margin_level
from noisewise.analysis.inputs.measurements import Measurements, note_oddities, read_measurements
from noisewise.analysis.inputs.settings import Inputs, Settings
from noisewise.analysis.inputs.totals import COLUMNS, Total, read_totals
from noisewise.errors import InputError
from noisewise.io.ids import name_some
from noisewise.io.layout import fold
from noisewise.io.row_choices import RowChoices
from noisewise.io.tables import InputTable
from noisewise.io.total_rows import (
    Evidence,
    Search,
    note_total_categories,
    readable_numbers,
    without_totals,
)

_log = logging.getLogger(__name__)

DEFAULT_NAME = "NAME"


@dataclass(frozen=True)
class Rows:
    """The areas of one fit, with their columns and all that was measured of them.

    Attributes:
        id: The column of `ids`, if they come from one.
        outcome: The column of the released values.
        partial: Columns that are empty for the areas that the release lacks.
        extra: Further entries of run.json.
        names: Each row's name, which may be empty, or None if there is no column of names.
        summed: The rows that are known to lie in one of `totals`.
    """

    table: InputTable
    ids: list[str]
    id: str | None
    outcome: str
    measurements: Measurements
    totals: Sequence[Total] = ()
    partial: frozenset[str] = frozenset()
    extra: Mapping[str, Any] = field(default_factory=dict)
    names: list[str] | None = None
    summed: Bools | None = None

    @property
    def informed(self) -> Bools:
        """Which rows the regression learns from."""
        measured = self.measurements.measured
        return measured if self.summed is None else measured | self.summed


class Source(Protocol):
    """A fit's input, once opened. `settings` gains what the input itself settles."""

    settings: Settings
    labels: dict[str, str]
    """Each level of --by, with a description if it has one."""

    def rows(self, level: str | None) -> Rows:
        """The rows of one level, or without --by, of the whole."""

    def order(self) -> list[str]:
        """The areas of all levels, as they first appear. A graph's row positions refer to these."""

    def index(self) -> dict[str, str]:
        """The ID of each index label, where the areas are the rows of a DataFrame."""


def _row_labels(data: Any, table: InputTable) -> list[str]:
    """The names of rows that have no ID: a DataFrame's index, or else their numbers."""
    if isinstance(data, pd.DataFrame) and data.index.is_unique and data.index.nlevels == 1:
        return [str(label) for label in pd.Index(table.row_names)]
    return [str(number) for number in range(1, len(table) + 1)]


def read_names(table: InputTable, name: str | None, id: str | None) -> list[str] | None:
    """The cells of the column `name`, or by default of a download's NAME unless that is the ID."""
    if name is None and DEFAULT_NAME in table.columns and not (id and fold(id) == "name"):
        name = DEFAULT_NAME
    return None if name is None else table.text(name)


class UserTable:
    """A table whose columns and noise the user describes, with its --all-areas and --totals."""

    def __init__(self, inputs: Inputs, settings: Settings) -> None:
        names, reading = settings.table, settings.reading
        self._outcome = str(names.outcome)
        expected = [names.outcome, names.id, names.by]
        table = open_table(inputs.data, "data", reading, expected, id=names.id, keep_totals=True)
        self.settings = replace(settings, noise=with_margin_level(settings.noise, table))
        self._id = names.id or table.default_id
        choices = RowChoices(reading.keep_rows, reading.drop_rows)
        table = flags.with_flags_as_marks(table, self._outcome, settings.noise.declared)
        if not isinstance(inputs.data, InputTable):  # That has been searched already.
            table = without_totals(
                table, self._id, Search(self._evidence(table), self._groups(), choices)
            )
        self._table = table
        note_total_categories(table, [self._id, names.by])
        if "0" not in settings.noise.declared:
            flags.note_flags(
                table, self._outcome, empty_too=settings.noise.suppressed_below is None
            )
        flags.note_flagged_values(table, self._outcome, settings.noise.declared)
        withholding.note_marks(table, self._outcome, settings.noise)
        # Judged on all levels of --by together, since a small level may have no zero by chance.
        self._shows_zeros = zeros.are_published(table, self._outcome, settings.noise)
        zeros.note_assumed(
            table, self._outcome, settings.noise, has_absent_rows=inputs.all_areas is not None
        )
        if inputs.all_areas is None:
            choices.require_found()
            self._table = self._without_vacant_rows(table)
        self._numbers = [] if self._id else _row_labels(inputs.data, self._table)
        self._long = None if names.by is None else LongTable(self._table, names.by)
        self.labels = dict.fromkeys(self._long.levels if self._long else (), "")
        self._areas = None
        if inputs.all_areas is not None:
            if self._id is None:
                raise InputError("--all-areas needs --id, the column that says which area a row is")
            self._areas = AreaList.read(inputs.all_areas, self._id, names.by, reading, choices)
            if settings.noise.suppressed_below is not None:
                released = list(dict.fromkeys(table.ids(self._id, unique=False)))
                self._areas.note_uncovered(released, self._groups(), table.source)
            if names.only is None:
                self._areas.note_unreleased(list(self.labels), self._table.source)
        self._totals = None if inputs.totals is None else self._open_totals(inputs.totals)

    def rows(self, level: str | None) -> Rows:
        """The rows of one level, or without --by, of the whole."""
        table, positions = self._table, np.arange(len(self._table))
        if self._long is not None and level is not None:
            table, positions = self._long.part(level), self._long.rows(level)
        limits.require_within(len(table), limits.MAX_ROWS, "rows", table.source)
        ids, partial = self._ids(table, positions), frozenset[str]()
        if self._areas is not None:
            table, ids, partial = self._among_all_areas(table, ids, self._areas, level)
        noise, counts = self.settings.noise, self.settings.model.latent == "count"
        found = read_measurements(
            table, self._outcome, noise, counts=counts, shows_zeros=self._shows_zeros
        )
        note_oddities(table, self._outcome, found, noise)
        names = read_names(table, self.settings.table.name, self._id)
        totals = self._totals_of(level)
        return Rows(table, ids, self._id, self._outcome, found, totals, partial, names=names)

    def order(self) -> list[str]:
        """The areas of all levels, as they first appear."""
        if self._areas is not None:
            return self._areas.order()
        return list(
            dict.fromkeys(self._table.ids(self._id, unique=False) if self._id else self._numbers)
        )

    def index(self) -> dict[str, str]:
        """The ID of each index label, where the areas are the rows of a DataFrame."""
        if self._areas is not None:
            return self._areas.index()
        return ids_by_index(self._table, self._id) if self._id else {}

    def _groups(self) -> list[str]:
        named = (self.settings.table.aggregate, *(self.settings.model.groups or ()))
        return [name for name in named if name is not None]

    def _evidence(self, table: InputTable) -> list[Evidence]:
        """The columns whose sums can show a total: the outcome, and any exposure."""
        noise, exposure = self.settings.noise, self.settings.model.exposure
        try:
            values, _, below = withholding.read_released(table, self._outcome, noise)
        except InputError:  # It is raised again for the level that it concerns.
            values, below = readable_numbers(table, self._outcome), np.full(len(table), np.nan)
        if noise.column is None:
            sd = np.sqrt(noise.mechanism.variance(noise.scale or 1.0))
        else:  # A margin is more than an SD, and the SD of any noise under 1.5 of its scales.
            sizes = readable_numbers(table, noise.column)
            sd = sizes if noise.margin is not None else 1.5 * sizes
        evidence = [Evidence(values, sd, below)]
        if exposure is not None and exposure in table:
            evidence.append(Evidence(readable_numbers(table, exposure)))
        return evidence

    def _without_vacant_rows(self, table: InputTable) -> InputTable:
        """With neither a value nor an exposure, a row can be neither used nor predicted."""
        exposure, noise = self.settings.model.exposure, self.settings.noise
        if exposure is None or exposure not in table:
            return table
        vacant = withholding.find_valueless(table, exposure, noise)
        vacant &= withholding.find_valueless(table, self._outcome, noise)
        if not vacant.any() or vacant.all():
            return table
        names = table.text(self._id) if self._id else [""] * len(table)
        listed = [
            f"{names[row]} ({table.row(row)})".strip() for row in np.flatnonzero(vacant).tolist()
        ]
        _log.warning(
            "%s: left out %s, with neither a value nor an exposure", table.source, name_some(listed)
        )
        return table.take(np.flatnonzero(~vacant))

    def _ids(self, table: InputTable, positions: Ints) -> list[str]:
        if self._id is None:
            return [self._numbers[position] for position in positions.tolist()]
        return table.ids(self._id, suggest_by=self._long is None)

    def _among_all_areas(
        self, release: InputTable, released_ids: list[str], listed: AreaList, level: str | None
    ) -> tuple[InputTable, list[str], frozenset[str]]:
        areas, ids = listed.areas(level)
        rows, noise = match_areas(release, released_ids, areas, ids), self.settings.noise
        own = [self._outcome]
        if noise.column is not None and (noise.column in release or noise.column not in areas):
            own.append(release.find(noise.column))
        table = areas.join(release, rows, prefer=own)
        if str(self._id) not in areas:
            table = table.with_columns({release.find(str(self._id)): ids})
        complete = {release.find(str(self._id)), *areas.columns}
        partial = {name for name in release.columns if name not in complete and name not in areas}
        return table, ids, frozenset(partial if (rows < 0).any() else ())

    def _open_totals(self, given: Any) -> InputTable | LongTable:
        by, reading = self.settings.table.by, self.settings.reading
        table = open_table(given, "totals", reading, COLUMNS[:3], keep_totals=True)
        if by is None:
            return table
        if by.casefold() in COLUMNS:
            raise InputError(f"--totals has its own column {by!r}; rename the column of --by")
        if by not in table:
            raise InputError(f"{table.source}: needs a column {by!r}, to give each total's level")
        totals = LongTable(table, by)
        unused = set(range(len(totals.levels)))
        unused -= set(find_labels(list(self.labels), totals.levels).tolist())
        if unused:
            _log.warning(
                "%s: left out the totals of %s, which match no level of %r in %s (%s)",
                table.source,
                name_some([repr(totals.levels[at]) for at in sorted(unused)]),
                by,
                self._table.source,
                name_some([repr(level) for level in self.labels]),
            )
        return totals

    def _totals_of(self, level: str | None) -> list[Total]:
        table = self._totals
        if isinstance(table, LongTable):
            rows = table.rows(str(level))
            table = table.table.take(rows) if len(rows) else None
        return [] if table is None else read_totals(table, self.settings.noise)
