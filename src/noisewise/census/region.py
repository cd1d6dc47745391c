"""The region folder, which is the same whatever the source of the data."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from noisewise._types import Bools
from noisewise.errors import InputError
from noisewise.io.adjacency import read_adjacency
from noisewise.io.atomic import write_text
from noisewise.io.boundaries import Outline, read_boundaries, write_geojson
from noisewise.io.csv_output import write_csv
from noisewise.io.tables import read_table

FORMAT_VERSION = 1
COUNT_COLUMNS = ("count_2010", "count_2000", "count_acs")


@dataclass(frozen=True)
class Region:
    """`counts` has for each group a frame of `COUNT_COLUMNS`, with a row for each of `areas`.

    `provenance` has `source`, `simulated`, `label`, `groups` (the name to show for each),
    `subregion` (its `name` and the `prefix` of its IDs), `notes` and `inputs`.
    """

    areas: Sequence[str]
    counts: Mapping[str, pd.DataFrame]
    adjacency: sparse.csr_array
    provenance: Mapping[str, Any]

    @property
    def in_subregion(self) -> Bools:
        """Which areas make up the smaller study region, Oklahoma in the paper."""
        prefix = self.provenance["subregion"]["prefix"]
        return np.array([area.startswith(prefix) for area in self.areas])


def write_pairs(areas: Sequence[str], adjacency: sparse.csr_array, path: Path) -> None:
    """Write each pair of neighbours once."""
    names = np.array(areas, dtype=object)
    first, second = sparse.triu(adjacency, format="csr").nonzero()
    write_csv(pd.DataFrame({"from": names[first], "to": names[second]}), path)


def write_region(
    areas: Sequence[str],
    counts: Mapping[str, pd.DataFrame],
    outlines: Sequence[Outline],
    provenance: Mapping[str, Any],
    folder: Path,
) -> None:
    """Complete a `folder` that has its adjacency. The provenance comes last, and marks it done."""
    tidy = pd.concat(own.assign(geoid=areas, group=group) for group, own in counts.items())
    write_csv(tidy[["geoid", "group", *COUNT_COLUMNS]], folder / "counts.csv")
    write_geojson(areas, outlines, folder / "boundaries.geojson")
    record = {"format_version": FORMAT_VERSION, **provenance}
    write_text(folder / "provenance.json", json.dumps(record, indent=2) + "\n")


def read_region(folder: Path) -> Region:
    """The region that `write_region` left in `folder`."""
    provenance = json.loads((folder / "provenance.json").read_text(encoding="utf-8"))
    if provenance.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{folder}: was written by another version; delete it to have it rebuilt")
    table = read_table(folder / "counts.csv", keep_totals=True)
    tidy = pd.DataFrame({name: table.numbers(name).astype(np.int64) for name in COUNT_COLUMNS})
    groups = np.array(table.text("group"))
    counts = {name: tidy[groups == name].reset_index(drop=True) for name in provenance["groups"]}
    areas = table.text("geoid")[: provenance["areas"]]
    adjacency = read_adjacency(folder / "adjacency.csv").align(areas).matrix
    return Region(areas, counts, adjacency, provenance)


def read_outlines(folder: Path, region: Region) -> list[Outline]:
    """The outline of each of the region's areas."""
    return read_boundaries(folder / "boundaries.geojson", region.areas).outlines
