"""One group's published counts, laid against a list of areas."""

import logging
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from noisewise._types import Ints
from noisewise.io.ids import name_some
from noisewise.releases.ddhca.geography import (
    DC_COUNTY,
    DC_PLACE,
    NATION,
    STATE,
    TRIBAL_AREA,
    identify,
    parent_of,
)
from noisewise.releases.ddhca.groups import is_state_only
from noisewise.releases.ddhca.rules import Rule, rule_for

_log = logging.getLogger(__name__)


class Published(NamedTuple):
    """One group's cells. `counts` has, by level, each area with a row; NaN if it has no number."""

    counts: dict[str, dict[str, float]]
    marked_x: set[str]


class Sheet:
    """Starts with every absent area as withheld. Evidence to the contrary then amends it."""

    def __init__(self, group: str, published: Published, areas: Sequence[str]) -> None:
        self.group, self.published, self.marked_x = group, published.counts, set(published.marked_x)
        self.level, self.ids = identify(areas, self.published[TRIBAL_AREA])
        # The areas below the states that have a row. The District's is its row as a state.
        self.local_areas = {
            area
            for level, counts in self.published.items()
            if level not in (NATION, STATE)
            for area in counts
        } - {DC_COUNTY, DC_PLACE}
        self.state_only = is_state_only(group) and not self.local_areas
        self.rule = self.rule_at(self.level)
        self.counts = self.published[self.level]
        self.rules: list[Rule] = [self.rule] * len(self.ids)
        self.observed = np.array([self.counts.get(area, np.nan) for area in self.ids])
        self.has_row = np.array([area in self.counts for area in self.ids])
        self.withheld = ~self.has_row & (not math.isnan(self.rule.threshold))
        self.measured_parents: set[str] = set()
        self._members: dict[str, dict[str, Ints]] = {}

    def rule_at(self, level: str, area: str = "") -> Rule:
        """The group's rule for an area of `level`."""
        level = STATE if area == DC_COUNTY else level
        return rule_for(self.group, level, state_only=self.state_only)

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
