"""What IDs suggest of which rows contain which, in any coding."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Bools, Ints
from noisewise.io import ids
from noisewise.io.grid import matches
from noisewise.io.states import STATE_NAME

TOTAL_WORD = (
    r"(?:(?:grand|sub)[ _-]?)?total(?:s|e|es| général| general)?|totaal|(?:ins)?gesamt|summe"
)
_MAYBE_TOTAL = (
    rf"(?i:(?:.*[\W_])?(?:{TOTAL_WORD}|tot|all|sum|overall|whole|entire|nation(?:al)?|\w+ ?wide"
    r"|united states|u\.?s\.?a?)(?:[\W_].*)?)"
)
REMAINDER = "(?i:.*other.*)"
_LONGEST_STEM = 20
_FEWEST_COUNTIES = 10
_FILLERS = "0-/*"  # As in 05000, and in the industry codes 21---- and 211///.

# How strongly an ID says that its row heads a group. A row's values must still agree.
# `PREFIX` is a code that the others go on from, which outranks one filled with zeros: 02 and 02000.
ODD, LIKELY, PREFIX = 1, 2, 3


@dataclass(frozen=True)
class Grouping:
    """Each row's group or -1, and its `rank` as that group's head, from 0 to `PREFIX`."""

    groups: Ints
    rank: Ints
    description: str


def codes_of(cells: pa.Array) -> Ints:
    """A number for each distinct cell, and -1 for an empty one."""
    codes = cells.dictionary_encode().indices.to_numpy().astype(np.int64)
    return np.where(pc.binary_length(cells).to_numpy() > 0, codes, -1)


@dataclass(frozen=True)
class Nesting:
    """The distinct `labels` of a table's rows, in order, and its `columns` of names and groups."""

    labels: pa.Array
    columns: Mapping[str, pa.Array]

    @cached_property
    def _codes(self) -> pa.Array | None:
        """The labels, if they are codes, and not names or the rows' numbers."""
        codes = ids.as_fips(self.labels)
        # Numbers may count on after a word that all have: A1, A2, ..., A10.
        word = re.split(r"\d", codes[0].as_py())[0]
        counted = pc.utf8_slice_codeunits(codes, len(word))
        all_have_it = pc.all(pc.starts_with(codes, word)).as_py()
        if all_have_it and matches(counted, r"[1-9]\d{0,14}|0").all():
            numbers = counted.cast(pa.int64()).to_numpy()
            if numbers.max() <= len(numbers):
                return None
        return codes if matches(codes, r"\S*\d\S*|[A-Z]+").mean() >= 0.5 else None

    @cached_property
    def rank(self) -> Ints:
        """A word such as All is likely. A name among codes is odd, as is an unusual length."""
        rank = np.zeros(len(self.labels), np.int64)
        if self._codes is not None:
            lengths = pc.utf8_length(self._codes).to_numpy()
            usual, has_digit = np.bincount(lengths).argmax(), matches(self._codes, r".*\d.*")
            # A difference of one may come of counting on, or of a lost zero.
            is_odd = (abs(lengths - usual) > 1) | (
                (lengths > usual) & matches(self._codes, r"\d+\D.*")
            )
            has_letter = matches(self._codes, r".*[A-Za-z].*")
            is_odd |= (~has_digit & (has_digit.mean() >= 0.5)) | (
                has_letter & (has_letter.mean() < 0.1)
            )
            rank[is_odd] = ODD
        # Counties are called Washington too, and one of a few may be the others' sum by chance.
        patterns = [_MAYBE_TOTAL, *[STATE_NAME] * (len(rank) > _FEWEST_COUNTIES)]
        for cells in (self.labels, *self.columns.values()):
            for pattern in patterns:
                worded = matches(cells, pattern) & ~matches(cells, REMAINDER)
                rank[worded & (worded.mean() < 0.5)] = LIKELY
        return rank

    def _stems(self) -> Iterator[Grouping]:
        """Codes that start alike, headed by the one that ends there or goes on in fillers."""
        if self._codes is None:
            return
        lengths = pc.utf8_length(self._codes).to_numpy()
        lost_zero = (lengths == lengths.max() - 1) & matches(self._codes, r"[1-9]\d*")
        padded = pc.if_else(lost_zero, pc.utf8_lpad(self._codes, lengths.max(), "0"), self._codes)
        for codes in [padded, self._codes] if lost_zero.any() else [self._codes]:
            lengths = pc.utf8_length(codes).to_numpy()
            stems = pc.utf8_length(pc.utf8_rtrim(codes, _FILLERS)).to_numpy()
            for length in range(min(lengths.max() - 1, _LONGEST_STEM), -1, -1):
                filled = np.where(stems <= length, lengths - length, -1)
                signs = [filled == 0, (filled >= 3) & (length != 1), filled > 0]
                rank = np.maximum(self.rank, np.select(signs, [PREFIX, LIKELY, ODD]))
                starts = codes_of(pc.utf8_slice_codeunits(codes, 0, length)) + (length == 0)
                groups = np.where(lengths < length, -1, starts)
                yield Grouping(groups, rank, " whose IDs start alike" if length else "")

    @cached_property
    def _unordered(self) -> list[Grouping]:
        by_column = [
            Grouping(groups, self.rank, f" of its {name!r}")
            for name, cells in self.columns.items()
            if 0 < (groups := codes_of(cells)).max() < len(groups) / 2
        ]
        everything = Grouping(np.zeros(len(self.labels), np.int64), self.rank, "")
        return [*self._stems(), *by_column, everything]

    def groupings(self, left: Bools) -> Iterator[Grouping]:
        """The ways in which the rows that are `left` could fall into groups, the finest first."""
        stands_out = (self.rank > 0) & left
        after, before = (
            np.cumsum(stands_out, dtype=int),
            np.cumsum(stands_out[::-1], dtype=int)[::-1],
        )
        blocks = [
            Grouping(after, self.rank, " after it"),
            Grouping(before, self.rank, " before it"),
        ]
        *finer, everything = self._unordered
        for each in [*finer, *blocks * bool(stands_out.sum() > 1), everything]:
            yield Grouping(np.where(left, each.groups, -1), each.rank, each.description)

    def kinds(self) -> Iterator[tuple[Ints, bool]]:
        """Ways to class the rows that could be their levels, and whether each is meant as one."""
        if self._codes is not None:
            yield pc.utf8_length(self._codes).to_numpy().astype(np.int64), True
        for cells in (self.labels, *self.columns.values()):
            if matches(cells, ".+ .+").mean() >= 0.5:  # North Region; Region North
                yield codes_of(pc.replace_substring_regex(cells, "^.* ", "")), True
                yield codes_of(pc.replace_substring_regex(cells, " .*$", "")), True
        for each in self._unordered[:-1]:
            yield each.groups, bool(re.search("(?i)level|type|kind", each.description))
