"""Leaving out the rows that are totals of other rows.

A row goes when its ID leaves no doubt, or when its ID and its value agree (`total_rule`). A row
that only one of the two gives away stays, and is named.
"""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Bools, Floats, Ints
from noisewise.errors import InputError
from noisewise.io import ids, nesting, numbers, sure_totals, total_rule
from noisewise.io.grid import TEXT, matches
from noisewise.io.input_table import InputTable
from noisewise.io.layout import fold
from noisewise.io.nesting import Nesting
from noisewise.io.row_choices import RowChoices
from noisewise.io.sums import Amounts

_log = logging.getLogger(__name__)

_ID_NAME = re.compile(r"id|code|area|name|geography|county|tract|(?:area|county|geo) (?:id|code)")
_GROUP_NAME = re.compile(r"state|region|sumlev|level")
_MOST_COLUMNS = 30
_MOST_AMOUNTS = 5
# The SD, as a share of each value, that is allowed for where the noise is not known.
_UNKNOWN_NOISE = 0.01
_SUSPECTS_SHOWN = 20
_AS_TOTALS = "as totals of other rows or of another level; --keep-rows keeps one"
_UNSETTLED = "has the ID of a total, though its value does not settle that"
_REMEDY = (
    "If it is a total, leave it out with --drop-rows, or it is counted twice; "
    "if not, --keep-rows silences this"
)


def readable_numbers(table: InputTable, column: str) -> Floats:
    """NaN for whatever is no number. Faults are for whoever reads the column in earnest."""
    try:
        cells = numbers.without_flags(numbers.normalise(table.field(column).data.cells))[0]
        valid = np.logical_or(*numbers.readable(cells).values()) & ~matches(cells, r"-\d{9}|-9{3,}")
        values = table.with_text(column, pc.if_else(valid, cells, "")).numbers(
            column, allow_missing=True
        )
    except InputError:
        return np.full(len(table), np.nan)
    return np.where(np.abs(values) < 1e100, values, np.nan)  # Their squares must be finite.


@dataclass(frozen=True)
class Evidence:
    """A column's values, which add up, and their noise's SD. A NaN may be known to lie `below`."""

    values: Floats
    sd: Floats | float = 0.0
    below: Floats | float = np.nan

    @classmethod
    def of(cls, table: InputTable, column: str) -> "Evidence":
        """For a column whose noise is not known."""
        values = readable_numbers(table, column)
        return cls(values, _UNKNOWN_NOISE * np.abs(values))

    def by_area(self, areas: Ints) -> Amounts:
        """The sum over each area's rows, of which a long table has several."""
        rows, known = areas >= 0, ~np.isnan(self.values)
        values = np.nan_to_num(self.values)
        # A value that could be of any size is allowed twice the mean.
        hidden = np.nan_to_num(self.below, nan=2 * values[rows].sum() / max(known[rows].sum(), 1))
        counts, sums, *others = (
            np.bincount(areas[rows], each[rows]).astype(float)
            for each in (
                known,
                values,
                known * np.nan_to_num(self.sd) ** 2,
                ~known * np.abs(hidden),
            )
        )
        return Amounts(np.where(counts > 0, sums, np.nan), *others)


def _is_named_like_an_id(name: str) -> bool:
    return bool(ids.FIPS_NAME.search(name) or _ID_NAME.fullmatch(fold(name)))


def _holds_numbers(cells: pa.Array) -> bool:
    sample = cells[:1000].filter(~numbers.is_missing(cells[:1000]))
    return bool(len(sample)) and matches(sample, r"[-−]?[\d.,][\d.,' eE+-]*").mean() >= 0.5


