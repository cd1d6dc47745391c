"""One group's published counts, laid against a list of areas."""

import logging
import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from noisewise._types import Ints
from noisewise.io.ids import name_some
from noisewise.releases.ddhca.geography import (
    TRIBAL_AREA,
    identify,
    parent_of,
)
from noisewise.releases.ddhca.rules import Rule, rule_for

_log = logging.getLogger(__name__)

# For each level, the count of each area that has a row. X is NaN.
Published = dict[str, dict[str, float]]


class Sheet:
    """Starts with every absent area as withheld. Evidence to the contrary then amends it."""

    def __init__(self, group: str, published: Published, areas: Sequence[str]) -> None:
        self.group, self.published = group, published
        self.level, self.ids = identify(areas, published[TRIBAL_AREA])
        self.rule = rule_for(group, self.level)
        self.counts = published[self.level]
        self.rules: list[Rule] = [self.rule] * len(self.ids)
        self.observed = np.array([self.counts.get(area, np.nan) for area in self.ids])
        self.has_row = np.array([area in self.counts for area in self.ids])
        self.withheld = ~self.has_row & (not math.isnan(self.rule.threshold))
        self.measured_parents: set[str] = set()
        self._members: dict[str, dict[str, Ints]] = {}

    def members(self, level: str) -> dict[str, Ints]:
        """The positions of the listed areas in each area of a coarser level, or of their own."""
        if level not in self._members:
            parents = pd.Series([parent_of(area, level) for area in self.ids])
            self._members[level] = parents.groupby(parents).indices
        return self._members[level]

    def with_rows_below(self, level: str) -> set[str]:
        """The areas of `level` that hold a published area of the list's level, listed or not."""
        return {parent_of(area, level) for area in self.counts}

    def warn(self, message: str, areas: Collection[str]) -> None:
        """Log `message`, with some of `areas` in place of `{}`, if there are any."""
        if areas:
            _log.warning("%s", message.format(name_some(sorted(areas))))
