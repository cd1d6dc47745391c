"""Leaving out the rows that are totals of other rows.

A row goes when its ID leaves no doubt, or when its ID suggests it (`nesting`) and its value agrees
(`sums`). A row that only one of the two gives away stays, and is named.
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
from noisewise.io import ids, nesting, numbers
from noisewise.io.grid import TEXT, matches
from noisewise.io.input_table import InputTable
from noisewise.io.layout import fold
from noisewise.io.nesting import LIKELY, Grouping, Nesting
from noisewise.io.row_choices import RowChoices
from noisewise.io.sums import Amounts, Comparison

_log = logging.getLogger(__name__)

_ID_NAME = re.compile(r"id|code|area|name|geography|county|tract|(?:area|county|geo) (?:id|code)")
_GROUP_NAME = re.compile(r"state|region|sumlev|level")
_MOST_COLUMNS = 30
_MOST_AMOUNTS = 3
# The SD, as a share of each value, that is allowed for where the noise is not known.
_UNKNOWN_NOISE = 0.01
# A level of totals takes in about all the rows, where a chance agreement takes in a few.
_MOST = 0.7
_REMEDY = "or it is counted twice; if not, --keep-rows silences this"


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
    """A column's values, which add up, with NaN for any that is unknown, and their noise's SD."""

    values: Floats
    sd: Floats | float = 0.0

    @classmethod
    def of(cls, table: InputTable, column: str) -> "Evidence":
        """For a column whose noise is not known."""
        values = readable_numbers(table, column)
        return cls(values, _UNKNOWN_NOISE * np.abs(values))

    def by_area(self, areas: Ints) -> Amounts:
        """The sum over each area's rows, of which a long table has several."""
        rows, size = (areas >= 0) & ~np.isnan(self.values), areas.max() + 1
        variances = np.nan_to_num(np.broadcast_to(np.square(self.sd), len(areas)))
        counts, sums, variances = (
            np.bincount(areas[rows], each, size)
            for each in (None, self.values[rows], variances[rows])
        )
        return Amounts(np.where(counts > 0, sums, np.nan), variances.astype(float))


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
    totals = nesting.sure_totals(labels) & are_ids
    unnamed, leading = matches(labels, ""), np.ones(len(table), bool)
    for each in table.fields[:_MOST_COLUMNS]:
        cells = each.data.cells
        totals |= nesting.other_census_levels(cells)
        if not (unnamed | leading).any():
            continue
        # Total beside an ID may be a category, like Male, but then it recurs among others.
        worded, empty = matches(cells, nesting.BARE_TOTAL), matches(cells, "")
        is_alone = worded.sum() == 1 or (empty.any() and (worded | empty).all())
        totals |= worded & (unnamed | (leading & is_alone))
        leading &= empty
    return totals & (not totals.all())


def _headed(amounts: Amounts, grouping: Grouping, allowed: Bools) -> Comparison:
    """Compare each group with the row whose ID stands out from most of the others'."""
    groups, rank = grouping.groups, grouping.rank * allowed
    heads = amounts.heads(groups, rank)
    highest = np.zeros(groups.max() + 2, np.int64)
    highest[groups[heads]] = rank[heads]
    rivals = np.bincount(groups + 1, rank >= highest[groups])[groups[heads] + 1] - 1
    parts = np.bincount(groups + 1)[groups[heads] + 1] - 1
    return amounts.compare(groups, heads[2 * rivals < parts], lenient=True)


def _confirmed(amounts: Amounts, areas: Nesting, left: Bools, allowed: Bools) -> Ints:
    """The heads of the finest grouping in which the values bear out the IDs, if there is one."""
    for grouping in areas.groupings(left):
        if (grouping.rank[left & allowed] > 0).any():
            found = _headed(amounts, grouping, allowed)
            chance = np.prod(found.chance[found.agrees])
            is_most = (found.parts[found.agrees] + 1).sum() >= _MOST * left.sum()
            if found.is_pattern and chance < (0.25 if is_most else 1e-3):
                return found.heads[~found.falls_short]
    return np.zeros(0, np.int64)


def _unconfirmed(amounts: Amounts, areas: Nesting, left: Bools, allowed: Bools) -> Bools:
    """The rows whose IDs suggest a total, where the values neither show it nor rule it out."""
    suspects = np.zeros(len(left), bool)
    for grouping in areas.groupings(left):
        if (grouping.rank[left & allowed] > 0).any():
            found = _headed(amounts, grouping, allowed)
            is_likely = found.is_largest & (grouping.rank[found.heads] == LIKELY)
            open_to_it = (found.parts > 1) & ~found.falls_short & (is_likely | found.exceeds)
            is_most = (found.parts[open_to_it] + 1).sum() >= _MOST * left.sum()
            suspects[found.heads[open_to_it]] |= is_most and open_to_it.mean() >= 0.6
    return suspects