def _find_labels(table: InputTable, id: str | None) -> tuple[pa.Array, bool]:
    """What each row is called, and whether that is its ID, so that rows which share one are one."""
    if id is not None:
        return table.field(id).data.cells, True
    named = [each.data.cells for each in table.fields if _is_named_like_an_id(each.name)]
    # A column that mostly repeats itself says where a row belongs, not what it is.
    if named := [cells for cells in named if len(pc.unique(cells)) > len(table) / 20]:
        return max(named, key=lambda cells: len(pc.unique(cells))), True
    if table.row_names.dtype == object:
        return pa.array(list(map(str, table.row_names)), TEXT), True
    first = table.fields[0].data.cells
    return first, not _holds_numbers(first) and len(pc.unique(first)) == len(first)


def _find_sure(table: InputTable, labels: pa.Array, are_ids: bool) -> Bools:
    totals = (sure_totals.by_words(labels) | sure_totals.by_fips(labels)) & are_ids
    unnamed, leading = matches(labels, ""), np.ones(len(table), bool)
    for each in table.fields[:_MOST_COLUMNS]:
        cells = each.data.cells
        totals |= sure_totals.by_census_level(cells)
        if not (unnamed | leading).any():
            continue
        # Total beside an ID may be a category, like Male, but then it recurs among others.
        worded, empty = matches(cells, sure_totals.BARE_TOTAL), matches(cells, "")
        is_alone = worded.sum() == 1 or (empty.any() and (worded | empty).all())
        totals |= worded & (unnamed | (leading & is_alone))
        leading &= empty
    return totals & (not totals.all())


@dataclass(frozen=True)
class Search:
    """What a command knows that bears on which rows are totals.

    Attributes:
        evidence: The columns that add up, the outcome first. Without any, the table's first few
            columns of numbers are tried, and no row is named for its value alone.
        groups: The columns by which the user groups the rows.
    """

    evidence: Sequence[Evidence] = ()
    groups: Sequence[str] = ()
    choices: RowChoices = field(default_factory=RowChoices)


def _any_evidence(table: InputTable, labels: pa.Array) -> list[Evidence]:
    names = [
        each.name
        for each in table.fields
        if each.data.cells is not labels
        and not _is_named_like_an_id(each.name)
        and _holds_numbers(each.data.cells)
    ]
    evidence = [Evidence.of(table, name) for name in names[:_MOST_AMOUNTS]]
    return evidence or [Evidence(np.full(len(table), np.nan))]


def _describing_columns(
    table: InputTable, labels: pa.Array, named: Sequence[str]
) -> dict[str, pa.Array]:
    """The columns of names and groups. Other counts, alike by chance, make no group."""
    return {
        each.name: each.data.cells
        for each in [*map(table.field, named), *table.fields[:_MOST_COLUMNS]]
        if each.data.cells is not labels
        and (
            each.name in named
            or _GROUP_NAME.search(fold(each.name))
            or ids.FIPS_NAME.search(each.name)
            or not _holds_numbers(each.data.cells)
        )
    }


def _name_rows(table: InputTable, labels: pa.Array, chosen: Bools, most: int) -> list[str]:
    """Each by its ID, or else its first cell. A long table has several rows to an ID."""
    rows = np.flatnonzero(chosen)
    codes = nesting.codes_of(labels.take(rows))
    rows = rows[(codes < 0) | np.isin(np.arange(len(rows)), np.unique(codes, return_index=True)[1])]
    shown = [labels, *(each.data.cells for each in table.fields)]
    # There, a row may also be one area's own total, whose other rows stay.
    others = labels.filter(~chosen & ~matches(labels, ""))
    is_partial = pc.is_in(labels, others).to_numpy(zero_copy_only=False)
    names = [
        "a row of " * bool(is_partial[row])
        + f"{next(filter(None, (cells[row].as_py() for cells in shown)), '')} ({table.row(row)})"
        for row in rows[:most].tolist()
    ]
    return names + [f"and {len(rows) - most:,} more"] * (len(rows) > most)


