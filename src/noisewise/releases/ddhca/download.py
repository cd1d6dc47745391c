"""A download of the release, which gives each group's measurements in a list of areas."""

import logging
from collections.abc import Mapping, Sequence

import pandas as pd

from noisewise.errors import InputError
from noisewise.io.ids import name_some
from noisewise.releases.ddhca.geography import NATION, STATE, WIDTHS, parent_of
from noisewise.releases.ddhca.groups import Label, twin_of
from noisewise.releases.ddhca.layouts import (
    COUNT,
    GROUP,
    LABEL,
    MARK,
    SIMULATED,
    X_MARK,
    read_named_rows,
)
from noisewise.releases.ddhca.measuring import measure
from noisewise.releases.ddhca.sheet import Published
from noisewise.releases.interface import Listed, Measured, Source

_log = logging.getLogger(__name__)


class Download:
    """The published cells of any number of groups. `labels` has each group's code and label."""

    def __init__(self, rows: pd.DataFrame, names: Mapping[str, str] | None = None) -> None:
        self.names = dict(names or {})
        self._levels, self._areas, self._counts = (
            rows[column].to_numpy() for column in ("level", "geoid", COUNT)
        )
        self._is_x = rows[MARK].eq(X_MARK).to_numpy()
        groups = rows.groupby(GROUP, sort=False)
        self._rows_of = groups.indices
        self.labels: dict[str, str] = groups[LABEL].max().to_dict()

    def finest_areas(self) -> list[str]:
        """The areas of the file's finest level in which any group is published."""
        finest = max(set(self._levels), key=WIDTHS.__getitem__, default=NATION)
        return [] if finest == NATION else sorted(set(self._areas[self._levels == finest]))

    def within_reach(self, areas: Sequence[str], source: str) -> list[str]:
        """Those of a map's `areas` that are in the states where the download has a count."""
        # A national map beside one state's download must not make the other states look withheld.
        states = {parent_of(area, STATE) for area in self.finest_areas()}
        reached = [area for area in areas if parent_of(area, STATE) in states] or list(areas)
        if others := sorted({parent_of(area, STATE) for area in set(areas) - set(reached)}):
            _log.warning(
                "%s: left out the areas of states %s, where the download has no count; if it was "
                "made for those too, list the areas with --all-areas",
                source,
                name_some(others),
            )
        return reached

    def measure(self, group: str, areas: Sequence[str]) -> Measured:
        """What the file says of one group in `areas`, which are FIPS codes of one level.

        It depends on the rows of that group and its twin alone, whatever else the file has.
        """
        code = str(group) if str(group).isdecimal() else Label(group)
        if code not in self.labels:
            raise InputError(f"the release's file has no row for group {code}")
        own, twin = self._published(code), self._published(twin_of(code))
        return measure(code, own, twin, areas, simulated=self.labels[code].endswith(SIMULATED))

    def _published(self, group: str | None) -> Published:
        found = Published({level: {} for level in WIDTHS}, set())
        for row in self._rows_of.get(group, ()):
            found.counts[self._levels[row]][self._areas[row]] = float(self._counts[row])
            if self._is_x[row]:
                found.marked_x.add(self._areas[row])
        return found


def read(
    source: Source,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    listed: Listed | None = None,
) -> Download:
    """Read a data.census.gov download, an API reply or the bulk file, or a DataFrame of one."""
    return Download(*read_named_rows(source, encoding, sheet, listed))