def _by_value(
    amounts: Amounts, areas: Nesting, left: Bools, named: Sequence[str]
) -> dict[str, list[int]]:
    """The rows that only their values show to be totals, by what they are the sum of."""
    suspects: dict[str, list[int]] = {}
    left = left & ~np.isnan(amounts.values)

    def add(reason: str, rows: Ints) -> None:
        if len(rows):
            suspects.setdefault(reason, []).extend(rows.tolist())
            left[rows] = False

    # A grand total hides among its subtotals, and they behind it, so look at the whole twice.
    *finer, whole = areas.groupings(left)
    for each in [whole, *finer, whole]:
        reason = f"is about the sum of the other rows{each.description}"
        if each is whole and reason in suspects:
            continue
        groups = np.where(left, each.groups, -1)
        found = amounts.compare(groups, amounts.heads(groups))
        agrees = found.is_sum.copy()
        is_named = each is whole or each.description in [f" of its {name!r}" for name in named]
        if not (found.is_pattern and (is_named or np.prod(found.chance[agrees]) < 1e-3)):
            agrees &= is_named & (found.chance * found.telling.sum() < 0.1)
        add(reason, found.heads[agrees])
    for kinds, is_meant in areas.kinds():
        if (classes := np.where(left, kinds, -1)).max() < 1:
            continue
        level = np.flatnonzero(amounts.coarser_levels(classes, 0.05 if is_meant else 0.01))
        add("is of a kind that adds up to the same as the other rows, as regions do", level)
        if is_meant and not len(level) and (pair := amounts.sum_of_a_class(classes)):
            add(f"is the sum of the rows like {areas.labels[pair[1]]}", np.array(pair[:1]))
    return suspects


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


def _default_evidence(
    table: InputTable, labels: pa.Array, expected: Sequence[str]
) -> list[Evidence]:
    names = [
        each.name
        for each in table.fields
        if each.data.cells is not labels
        and not _is_named_like_an_id(each.name)
        and _holds_numbers(each.data.cells)
    ]
    names.sort(key=lambda name: fold(name) not in map(fold, expected))
    return [Evidence.of(table, name) for name in names[:_MOST_AMOUNTS]]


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


def _name_rows(table: InputTable, labels: pa.Array, rows: Sequence[int], most: int) -> str:
    if rows and not matches(labels.take(rows), "").any():  # A long table has several rows to an ID.
        rows = [
            rows[at] for at in np.unique(nesting.codes_of(labels.take(rows)), return_index=True)[1]
        ]
    shown = [labels, *(each.data.cells for each in table.fields)]
    names = [
        f"{next(filter(None, (cells[row].as_py() for cells in shown)), '')} ({table.row(row)})"
        for row in rows[:most]
    ]
    return ", ".join(names) + (f" and {len(rows) - most:,} more" if len(rows) > most else "")


def without_totals(
    table: InputTable, id: str | None, search: Search | None = None, expected: Sequence[str] = ()
) -> InputTable:
    """`table` without its totals, which are named in a note. `id` is its column of IDs."""
    search = search or Search()
    labels, are_ids = _find_labels(
        table, id if id is not None and id in table else table.default_id
    )
    kept, dropped = search.choices.apply(table, labels)
    totals = (_find_sure(table, labels, are_ids) | search.choices.were_totals(labels)) & ~kept
    rows = np.flatnonzero(~totals & ~dropped)
    # The areas are numbered as they first appear, and each is described by its first row.
    area_of = np.full(len(table), -1)
    area_of[rows] = (
        labels.take(rows).dictionary_encode().indices if are_ids else np.arange(len(rows))
    )
    first = rows[np.unique(area_of[rows], return_index=True)[1]]
    suspects: dict[str, list[int]] = {}
    if len(first) > 2:
        named = [table.find(name) for name in search.groups if name in table]
        columns = _describing_columns(table, labels, named)
        names = labels.take(first) if are_ids else pa.array([""] * len(first), TEXT)
        areas = Nesting(names, {name: cells.take(first) for name, cells in columns.items()})
        evidence = search.evidence or _default_evidence(table, labels, expected)
        evidence = evidence or [Evidence(np.full(len(table), np.nan))]
        amounts = [each.by_area(area_of) for each in evidence]
        left, allowed = np.ones(len(first), bool), ~kept[first]
        for each in amounts:
            while len(heads := _confirmed(each, areas, left, allowed)):
                left[heads] = False
        totals[rows] = ~left[area_of[rows]]
        found = _by_value(amounts[0], areas, left, named) if search.evidence else {}
        unsure = _unconfirmed(amounts[0], areas, left, allowed)
        unsure[[area for each in found.values() for area in each]] = False
        found["has the ID of a total, though its value does not settle that"] = np.flatnonzero(
            unsure
        ).tolist()
        suspects = {why: sorted(first[each][allowed[each]].tolist()) for why, each in found.items()}
    _report(table, labels, totals & ~dropped, dropped, suspects)
    search.choices.remember_totals(labels.filter(totals))
    return table.take(np.flatnonzero(~totals & ~dropped)) if (totals | dropped).any() else table


def _report(
    table: InputTable,
    labels: pa.Array,
    totals: Bools,
    dropped: Bools,
    suspects: dict[str, list[int]],
) -> None:
    reasons = [
        (dropped, "as --drop-rows asks"),
        (totals, "as totals of other rows or of another level; --keep-rows keeps one"),
    ]
    for chosen, reason in reasons:
        if chosen.any():
            listed = _name_rows(table, labels, np.flatnonzero(chosen).tolist(), ids.NAMES_SHOWN)
            _log.warning("%s: left out %s, %s", table.source, listed, reason)
    for reason, rows in suspects.items():
        if rows:
            _log.warning(
                "%s: %s %s%s. If it is a total, leave it out with --drop-rows, %s",
                table.source,
                _name_rows(table, labels, rows[:1], 1),
                reason,
                f"; likewise {_name_rows(table, labels, rows[1:], 20)}" * (len(rows) > 1),
                _REMEDY,
            )
