"""From the batches to one Parquet file, the tables, the maps and the report, a group at a time."""

import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from noisewise.analysis.interface import StackedResult
from noisewise.analysis.stacking import merge_stacks, stack_results
from noisewise.census.downloads import checksum
from noisewise.errors import InputError
from noisewise.io.atomic import atomic_path, write_text
from noisewise.pipeline.release.batch_files import keys_in, read_group
from noisewise.pipeline.release.mapping import Outlines
from noisewise.pipeline.release.splitting import Data
from noisewise.releases import get_release


def _archive_of(paths: Sequence[str]) -> dict[str, str]:
    places: dict[str, str] = {}
    for path in paths:
        with ZipFile(path) as archive:
            places |= dict.fromkeys(keys_in(archive), path)
    return places


def _stacks(
    by: str, keys: Mapping[str, str], batches: Sequence[str], outlines: Outlines | None
) -> Iterator[StackedResult]:
    """Each group's result, then one stack of the failures."""
    places, failures, settings = _archive_of(batches), {}, None
    for group, key in keys.items():
        with ZipFile(places[key]) as batch:
            outcome = read_group(batch, key)
        if isinstance(outcome, str):
            failures[group] = outcome
            continue
        settings = outcome.run["settings"]
        if outlines:
            outlines.cover(outcome)
        yield outcome
    if settings is None:
        group, reason = next(iter(failures.items()))
        raise InputError(f"no group could be fitted; for {group}: {reason}")
    yield stack_results(by, failures.items(), settings=settings)


def _write_estimates(merged: StackedResult, label: str, path: Path) -> None:
    labels = {record["level"]: record["label"] for record in merged.run["levels"]}

    def tables() -> Iterator[pa.Table]:
        for frame in merged.chunks("predictions"):
            frame.insert(1, label, frame[merged.by].map(labels))
            yield pa.Table.from_pandas(frame, preserve_index=False)

    rest = tables()
    first = next(rest)
    with atomic_path(path) as temporary, pa.parquet.ParquetWriter(temporary, first.schema) as file:
        file.write_table(first)
        for table in rest:
            file.write_table(table.cast(first.schema))


def _copy_maps(keys: Mapping[str, str], maps: Sequence[str], folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    places = _archive_of(maps)
    for group, key in keys.items():
        if key in places:
            with ZipFile(places[key]) as archive, atomic_path(folder / f"{group}.png") as temporary:
                temporary.write_bytes(archive.read(f"{key}.png"))


def _write_sources(data: Data, path: Path) -> None:
    """Each download's address, date and checksum, or a user's file's name and checksum."""

    def inputs(stored: str) -> list[dict[str, str]]:
        return pd.read_parquet(stored, columns=[]).attrs["inputs"]

    if data["own"]:
        areas = [{"file": Path(data["own"]).name, "sha256": checksum(Path(data["own"]))}]
    else:
        areas = inputs(data["census"])
    write_text(
        path, json.dumps({"counts": inputs(data["counts"]), "areas": areas}, indent=2) + "\n"
    )


def merge_groups(
    index: str,
    model: str,
    batches: Sequence[str],
    maps: Sequence[str],
    data: Data,
    boundaries: str | None,
    folder: str,
    figures: str,
) -> None:
    """Write the results of the groups in `index`. The batches may hold others too."""
    release, groups = get_release(data["release"]), json.loads(Path(index).read_bytes())
    keys = {group: f"{digest}-{model}" for group, digest in groups.items()}
    outlines = Outlines(boundaries) if boundaries else None
    # The outlines are gathered as the stacks pass, and read after the last.
    stacks = _stacks(release.by, keys, batches, outlines)
    merged = merge_stacks(stacks, outlines.by_id if outlines else None)
    merged.run["settings"]["only"] = None  # Each group's own fit named just that group.
    shutil.rmtree(folder, ignore_errors=True)
    merged.write(folder)
    _write_estimates(merged, release.label, Path(folder, "estimates.parquet"))
    _write_sources(data, Path(folder, "sources.json"))
    _copy_maps(keys, maps, Path(figures))
