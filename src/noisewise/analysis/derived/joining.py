"""The files of `derive`, matched by ID to the rows of a fit."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from noisewise._types import Bools, Floats, Ints
from noisewise.analysis.inputs import flags, withholding, zeros
from noisewise.analysis.inputs.areas import find_id_column
from noisewise.analysis.inputs.files import open_table
from noisewise.analysis.inputs.groupings import read_partition
from noisewise.analysis.inputs.levels import LongTable
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.analysis.inputs.settings import ReadingOptions
from noisewise.errors import InputError
from noisewise.io.boundaries import Outline
from noisewise.io.ids import locate, name_some
from noisewise.io.tables import InputTable
from noisewise.noise.exact import Exact

_log = logging.getLogger(__name__)

_REGION = "region"


def match_rows(ids: Sequence[str], others: Sequence[str], source: str) -> Ints:
    """The position among `others`, the IDs of `source`, of each of a fit's `ids`, or -1."""
    rows = locate(ids, others)
    if (rows < 0).all():
        raise InputError(
            f"{source}: none of its IDs ({name_some(others)}) is in the fit ({name_some(ids)})"
        )
    return rows


def name_chosen(labels: Sequence[str], chosen: Any) -> str:
    """The first few of the `labels` where `chosen` is true."""
    return name_some([labels[at] for at in np.flatnonzero(chosen).tolist()])


class Regions:
    """--regions: pairs of an ID and a region. An ID may be in any number of regions."""

    def __init__(self, given: Any, id: str | None, reading: ReadingOptions) -> None:
        table = open_table(given, "regions", reading, [_REGION], keep_totals=True)
        others = [name for name in table.columns if name != table.find(_REGION)]
        named = [name for name in (id, "id", "geoid") if name is not None and name in table]
        if not named and len(others) != 1:
            raise InputError(f"{table.source}: needs the columns id and region")
        partition = read_partition(table, _REGION)
        listed = np.flatnonzero(partition.codes >= 0)
        ids = table.take(listed).ids((named or others)[0], unique=False)
        self.source, self.labels = table.source, partition.labels
        self._regions = partition.codes[listed]
        self._areas, distinct = pd.factorize(np.array(ids, "O"))
        self._ids = list(distinct)
        unused = [repr(name) for name in others if name != table.find((named or others)[0])]
        if unused and np.unique([self._areas, self._regions], axis=1).shape[1] > len(distinct):
            _log.warning(
                "%s: a row that is in several regions counts in full in each. If %s holds weights "
                "that split it, they are not used",
                table.source,
                name_some(unused),
            )

    def members(self, ids: Sequence[str]) -> sparse.csr_array:
        """The 0/1 matrix (regions, rows) for a fit with these `ids`."""
        positions = match_rows(ids, self._ids, self.source)
        row_of = np.full(len(self._ids), -1)
        row_of[positions[positions >= 0]] = np.flatnonzero(positions >= 0)
        rows = row_of[self._areas]
        if (rows < 0).any():
            _log.warning(
                "%s: the fit has no row for %s, so these regions are not whole: %s",
                self.source,
                name_chosen(self._ids, row_of < 0),
                name_chosen(self.labels, np.bincount(self._regions[rows < 0])),
            )
        pairs = np.unique(np.array([self._regions, rows])[:, rows >= 0], axis=1)
        shape = (len(self.labels), len(ids))
        return sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=shape)

    def outlines(self, by_id: Mapping[str, Outline]) -> dict[str, Outline]:
        """Each region's, made of its rows'; or none if they overlap, which a map cannot show."""
        pairs = np.unique([self._areas, self._regions], axis=1)
        if pairs.shape[1] > len(self._ids):
            return {}
        known, positions = list(by_id.values()), locate(self._ids, list(by_id))
        joined: dict[str, Outline] = {label: [] for label in self.labels}
        for area, region in pairs.T[positions >= 0].tolist():
            joined[self.labels[region]] += known[positions[area]]
        return joined


