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
from noisewise.census.wording import PAPERS_COLUMNS
from noisewise.errors import InputError
from noisewise.io.adjacency import read_adjacency
from noisewise.io.atomic import write_text
from noisewise.io.boundaries import Outline, read_boundaries, write_geojson
from noisewise.io.csv_output import write_csv
from noisewise.io.tables import read_table

FORMAT_VERSION = 1
_UNITS = {5: "counties", 11: "tracts"}  # by the digits in a FIPS code


@dataclass(frozen=True)
class Region:
    """`counts` has for each group a frame of `columns`, with a row for each of `areas`.

    `provenance` has `source`, `simulated`, `label`, `groups` (the name to show for each),
    `subregion` (its `name` and the `prefix` of its IDs, or None), `notes` and `inputs`. It has
    `columns` where those are not the paper's.
    """

    areas: Sequence[str]
    counts: Mapping[str, pd.DataFrame]
    adjacency: sparse.csr_array
    provenance: Mapping[str, Any]

    @property
    def columns(self) -> Mapping[str, str]:
        """The name to show for each column. The true count is first, and covariates follow."""
        return self.provenance.get("columns", PAPERS_COLUMNS)

    @property
    def unit(self) -> str:
        """What the areas are, as far as their IDs tell: counties, tracts, or just areas."""
        width, *others = {len(area) if area.isdecimal() else 0 for area in self.areas}
        return "areas" if others else _UNITS.get(width, "areas")

    @property
    def in_subregion(self) -> Bools:
        """Which areas make up the smaller study region, Oklahoma in the paper."""
        subregion = self.provenance["subregion"]
        if subregion is None:
            return np.full(len(self.areas), False)
        return np.array([area.startswith(subregion["prefix"]) for area in self.areas])


def write_pairs(areas: Sequence[str], adjacency: sparse.csr_array, path: Path) -> None:
    """Write each pair of neighbours once."""
    names = np.array(areas, dtype=object)
    first, second = sparse.triu(adjacency, format="csr").nonzero()
    write_csv(pd.DataFrame({"from": names[first], "to": names[second]}), path)


def write_region(
    areas: Sequence[str],
    counts: Mapping[str, pd.DataFrame],
    outlines: Sequence[Outline] | None,
    provenance: Mapping[str, Any],
    folder: Path,
) -> None:
    """Complete a `folder` that has its adjacency. The provenance comes last, and marks it done."""
    tidy = pd.concat(own.assign(geoid=areas, group=group) for group, own in counts.items())
    write_csv(tidy[["geoid", "group", *tidy.columns[:-2]]], folder / "counts.csv")
    if outlines is not None:
        write_geojson(areas, outlines, folder / "boundaries.geojson")
    record = {"format_version": FORMAT_VERSION, **provenance}
    write_text(folder / "provenance.json", json.dumps(record, indent=2) + "\n")


def read_region(folder: Path) -> Region:
    """The region that `write_region` left in `folder`."""
    provenance = json.loads((folder / "provenance.json").read_text(encoding="utf-8"))
    if provenance.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{folder}: was written by another version; delete it to have it rebuilt")
    table = read_table(folder / "counts.csv", keep_totals=True)
    tidy = pd.DataFrame({name: table.numbers(name) for name in table.columns[2:]})
    tidy = tidy.astype({name: np.int64 for name in tidy if (tidy[name] % 1 == 0).all()})
    groups = np.array(table.text("group"))
    counts = {name: tidy[groups == name].reset_index(drop=True) for name in provenance["groups"]}
    areas = table.text("geoid")[: provenance["areas"]]
    adjacency = sparse.csr_array((len(areas), len(areas)))
    if provenance["edges"]:
        adjacency = read_adjacency(folder / "adjacency.csv").align(areas).matrix
    return Region(areas, counts, adjacency, provenance)


def read_outlines(folder: Path, region: Region) -> list[Outline]:
    """The outline of each of the region's areas."""
    return read_boundaries(folder / "boundaries.geojson", region.areas).outlines
