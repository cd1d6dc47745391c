"""The rule for totals: what the IDs suggest (`nesting`) set against the values (`sums`).

A row is a total when both agree. One that only one of them gives away is a suspect. Throughout,
`left` marks the rows not yet found to be totals, and `allowed` those that the user has not kept.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from noisewise._types import Bools, Ints
from noisewise.io.grid import matches
from noisewise.io.nesting import LIKELY, PREFIX, TOTAL_WORD, Grouping, Nesting
from noisewise.io.sums import Amounts, Comparison

# A level of totals takes in about all the rows, where a chance agreement takes in a few.
_MOST = 0.7


def _suggested(
    amounts: Amounts, areas: Nesting, left: Bools, allowed: Bools
) -> Iterator[tuple[Grouping, Comparison]]:
    """In each grouping, the groups against the rows whose IDs stand out from most of theirs."""
    for grouping in areas.groupings(left):
        groups, rank = grouping.groups, grouping.rank * allowed
        if rank[left].any():
            heads = amounts.heads(groups, rank)
            highest = np.zeros(groups.max() + 2, np.int64)
            highest[groups[heads]] = rank[heads]
            rivals = np.bincount(groups + 1, rank >= highest[groups])[groups[heads] + 1] - 1
            parts = np.bincount(groups + 1)[groups[heads] + 1] - 1
            yield grouping, amounts.compare(groups, heads[2 * rivals < parts], lenient=True)


def _take_in_most(found: Comparison, chosen: Bools, left: Bools) -> bool:
    return bool((found.parts[chosen] + 1).sum() >= _MOST * left.sum())


def _finest_level(amounts: Amounts, areas: Nesting, left: Bools, allowed: Bools) -> Ints:
    """The heads of the first grouping in which the values bear out the IDs, if there is one."""
    for _, found in _suggested(amounts, areas, left, allowed):
        most_chance = 0.25 if _take_in_most(found, found.agrees, left) else 1e-3
        if found.is_pattern and np.prod(found.chance[found.agrees]) < most_chance:
            return found.heads[~found.falls_short]
    return np.zeros(0, np.int64)


def find_totals(columns: Sequence[Amounts], areas: Nesting, allowed: Bools) -> Bools:
    """The rows whose IDs and values, in any of `columns`, agree that they are totals."""
    left = np.ones(len(allowed), bool)
    for amounts in columns:
        while len(heads := _finest_level(amounts, areas, left, allowed)):
            left[heads] = False
    # "State total" is one though it has no value, or takes in more than the rows that are listed.
    worded = matches(areas.labels, rf"(?i:[^,]*\w (?:{TOTAL_WORD}))") & allowed & left
    values = columns[0].values
    if worded.sum() < left.sum() / 2:
        left &= ~(worded & ~(values < np.nansum(values[left & ~worded])))
    return ~left


def _unsettled(amounts: Amounts, areas: Nesting, left: Bools, allowed: Bools) -> Bools:
    suspects = np.zeros(len(left), bool)
    for grouping, found in _suggested(amounts, areas, left, allowed):
        rank = grouping.rank[found.heads]
        could_be = ~found.falls_short & ((found.is_largest & (rank >= LIKELY)) | found.exceeds)
        # Medians and rates do not add up, but codes that the others go on from still show a level.
        could_be |= (rank == PREFIX) & ((rank == PREFIX).sum() > 1)
        could_be &= found.parts > 1
        if _take_in_most(found, could_be, left) and could_be.mean() >= 0.6:
            suspects[found.heads[could_be]] = True
    return suspects


def _largest_that_stand_out(amounts: Amounts, stands_out: Bools, left: Bools) -> Ints:
    """The largest rows, if it is beyond chance that their IDs all stand out.

    Totals that overlap, as the EU and the euro area do, are not the sum of the other rows.
    """
    rows = np.flatnonzero(left & ~np.isnan(amounts.values))
    rows = rows[np.argsort(-amounts.values[rows], kind="stable")]
    taken = np.arange(np.append(stands_out[rows], False).argmin())
    chance = np.prod((stands_out[rows].sum() - taken) / (len(rows) - taken))
    return rows[taken] if chance < 0.01 else rows[:0]


def suspects_by_id(amounts: Amounts, areas: Nesting, left: Bools, allowed: Bools) -> Bools:
    """The rows whose IDs suggest a total, where the values neither show it nor rule it out."""
    rest = left.copy()
    # A state hides behind its nation.
    while (found := _unsettled(amounts, areas, rest, allowed)).any():
        rest &= ~found
    rest[_largest_that_stand_out(amounts, (areas.rank > 0) & allowed, rest)] = False
    return left & ~rest


def suspects_by_value(
    amounts: Amounts, areas: Nesting, left: Bools, named: Sequence[str]
) -> dict[str, list[int]]:
    """The rows that only their values show to be totals, by what they are the sum of."""
    suspects: dict[str, list[int]] = {}
    left = left.copy()

    def add(reason: str, rows: Ints) -> None:
        if len(rows):
            suspects.setdefault(reason, []).extend(rows.tolist())
            left[rows] = False

    def add_sums(each: Grouping) -> None:
        reason = f"is about the sum of the other rows{each.description}"
        if each is whole and reason in suspects:
            return
        groups = np.where(left, each.groups, -1)
        found = amounts.compare(groups, amounts.heads(groups))
        agrees = found.is_sum.copy()
        is_named = each is whole or each.description in [f" of its {name!r}" for name in named]
        if not (found.is_pattern and (is_named or np.prod(found.chance[agrees]) < 1e-3)):
            agrees &= is_named & (found.chance * found.telling.sum() < 0.1)
        add(reason, found.heads[agrees])

    # A grand total hides among its subtotals, and they behind it, so look at the whole again.
    *finer, whole = areas.groupings(left)
    for each in [whole, *finer, whole]:
        add_sums(each)
    for kinds, is_meant in areas.kinds():
        if (classes := np.where(left, kinds, -1)).max() < 1:
            continue
        level = np.flatnonzero(amounts.coarser_levels(classes, 0.05 if is_meant else 0.01))
        add("is of a kind that adds up to the same as the other rows, as regions do", level)
        if is_meant and not len(level) and (pair := amounts.sum_of_a_class(classes)):
            add(f"is the sum of the rows like {areas.labels[pair[1]]}", np.array(pair[:1]))
    for side, step in (("after", 1), ("before", -1)):
        while len(heads := amounts.heads_of_runs(np.flatnonzero(left)[::step])):
            add(f"is about the sum of the rows just {side} it", heads)
    if suspects:
        add_sums(whole)
    return suspects