def _by_ids_and_values(
    table: InputTable, labels: pa.Array, area_of: Ints, kept: Bools, search: Search
) -> tuple[Bools, dict[str, Bools]]:
    """Which rows are totals, and by the reason for it, which others are suspected.

    `area_of` numbers each row's area as they first appear, or is -1 for a row that has gone.
    """
    first = np.flatnonzero(np.diff(np.maximum.accumulate(area_of), prepend=-1))
    named = [table.find(name) for name in search.groups if name in table]
    columns = _describing_columns(table, labels, named)
    areas = Nesting(labels.take(first), {name: each.take(first) for name, each in columns.items()})
    amounts = [each.by_area(area_of) for each in search.evidence or _any_evidence(table, labels)]
    allowed = ~kept[first]
    totals = total_rule.find_totals(amounts, areas, allowed)
    tries = (total_rule.suspects_by_value(each, areas, ~totals, named) for each in amounts)
    suspects = next(filter(None, tries), {}) if search.evidence else {}
    unsettled = total_rule.suspects_by_id(amounts[0], areas, ~totals, allowed)
    unsettled[[area for each in suspects.values() for area in each]] = False
    suspects[_UNSETTLED] = np.flatnonzero(unsettled).tolist()
    rows = {reason: np.isin(area_of, each) & ~kept for reason, each in suspects.items()}
    return np.isin(area_of, np.flatnonzero(totals)), rows


def without_totals(table: InputTable, id: str | None, search: Search | None = None) -> InputTable:
    """`table` without its totals, which are named in a note. `id` is its column of IDs."""
    search, id = search or Search(), id if id is not None and id in table else table.default_id
    labels, are_ids = _find_labels(table, id)
    kept, dropped = search.choices.apply(table, labels)
    totals = (_find_sure(table, labels, are_ids) | search.choices.were_totals(labels)) & ~kept
    rows, area_of = np.flatnonzero(~totals & ~dropped), np.full(len(table), -1)
    area_of[rows] = labels.take(rows).dictionary_encode().indices if are_ids else range(len(rows))
    suspects: dict[str, Bools] = {}
    if area_of.max() > 1:
        own = labels if are_ids else pa.array([""] * len(table), TEXT)
        found, suspects = _by_ids_and_values(table, own, area_of, kept, search)
        totals |= found
    for chosen, reason in ((dropped, "as --drop-rows asks"), (totals & ~dropped, _AS_TOTALS)):
        if chosen.any():
            names = _name_rows(table, labels, chosen, ids.NAMES_SHOWN)
            listed = ", ".join(names) + f" ({chosen.sum():,} rows)" * bool(
                chosen.sum() > len(names)
            )
            _log.warning("%s: left out %s, %s", table.source, listed, reason)
    for reason, chosen in suspects.items():
        if chosen.any():
            row, *others = _name_rows(table, labels, chosen, _SUSPECTS_SHOWN)
            likewise = f"; likewise {', '.join(others)}" * bool(others)
            _log.warning("%s: %s %s%s. %s", table.source, row, reason, likewise, _REMEDY)
    if not (totals | dropped).any():
        return table
    # An area's own total, over the levels of a long table, has that area's ID.
    search.choices.remember_totals(
        labels.filter(pc.invert(pc.is_in(labels, labels.filter(~totals))))
    )
    return table.take(np.flatnonzero(~totals & ~dropped))


def note_total_categories(table: InputTable, passed_over: Sequence[str | None]) -> None:
    """Log a column in which Total is a category, as beside Male and Female, in rows that stayed."""
    skipped = {table.find(name) for name in passed_over if name is not None and name in table}
    for each in table.fields[:_MOST_COLUMNS]:
        rows = matches(each.data.cells, sure_totals.BARE_TOTAL)
        if each.name not in skipped and 1 < rows.sum() < len(table):
            _log.warning(
                "%s: %s rows have %r in column %r. If they are totals of the other rows, they are "
                "counted twice; remove them, or fit each level apart with --by",
                table.source,
                f"{rows.sum():,}",
                each.data.cells[int(rows.argmax())].as_py(),
                each.name,
            )
