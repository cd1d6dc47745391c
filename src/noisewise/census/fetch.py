"""Getting one part of the county data from its source: a year's counts, adjacency or boundaries.

Each part ends in a JSON record, with the `name` that messages give it and its `inputs`.
"""

import json
import logging
import shutil
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from noisewise.census import api
from noisewise.census.downloads import Downloads, checksum
from noisewise.census.region import write_pairs
from noisewise.census.source import COUNTS, TRUTH
from noisewise.census.stand_in import simulate_region
from noisewise.errors import InputError
from noisewise.io.adjacency import read_adjacency
from noisewise.io.atomic import atomic_path, write_text
from noisewise.io.boundaries import write_geojson
from noisewise.io.tables import read_table

Settings = Mapping[str, Any]


def _own(path: str) -> dict[str, Any]:
    """Results are passed around, so they name files without their folders."""
    name = Path(path).name
    return {"name": name, "inputs": [{"file": name, "sha256": checksum(Path(path))}]}


def _stand_in(settings: Settings) -> dict[str, Any]:
    return {"name": "the stand-in", "inputs": [{"seed": settings["seed"]}]}


@contextmanager
def _warnings_about(path: str) -> Iterator[list[str]]:
    """What the readers log, such as rows left out, which a job's log alone would hide."""
    notes: list[str] = []
    handler, logger = BufferingHandler(sys.maxsize), logging.getLogger("noisewise")
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield notes
    finally:
        logger.removeHandler(handler)
    notes += [record.getMessage().replace(path, Path(path).name) for record in handler.buffer]


def _own_counts(part: str, settings: Settings) -> tuple[pd.DataFrame, dict[str, Any]]:
    table = read_table(
        settings["file"], expected=[settings["id"]], id=settings["id"], **settings["reading"]
    )
    areas = table.ids(settings["id"])

    def counts(group: str) -> np.ndarray:
        name = settings["column"].replace("{group}", group)
        if part not in COUNTS:  # A covariate of the user's own may be any number.
            return table.numbers(name)
        values = table.numbers(name, allow_missing=part != TRUTH)
        is_count = (values >= 0) & (values < 2**53) & (values == np.floor(values))
        table.require(is_count | np.isnan(values), name, "{cell} is not a count")
        return values

    frame = pd.DataFrame({group: counts(group) for group in settings["groups"]}, areas)
    return frame, _own(settings["file"])


def _check_label(part: str, wanted: Settings, label: str) -> list[str]:
    """The wrong year's variable silently gives another tribe. Returns a note if overruled."""
    if api.mentions(label, wanted["label"]):
        return []
    group = f"data.api.groups.{wanted['group']}"
    if wanted["accepted"] and api.mentions(label, wanted["accepted"]):
        return [
            f"{wanted['variable']} is labelled {label!r}, and is used as {part} of "
            f"{wanted['label']} because of {group}.accept_labels"
        ]
    raise InputError(
        f"config key {group}.{part}: this variable is {label!r}, not {wanted['label']!r}. If you "
        f"know that the API's label is wrong, set {group}.accept_labels.{part} to {label!r}"
    )


def _api_counts(part: str, settings: Settings) -> tuple[pd.DataFrame, dict[str, Any]]:
    if not settings["variables"]:
        raise InputError("config key data.api.groups: every group has been switched off")
    downloads, dataset, notes = Downloads.configured(settings), settings["dataset"], []
    for wanted in settings["variables"]:
        notes += _check_label(part, wanted, api.fetch_label(dataset, wanted["variable"], downloads))
    variables = {each["group"]: each["variable"] for each in settings["variables"]}
    table = api.fetch_counties(dataset, variables.values(), settings["states"], downloads)
    frame = pd.DataFrame({group: table[variable] for group, variable in variables.items()})
    return frame, {"name": "Census API", "inputs": downloads.used, "notes": notes}


def _simulated_counts(part: str, settings: Settings) -> tuple[pd.DataFrame, dict[str, Any]]:
    region, _ = simulate_region(settings["seed"])
    columns = {group: counts[part].to_numpy() for group, counts in region.counts.items()}
    return pd.DataFrame(columns, region.areas), _stand_in(settings)


def fetch_counts(kind: str, part: str, settings: Settings, output: str) -> None:
    """Record one year's `counts` by group and area, with null where one is missing."""
    sources = {"files": _own_counts, "api": _api_counts, "simulated": _simulated_counts}
    with _warnings_about(settings.get("file", "")) as warned:
        frame, record = sources[kind](part, settings)
    record["notes"] = [*record.get("notes", []), *warned]
    counts = frame.astype(object).where(frame.notna(), None).to_dict()
    write_text(output, json.dumps({**record, "counts": counts}) + "\n")


def content_of(record: str) -> Path:
    """The copy of a file that lies beside its record, so that the downloads may be deleted."""
    return Path(record).with_suffix(".data")


def download_copy(
    url: str, check: Callable[[Path], object], downloads: Downloads, to: Path
) -> None:
    """Copy the file at `url` if `check` accepts it."""

    def keep(path: Path) -> None:
        check(path)
        with atomic_path(to) as temporary:
            shutil.copyfile(path, temporary)

    downloads.file(url, keep)


def check_boundaries(path: Path) -> None:
    """Outlines can be read only for given areas, so this just refuses what is broken."""
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                intact = any(name.lower().endswith(".shp") for name in archive.namelist())
        else:
            intact = "features" in json.loads(path.read_bytes())
    except (ValueError, TypeError, RecursionError, zipfile.BadZipFile):
        intact = False
    if not intact:
        raise InputError(f"{path}: is not GeoJSON or a zipped shapefile, or is cut short")


def fetch_file(kind: str, part: str, settings: Settings, output: str) -> None:
    """Record the adjacency or the boundaries. A user's own file is read where it lies."""
    if kind == "files":
        record = _own(settings["file"])
    elif kind == "api":
        downloads = Downloads.configured(settings)
        check = read_adjacency if part == "adjacency" else check_boundaries
        download_copy(settings["url"], check, downloads, content_of(output))
        name = "the adjacency file" if part == "adjacency" else "the boundary file"
        record = {"name": name, "inputs": downloads.used}
    else:
        region, outlines = simulate_region(settings["seed"])
        if part == "adjacency":
            write_pairs(region.areas, region.adjacency, content_of(output))
        else:
            write_geojson(region.areas, outlines, content_of(output))
        record = _stand_in(settings)
    write_text(output, json.dumps(record) + "\n")