@dataclass(frozen=True)
class Joined:
    """A table, and its row for each row of a fit, or -1.

    Attributes:
        shows_zeros: Whether the events have a 0 anywhere in the file, in any level of a stack.
    """

    table: InputTable
    ids: list[str]
    rows: Ints
    shows_zeros: bool

    def in_fit_order(self, values: Floats, lacking: float = np.nan) -> Floats:
        """From a value for each of the table's rows, one for each of the fit's."""
        return np.where(self.rows >= 0, values[self.rows], lacking)

    @property
    def unused(self) -> Bools:
        """The table's rows that the fit lacks."""
        return ~np.isin(np.arange(len(self.table)), self.rows)

    def numbers(self, column: str, *, is_divisor: bool) -> Floats:
        """For each row of the fit. The table's other rows may hold anything."""
        table = self.table.blanked(column, self.unused)
        values = table.numbers(column, allow_missing=True)
        if is_divisor:
            problem = "{cell} is negative, so it is no denominator; if it means missing, empty it"
            table.require(~(values < 0), column, problem)
        return self.in_fit_order(values)


class Data:
    """--data: further columns, in one list for all the levels of a stack, or one for each."""

    def __init__(
        self,
        given: Any,
        columns: Sequence[str],
        id: str | None,
        by: str | None,
        reading: ReadingOptions,
    ) -> None:
        self.table = open_table(given, "data", reading, columns, keep_totals=True)
        if id is None and "id" not in self.table:
            # The fit had no column of IDs either, and labelled its rows in this way.
            is_file = isinstance(given, str | os.PathLike)
            labels = range(1, len(self.table) + 1) if is_file else self.table.row_names
            self.table, id = self.table.with_columns({"id": list(map(str, labels))}), "id"
            if is_file:
                _log.warning(
                    "%s: the fit has no --id, so rows are matched in order", self.table.source
                )
        self.has_levels = by is not None and by in self.table
        # The fit says which rows are areas, so totals need not be searched for. Some have no ID.
        id = find_id_column(self.table, id)
        named = np.array([cell != "" for cell in self.table.text(id)])
        self.table.require(named | named.any(), id, "the ID is empty")
        if not named.all():
            place, count = self.table.place(int(named.argmin()), id), np.count_nonzero(~named)
            _log.warning("%s: left out this row, which has no ID (%d such in all)", place, count)
        self.table, self._id, self._by = self.table.take(np.flatnonzero(named)), id, by
        self._shows_zeros = False

    def read_marks(self, events: str, marks: NoiseOptions) -> None:
        """Take in the flags beside the column `events`, and log what is assumed, as `fit` does."""
        self.table = flags.with_flags_as_marks(self.table, events, marks.declared)
        if "0" not in marks.declared:
            flags.note_flags(self.table, events, empty_too=False)
        withholding.note_marks(self.table, events, marks)
        exact = replace(marks, mechanism=Exact())
        self._shows_zeros = zeros.are_published(self.table, events, exact)

    @cached_property
    def _long(self) -> LongTable:
        return LongTable(self.table, str(self._by))

    def joined(self, level: str | None, ids: Sequence[str]) -> Joined:
        """The rows that go with the fit of `level`."""
        table = self._long.part(level) if self.has_levels and level is not None else self.table
        # An ID that the fit lacks may be repeated, as that of subtotals is.
        codes, distinct = pd.factorize(np.array(table.ids(self._id, unique=False), "O"))
        is_wanted = np.isin(codes, match_rows(ids, list(distinct), table.source))
        table = table.take(np.flatnonzero(is_wanted | ~pd.Index(codes).duplicated()))
        own = table.ids(self._id)
        return Joined(table, own, match_rows(ids, own, table.source), self._shows_zeros)


def path_or_type(given: Any) -> str | None:
    """An input as run.json records it."""
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    return None if given is None else f"<{type(given).__name__}>"
