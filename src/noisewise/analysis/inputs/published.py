"""--release: the rows of each fit, as a published product's own rules give them."""

import logging
import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from noisewise._types import Bools
from noisewise.analysis.inputs import geography
from noisewise.analysis.inputs.areas import AreaList, report_unmatched
from noisewise.analysis.inputs.arrays import as_frame
from noisewise.analysis.inputs.measurements import Measurements
from noisewise.analysis.inputs.rows import DEFAULT_NAME, Rows, read_names
from noisewise.analysis.inputs.settings import Inputs, Settings
from noisewise.analysis.inputs.totals import Total
from noisewise.errors import InputError
from noisewise.io.tables import InputTable, from_frame
from noisewise.noise import get_mechanism
from noisewise.releases import get_release
from noisewise.releases.interface import Download, Measured

_log = logging.getLogger(__name__)

# Counts that only their totals measure mix more slowly the larger they are. At 20 an area the
# chains need ten times the usual draws, and at 1,000 they do not meet at all.
_MOST_SHARED_OUT = 50


def _areas_of_the_map(inputs: Inputs, field: str | None, download: Download) -> AreaList:
    """The areas of --adjacency or --boundaries that the download was made for."""
    published = download.finest_areas()
    listed = geography.listed_areas(inputs.adjacency, inputs.boundaries, field, published)
    if not listed:
        raise InputError(
            "--release needs a list of areas, because a count that was withheld is simply absent "
            "from the download, and leaving those areas out would make all estimates too high. "
            "Give --all-areas FILE, with an ID and any covariates for every area, or else "
            "an --adjacency or --boundaries file that has their IDs"
        )
    role = "--boundaries" if inputs.adjacency is None else "--adjacency"
    areas = download.within_reach(listed, role)
    return AreaList(from_frame(pd.DataFrame({"geoid": areas}), role), "geoid", None)


def _summed(measured: Measured) -> Bools:
    """Which areas lie in some total."""
    inside = np.full(len(measured.ids), measured.totals["by"].eq("").any())
    for by, parents in measured.parents.items():
        inside |= np.isin(parents, measured.totals["group"][measured.totals["by"] == by].tolist())
    return inside


def _require_small_totals(measured: Measured) -> None:
    each = measured.totals.groupby("by")["value"].sum().max() / _summed(measured).sum()
    if each > _MOST_SHARED_OUT:
        raise InputError(
            f"no area has a count of its own, and the totals come to {each:,.0f} an area. The "
            f"sampler cannot reliably share out more than {_MOST_SHARED_OUT} an area, so nothing "
            "is estimated. If the areas' own counts are published, download them too"
        )


class PublishedRelease:
    """A download of a known product, and the areas to estimate from it."""

    def __init__(self, inputs: Inputs, settings: Settings) -> None:
        names, reading = settings.table, settings.reading
        self._release = release = get_release(str(names.release))
        is_path = isinstance(inputs.data, str | os.PathLike)
        data: Any = inputs.data if is_path else as_frame(inputs.data, "data")
        self._source = os.fspath(data) if is_path else "data"
        read = partial(release.read, data, encoding=reading.encoding, sheet=reading.sheet)
        if inputs.all_areas is None:
            self._download = read(listed=None)
            self._areas = _areas_of_the_map(inputs, reading.boundaries_id, self._download)
        else:
            self._areas = AreaList.read(inputs.all_areas, names.id, release.by, reading)
            self._download = read(listed=partial(self._listed_names, names.name))
        self.labels: dict[str, str] = self._download.labels
        known = replace(names, outcome=release.outcome, by=release.by, id=self._areas.id_column)
        self.settings = replace(settings, table=known)

    def _listed_names(self, column: str | None) -> dict[str, str]:
        table, id = self._areas.areas(None)[0], self._areas.id_column
        names = read_names(table, column, id) or [""] * len(table)
        return dict(zip(table.ids(id, unique=False), names, strict=True))

    def order(self) -> list[str]:
        """The areas of all groups, as they first appear."""
        return self._areas.order()

    def index(self) -> dict[str, str]:
        """The ID of each index label of the list of areas."""
        return self._areas.index()

    def rows(self, level: str | None) -> Rows:
        """The rows of one group."""
        table, areas = self._areas.areas(level)
        outcome = self._release.outcome
        measured = self._download.measure(str(level), areas)
        found = Measurements(
            get_mechanism(measured.mechanism),
            measured.observed,
            measured.scale,
            measured.withheld_below,
            measured.withheld_from,
        )
        matched = found.published.sum() + len(measured.totals)
        report_unmatched(measured.unmatched, matched, self._source, table, areas)
        if measured.rests_on_covariates:
            _require_small_totals(measured)
            self._note_resting_on_covariates()
        # The release's own codes say which total a row is in, whatever the list calls its states.
        table = table.with_columns(measured.parents | {outcome: measured.observed})
        totals = [Total(*total) for total in measured.totals.itertuples(index=False)]
        about = {"name": self._release.title, "rules": measured.rules}
        extra = {"release": about | {"rests_on_covariates": measured.rests_on_covariates}}
        id, names = self._areas.id_column, self._names(table, measured.ids)
        return Rows(
            table,
            measured.ids,
            id,
            outcome,
            found,
            totals,
            extra=extra,
            names=names,
            summed=_summed(measured),
        )

    def _note_resting_on_covariates(self) -> None:
        model = self.settings.model
        _log.warning(
            "no area has a count of its own, so the estimates rest on the covariates: they share "
            "out larger areas' totals, and cannot show where within those the group lives%s",
            ""
            if model.covariates or model.exposure
            else ". With no --covariates, all areas get equal shares",
        )

    def _names(self, table: InputTable, ids: list[str]) -> list[str] | None:
        """From the list of areas, or else the download, which names only what it publishes."""
        name, known = self.settings.table.name, self._download.names
        if known and name in (None, DEFAULT_NAME) and DEFAULT_NAME not in table.columns:
            return [known.get(area, "") for area in ids]
        return read_names(table, name, self._areas.id_column)
