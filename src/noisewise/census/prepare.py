"""From a source's fetched parts to a region.

`fetched` gives the path of each part's record, as `fetch` wrote it.
"""

import json
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io
from scipy import sparse

from noisewise.census import fetch, stand_in
from noisewise.census.region import Region, read_region, write_pairs, write_region
from noisewise.census.source import COUNTS, FILES, TRUTH, Source
from noisewise.census.wording import PAPERS_COLUMNS
from noisewise.errors import InputError
from noisewise.io.adjacency import read_adjacency
from noisewise.io.atomic import atomic_path, write_text
from noisewise.io.boundaries import read_boundaries
from noisewise.io.ids import name_some

# Filling is for the odd county that was created or renamed, not for a missing column.
_MOST_FILLED = 0.05
_SMALLEST_SUBREGION = 5
_OKLAHOMA = "40"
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


def _load(path: str | Path) -> dict[str, Any]:
    return json.loads(Path(path).read_bytes())


def _subregion(source: Source, counts: Mapping[str, Any]) -> Mapping[str, str] | None:
    """The config's sub-region. Data from elsewhere need not switch off the default, Oklahoma."""
    subregion, areas = source.settings["subregion"], next(iter(counts["counts"].values()))
    if subregion is None:
        return None
    inside = sum(area.startswith(subregion["prefix"]) for area in areas)
    if not inside and subregion["prefix"] == _OKLAHOMA:
        return None
    if inside < _SMALLEST_SUBREGION:
        raise InputError(
            f"config key data.subregion.prefix: {inside} IDs start with {subregion['prefix']!r}, "
            f"and the study needs {_SMALLEST_SUBREGION}; for no sub-region, set data.subregion "
            "to null"
        )
    return subregion


def _describe(source: Source, counts: Mapping[str, Any]) -> dict[str, Any]:
    """How outputs name the data, their groups and their sub-region."""
    if source.simulated:
        return stand_in.DESCRIPTION
    settings = source.settings
    if source.kind == "files":
        label = settings.get("credit") or f"Counts from {counts['name']}"
        groups = {group: settings["labels"].get(group, group) for group in counts["counts"]}
    else:
        label = "US Census Bureau data API"
        groups = {group: settings["groups"][group]["label"] for group in counts["counts"]}
    described = {"label": label, "groups": groups, "subregion": _subregion(source, counts)}
    if source.column_labels != PAPERS_COLUMNS:
        described["columns"] = source.column_labels
    return {"source": source.kind, "simulated": False, **described}


def _read_part(
    source: Source, part: str, record: str, read: Callable[[Path], Any]
) -> tuple[Any, list[str]]:
    """The adjacency or the boundaries, and the notes on how they match the areas."""
    own = source.kind == "files"
    path = Path(source.settings[part]) if own else fetch.content_of(record)
    fetched = _load(record)
    try:
        found = read(path)
    except InputError as error:
        origin = fetched["inputs"][0].get("url", str(path))
        raise InputError(str(error).replace(str(path), origin)) from None
    # National files have areas beyond the region as a matter of course.
    return found, replace(found, source=fetched["name"], only_in_file=[]).notes()


def _write_matrix(matrix: sparse.csr_array, path: Path) -> None:
    with atomic_path(path) as temporary:
        scipy.io.mmwrite(temporary, matrix.astype(np.int64), symmetry="symmetric")


def build_adjacency(
    kind: str, settings: Mapping[str, Any], fetched: Mapping[str, str], folder: str
) -> None:
    """Write the adjacency of the areas of 2010 and of the sub-region, and the areas' order."""
    source, counts = Source(kind, settings), _load(fetched[TRUTH])
    # The rows' order matters only to a graph that gives positions in place of IDs.
    rows = list(next(iter(counts["counts"].values())))
    areas = sorted(rows)
    matrix, notes = sparse.csr_array((len(areas), len(areas))), list[str]()
    if "adjacency" in fetched:
        adjacency, notes = _read_part(
            source,
            "adjacency",
            fetched["adjacency"],
            lambda path: read_adjacency(path).align(areas, rows),
        )
        matrix = adjacency.matrix
    inside = np.flatnonzero(Region(areas, {}, matrix, _describe(source, counts)).in_subregion)
    write_pairs(areas, matrix, Path(folder, "adjacency.csv"))
    _write_matrix(matrix, Path(folder, "adjacency.mtx"))
    _write_matrix(matrix[inside][:, inside], Path(folder, "adjacency_subregion.mtx"))
    order = {"areas": areas, "subregion": [areas[row] for row in inside]}
    summary = {**order, "edges": matrix.nnz // 2, "notes": notes}
    write_text(Path(folder, "adjacency.json"), json.dumps(summary) + "\n")


def build_region(
    kind: str, settings: Mapping[str, Any], fetched: Mapping[str, str], folder: str
) -> None:
    """Join the columns, and any outlines in `fetched`, to the areas of `build_adjacency`."""
    source, graph = Source(kind, settings), _load(Path(folder, "adjacency.json"))
    records = {part: _load(path) for part, path in fetched.items()}
    areas, first, notes, outlines = graph["areas"], records[TRUTH], graph["notes"], None
    if "boundaries" in fetched:
        boundaries, unmatched = _read_part(
            source, "boundaries", fetched["boundaries"], lambda path: read_boundaries(path, areas)
        )
        outlines, notes = boundaries.outlines, [*notes, *unmatched]
    notes += dict.fromkeys(note for each in records.values() for note in each.get("notes", []))
    counts = {}
    for group in first["counts"]:
        columns = {name: records[part]["counts"][group] for part, name in source.columns.items()}
        frame = pd.DataFrame(columns, dtype=float).reindex(areas)
        if tuple(source.columns) == COUNTS:
            counts[group], filled = _fill_covariates(frame, f"{first['name']}, group {group}")
            notes += filled
        else:
            counts[group] = frame.astype({TRUTH: np.int64}).reset_index(drop=True)
    inputs = {json.dumps(each): each for record in records.values() for each in record["inputs"]}
    provenance = {**_describe(source, first), "inputs": list(inputs.values()), "notes": notes}
    sizes = {"areas": len(areas), "edges": graph["edges"]}
    write_region(areas, counts, outlines, provenance | sizes, Path(folder))


def prepare_region(kind: str, settings: Mapping[str, Any], folder: Path) -> Region:
    """Every step in turn, for use outside Snakemake."""
    source = Source(kind, settings)
    with tempfile.TemporaryDirectory() as scratch:
        fetched = {part: f"{scratch}/{part}.json" for part in source.parts}
        for part, record in fetched.items():
            step = fetch.fetch_file if part in FILES else fetch.fetch_counts
            step(kind, part, source.part(part), record)
        build_adjacency(kind, settings, fetched, str(folder))
        build_region(kind, settings, fetched, str(folder))
    return read_region(folder)
