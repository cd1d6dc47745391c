"""Testing whether values are the sums of others, as far as their noise lets one tell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from noisewise._types import Bools, Floats, Ints

_NOISE_SDS = 3.5
# Allows for rounding, and for a few small areas that are not listed.
_RELATIVE_SLACK = 0.005
# Fewer parts than this show nothing of how small an absent one would be.
_FEWEST_WITH_ABSENT_PARTS = 10
_MOST_LEVELS = 5
_CHANCE_OF_RUNS = 0.01


@dataclass(frozen=True)
class Comparison:
    """For each group that has a head and other rows, its parts: how the head compares with them.

    Attributes:
        telling: Whether the noise is small enough for the values to say anything.
        agrees: Whether they do, and the head equals its parts together.
        is_sum: Whether it does, and they are more than one row and some zeros.
        falls_short: Whether the head is less than that sum, and so is no total.
        chance: The width of "is the sum" as a share of the value. That is roughly the chance that
            the largest of a few unrelated values would pass.
    """

    heads: Ints
    parts: Ints
    telling: Bools
    agrees: Bools
    is_sum: Bools
    falls_short: Bools
    is_largest: Bools
    exceeds: Bools
    chance: Floats

    @property
    def is_pattern(self) -> bool:
        """Whether most of the groups that can tell agree. Some of many would by chance."""
        return bool(self.is_sum.any() and self.agrees.sum() >= 0.6 * self.telling.sum())


def _consecutive_runs(fits: Bools, ends: Ints, start: int) -> list[int]:
    """The heads of runs that lead from `start` to the last row, or none if there are no such."""
    heads: list[int] = []
    at = passed = start
    # The rows between runs are the totals of a coarser level, and so are fewer.
    while at < len(fits) and passed <= len(heads) / 2 + _MOST_LEVELS:
        if fits[at]:
            heads.append(at)
            at = ends[at] + 1
        else:
            at, passed = at + 1, passed + 1
    return heads if passed < len(heads) and ends[heads[-1]] == len(fits) - 1 else []


@dataclass(frozen=True)
class Amounts:
    """Each row's value or NaN, its noise's variance, and how much more of it may be `hidden`."""

    values: Floats
    variances: Floats
    hidden: Floats

    @cached_property
    def _ascending(self) -> Ints:
        return np.argsort(np.nan_to_num(self.values, nan=-np.inf), kind="stable")

    def _slack(self, variance: Floats) -> Floats:
        return _NOISE_SDS * np.sqrt(variance) + 0.5

    def heads(self, groups: Ints, rank: Ints | None = None) -> Ints:
        """The row of each group that has the highest `rank`, and then value. -1 is no group."""
        rows = self._ascending[groups[self._ascending] >= 0]
        if rank is not None:
            rows = rows[rank[rows] > 0]
            rows = rows[np.argsort(rank[rows], kind="stable")]
        last = np.full(groups.max() + 1, -1)
        np.maximum.at(last, groups[rows], np.arange(len(rows)))
        return rows[last[last >= 0]]

    def compare(self, groups: Ints, heads: Ints, *, lenient: bool = False) -> Comparison:
        """Set each of `heads` against the rest of its group.

        If `lenient`, any amount may be hidden, and as many parts again may be absent for being
        smaller than any.
        """
        position = np.full(groups.max() + 2, -1)
        position[groups[heads]] = np.arange(len(heads))
        head_of = position[groups]
        head_of[heads] = -1
        rows = np.flatnonzero(head_of >= 0)
        owner, values = head_of[rows], self.values[rows]

        def total(each: np.ndarray) -> Floats:
            return np.bincount(owner, each, len(heads)).astype(float)

        parts, known = np.bincount(owner, minlength=len(heads)), total(np.nan_to_num(values))
        largest, smallest = np.zeros(len(heads)), np.full(len(heads), np.inf)
        np.fmax.at(largest, owner, values)
        np.fmin.at(smallest, owner, np.maximum(values, 0))
        absent = np.minimum(smallest, largest) * parts * (parts >= _FEWEST_WITH_ABSENT_PARTS)
        room = total(self.hidden[rows]) + lenient * absent
        own = self.values[heads]
        size = np.maximum(np.maximum(own, known), 1e-9)
        noise = self._slack(total(self.variances[rows]) + self.variances[heads])
        slack, gap = noise + _RELATIVE_SLACK * size, own - known
        telling = slack + (0 if lenient else room) < size / 2
        agrees = telling & (gap >= -slack) & (gap <= slack + room)
        chance = np.minimum((slack + np.clip(gap - slack, 0, room)) / size, 1)
        found: dict[str, Any] = {
            "heads": heads,
            "parts": parts,
            "telling": telling,
            "agrees": agrees,
            "is_sum": agrees & (known > largest),
            "falls_short": gap < -slack,
            "exceeds": gap > slack,
            "is_largest": ~(own < largest),
            "chance": chance,
        }
        return Comparison(**{name: each[parts > 0] for name, each in found.items()})

    def heads_of_runs(self, rows: Ints) -> Ints:
        """Those of `rows` that are each the sum of the next few, if such runs fill the table.

        Names alone do not show which rows are regions, but a region is listed beside its parts.
        """
        own = self.values[rows]
        known = np.maximum(np.nan_to_num(own), 0)
        sums, variances, hidden = map(np.cumsum, (known, self.variances[rows], self.hidden[rows]))
        # The noise of a run depends on its end, so the end is found without it first.
        ends = np.searchsorted(sums, sums + known, "right") - 1
        slack = self._slack(variances[ends] - variances + self.variances[rows])
        slack += _RELATIVE_SLACK * known
        ends = np.searchsorted(sums, sums + known + slack, "right") - 1
        parts, room = ends - np.arange(len(rows)), hidden[ends] - hidden
        gap = own - (sums[ends] - sums)
        fits = (parts > 1) & (gap <= slack + room) & (slack < known / 2)
        # Were it no total, a row would have to be the largest of its run, and the run end in reach.
        chance = np.minimum((slack + np.maximum(gap, 0)) / np.maximum(known, 1), 1 / (parts + 1))
        # A grand total may head a run by chance, so the first few rows are each tried as the start.
        tries = [_consecutive_runs(fits, ends, start) for start in range(_MOST_LEVELS)]
        heads = max(tries, key=lambda each: (len(each), each[:1]))
        return rows[heads if len(heads) > 1 and chance[heads].prod() < _CHANCE_OF_RUNS else []]

    def _class_sums(self, classes: Ints) -> list[Floats]:
        """Each class's size, sum and variance, and how far what is hidden may take it from that."""
        rows, half = classes >= 0, self.hidden / 2
        each = (np.ones(len(rows)), np.nan_to_num(self.values) + half, self.variances, half)
        return [np.bincount(classes[rows], weights[rows]).astype(float) for weights in each]

    def coarser_levels(self, classes: Ints, most_chance: float) -> Bools:
        """The rows of the classes that each add up to the same as all the finer rows together."""
        sizes, sums, variances, doubts = self._class_sums(classes)
        for levels in range(_MOST_LEVELS, 1, -1):
            whole = sums.sum() / levels
            slack = (self._slack(variances + variances.sum()) + doubts.sum()) / levels + doubts
            # Each further level that agrees makes chance less likely, and so allows more slack.
            slack += whole * (0.001 if levels == 2 else 0.02)
            is_telling = slack < whole * min(most_chance ** (1 / (levels - 1)), 0.1)
            close = np.flatnonzero((np.abs(sums - whole) <= slack) & is_telling)
            coarse = close[np.argsort(sizes[close])][: levels - 1]
            if (
                len(coarse) == levels - 1
                and 2 * sizes[coarse[-1]] + sizes[coarse].sum() <= sizes.sum()
            ):
                # One row that is the sum of the others is for `compare` to find.
                return np.isin(classes, coarse) & (sizes[coarse].sum() > 1)
        return np.zeros(len(classes), bool)

    def sum_of_a_class(self, classes: Ints) -> tuple[int, int] | None:
        """A row that is the sum of a class other than its own, and a row of that class."""
        sizes, sums, variances, doubts = self._class_sums(classes)
        candidates = np.flatnonzero(sizes >= 3)
        for each in candidates.tolist() if len(candidates) <= _MOST_LEVELS * 2 else ():
            others = (classes >= 0) & (classes != each)
            gaps = np.where(others, np.abs(self.values - sums[each]), np.nan)
            near = np.flatnonzero(gaps < sums[each] / 3)
            if len(near):
                row = int(near[gaps[near].argmin()])
                slack = self._slack(variances[each] + self.variances[row]) + doubts[each]
                if gaps[row] <= slack < 0.002 * sums[each] / (len(near) * len(candidates)):
                    return row, int((classes == each).argmax())
        return None
