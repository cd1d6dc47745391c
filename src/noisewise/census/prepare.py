"""From a source's raw data to a region."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from noisewise.census.api import fetch_counts
from noisewise.census.client import Client
from noisewise.census.downloads import Downloads
from noisewise.census.region import COUNT_COLUMNS, Region, write_region
from noisewise.census.source import api_key
from noisewise.census.stand_in import simulate_region
from noisewise.errors import InputError
from noisewise.io.adjacency import Adjacency, read_adjacency
from noisewise.io.boundaries import Boundaries, Outline, read_boundaries
from noisewise.io.ids import name_some
from noisewise.io.tables import read_table

# Filling is for the odd county that was created or renamed, not for a missing column.
_MOST_FILLED = 0.05
_SMALLEST_SUBREGION = 5
_SUBSTITUTES = {"count_2000": "count_acs", "count_acs": "count_2000"}


def _fill_covariates(counts: pd.DataFrame, place: str) -> tuple[pd.DataFrame, list[str]]:
    """Let each covariate stand in for the other, as for Broomfield, which did not exist in 2000.

    The 2010 count is the confidential value, so it may not be used.
    """
    missing = counts.isna()
    for lacking, cause in (
        (missing["count_2010"], "the 2010 count is"),
        (missing[list(_SUBSTITUTES)].all(axis="columns"), "both the 2000 and ACS counts are"),
    ):
        if lacking.any():
            raise InputError(
                f"{place}: {cause} missing for {name_some(counts.index[lacking].tolist())}"
            )
    notes = []
    for column, substitute in _SUBSTITUTES.items():
        areas = counts.index[missing[column]].tolist()
        if len(areas) > max(1, _MOST_FILLED * len(counts)):
            raise InputError(f"{place}: {column} is missing for too many areas: {name_some(areas)}")
        if areas:
            notes.append(f"{place}: {substitute} stands in for {column} in {', '.join(areas)}")
    filled = counts.fillna({column: counts[other] for column, other in _SUBSTITUTES.items()})
    return filled.astype(np.int64).reset_index(drop=True), notes


def _assemble(
    raw: Mapping[str, pd.DataFrame],
    adjacency: Adjacency,
    boundaries: Boundaries,
    provenance: Mapping[str, Any],
    place: str,
) -> tuple[Region, list[Outline]]:
    areas, counts = boundaries.areas, {}
    # National files have areas beyond the region as a matter of course.
    notes = [
        note for each in (adjacency, boundaries) for note in replace(each, only_in_file=[]).notes()
    ]
    for group, frame in raw.items():
        counts[group], filled = _fill_covariates(frame.loc[areas], f"{place}, group {group}")
        notes += filled
    region = Region(areas, counts, adjacency.matrix, {**provenance, "notes": notes})
    if (size := region.in_subregion.sum()) < _SMALLEST_SUBREGION:
        raise InputError(
            f"config key data.subregion.prefix: {size} IDs start with "
            f"{provenance['subregion']['prefix']!r}, and the study needs {_SMALLEST_SUBREGION}"
        )
    return region, boundaries.outlines


def _own_counts(settings: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    table = read_table(settings["counts"], expected=[settings["id"]], **settings["reading"])
    areas = table.ids(settings["id"])

    def counts(group: str, column: str) -> np.ndarray:
        name = settings["columns"][column].replace("{group}", group)
        values = table.numbers(name, allow_missing=column in _SUBSTITUTES)
        is_count = (values >= 0) & (values < 2**53) & (values == np.floor(values))
        table.require(is_count | np.isnan(values), name, "{cell} is not a count")
        return values

    return {
        group: pd.DataFrame({column: counts(group, column) for column in COUNT_COLUMNS}, areas)
        for group in settings["groups"]
    }


def _areas(raw: Mapping[str, pd.DataFrame]) -> Sequence[str]:
    """Sorted, so that the order of a file's rows cannot change a result."""
    return sorted(next(iter(raw.values())).index)


def _from_files(settings: Mapping[str, Any]) -> tuple[Region, list[Outline]]:
    raw = _own_counts(settings)
    adjacency = read_adjacency(settings["adjacency"]).align(_areas(raw))
    boundaries = read_boundaries(settings["boundaries"], _areas(raw))
    paths = [Path(settings[key]) for key in ("counts", "adjacency", "boundaries")]
    # Results are passed around, so they name files without their folders.
    provenance = {
        "source": "files",
        "simulated": False,
        "label": f"Counts from {paths[0].name}",
        "groups": {group: settings["labels"].get(group, group) for group in raw},
        "subregion": settings["subregion"],
        "inputs": [
            {"file": path.name, "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
            for path in paths
        ],
    }
    adjacency = replace(adjacency, source=paths[1].name)
    boundaries = replace(boundaries, source=paths[2].name)
    return _assemble(raw, adjacency, boundaries, provenance, paths[0].name)


def _from_api(settings: Mapping[str, Any]) -> tuple[Region, list[Outline]]:
    timing = {key: settings[key] for key in ("timeout_seconds", "attempts", "first_wait_seconds")}
    client, downloads = Client(api_key(), **timing), Downloads(Path(settings["downloads"]))
    try:
        raw = fetch_counts(settings, client, downloads)
    except InputError as error:  # It may quote a reply, and a reply may quote the request.
        raise InputError(client.redact(str(error))) from None
    areas = _areas(raw)
    adjacency = downloads.fetch(
        settings["adjacency_url"],
        client.get_file,
        lambda path: replace(read_adjacency(path).align(areas), source="the adjacency file"),
    )
    boundaries = downloads.fetch(
        settings["boundaries_url"],
        client.get_file,
        lambda path: replace(read_boundaries(path, areas), source="the boundary file"),
    )
    provenance = {
        "source": "api",
        "simulated": False,
        "label": "US Census Bureau data API",
        "groups": {group: settings["groups"][group]["label"] for group in raw},
        "subregion": settings["subregion"],
        "inputs": downloads.used,
    }
    return _assemble(raw, adjacency, boundaries, provenance, "Census API")


def prepare_region(kind: str, settings: Mapping[str, Any], folder: Path) -> Region:
    """Write the region of a `source.Source` to `folder`."""
    if kind == "simulated":
        region, outlines = simulate_region(settings["seed"])
    else:
        region, outlines = {"files": _from_files, "api": _from_api}[kind](settings)
    write_region(region, outlines, folder)
    return region
