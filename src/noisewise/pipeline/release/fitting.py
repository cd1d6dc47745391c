"""Fitting a batch of groups, each by itself."""

import re
import warnings
from collections.abc import Mapping
from typing import Any
from zipfile import ZipFile

import pandas as pd

import noisewise.analysis.running  # noqa: F401  Loaded now, it takes its turn at compiling.
from noisewise.analysis.fitting import fit
from noisewise.errors import ConvergenceWarning, InputError
from noisewise.io.atomic import atomic_path
from noisewise.pipeline.release.batch_files import add_group
from noisewise.pipeline.release.splitting import Data, census_areas
from noisewise.releases import get_release

# A group's failure is stored, and not tried again. So one that may pass must fail the job.
_PASSING_FAULT = re.compile(r"MemoryError|\[Errno |cannot be read")


def _fit_group(group: str, data: Data, keywords: Mapping[str, Any]) -> Any:
    release = get_release(data["release"])
    cells = pd.read_parquet(
        data["counts"], filters=[(release.by, "in", release.groups_read(group))]
    )
    if not cells[release.by].eq(group).any():
        return "no count of this group is published, or it is not in release.file"
    areas = data["own"] or census_areas(data, group)
    try:
        stack = fit(
            cells,
            release=data["release"],
            only=[group],
            all_areas=areas,
            threads=1,
            progress=False,
            **keywords,
        )
    except InputError as error:
        if _PASSING_FAULT.search(str(error)):
            raise
        return str(error).removeprefix(f"{release.by} {group}: ")
    if stack.run.get("stopped"):  # A fit that was cut short must not be stored as done.
        raise KeyboardInterrupt
    return stack


def fit_groups(
    groups: Mapping[str, str], data: Data, keywords: Mapping[str, Any], output: str
) -> None:
    """Fit `groups`, which are by key. One that cannot be fitted does not stop the others."""
    warnings.simplefilter("ignore", ConvergenceWarning)  # Each result records it.
    with atomic_path(output) as temporary, ZipFile(temporary, "w") as batch:
        for key, group in groups.items():
            print(f"Group {group}", flush=True)
            try:
                add_group(batch, key, _fit_group(group, data, keywords))
            except Exception as error:
                error.add_note(f"The group that failed: {group}")
                raise
