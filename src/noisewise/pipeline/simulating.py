"""Running a batch of replicates, and gathering a study's batches.

A batch is a zip archive with one Parquet file for each slice of a cell. Kept apart, cells cannot
change each other's columns or types, however they were packed.
"""

import io
import pkgutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import pandas as pd

from noisewise.errors import InputError
from noisewise.io.atomic import atomic_path
from noisewise.pipeline import jobs
from noisewise.studies.plan import Task


def simulate_batch(
    study: str,
    simulate: str,
    seed: int,
    region: str | None,
    files: Mapping[str, str],
    checksums: Mapping[str, str],
    slices: Sequence[Mapping[str, Any]],
    output: str,
) -> None:
    """Call `simulate` on each slice. `checksums` are those that `files` had at planning."""
    paths = {role: Path(path) for role, path in files.items()}
    function, folder = pkgutil.resolve_name(simulate), Path(region) if region else None
    with atomic_path(output) as temporary, ZipFile(temporary, "w") as archive:
        for part in slices:
            replicates = range(part["start"], part["stop"])
            about = part["labels"] | part["names"]
            labels = " ".join(f"{key}={value}" for key, value in about.items())
            name = f"{study} {labels}, replicates {replicates[0]}-{replicates[-1]}"
            print(name, flush=True)  # Before the work, so that it is there even after a crash.
            try:
                task = Task(part["labels"], part["settings"], seed, replicates, folder, paths)
                rows = function(task)
                if not isinstance(rows, pd.DataFrame) or "replicate" not in rows:
                    raise InputError(f"{simulate} must return a DataFrame with a column replicate")
                if not rows["replicate"].isin(replicates).all():
                    raise InputError(f"{simulate} returned replicates that it was not given")
                member = f"{part['cell']}-{part['start']}-{part['stop']}.parquet"
                archive.writestr(member, rows.to_parquet(index=False))
            except Exception as error:
                error.add_note(f"The cell that failed: {name}")
                raise
        for role, found in jobs.checksums(files, study).items():
            if found != checksums[role]:
                raise InputError(f"{files[role]} changed during the run; run it again")


def _cell_rows(cell: Mapping[str, Any], slices: Mapping[tuple[int, ...], bytes]) -> pd.DataFrame:
    frames, covered = [], 0
    # Slices may run past the end, and overlap if a job outlived a killed run.
    for (start, stop), stored in sorted(slices.items()):
        wanted = range(covered, min(stop, cell["replicates"]))
        if wanted and start <= covered:
            frame = pd.read_parquet(io.BytesIO(stored))
            frames.append(frame[frame["replicate"].between(wanted[0], wanted[-1])])
            covered = wanted.stop
    if covered < cell["replicates"]:
        raise ValueError(f"no batch holds replicate {covered} of {cell['labels']}")
    rows = pd.concat(frames, ignore_index=True).sort_values("replicate", kind="stable")
    labels = {name: value for name, value in cell["labels"].items() if name not in rows}
    return rows.assign(**labels)[[*labels, *rows.columns]]


def collect_rows(cells: Sequence[Mapping[str, Any]], batches: Sequence[str], output: str) -> None:
    """Write the rows of `cells`, with their labels, in the order of the plan and the replicates."""
    slices: dict[str, dict[tuple[int, ...], bytes]] = defaultdict(dict)
    for batch in batches:
        with ZipFile(batch) as archive:
            for member in archive.namelist():
                key, *ends = Path(member).stem.split("-")
                slices[key][tuple(map(int, ends))] = archive.read(member)
    rows = pd.concat([_cell_rows(cell, slices[cell["cell"]]) for cell in cells], ignore_index=True)
    with atomic_path(output) as temporary:
        rows.to_parquet(temporary, index=False)
