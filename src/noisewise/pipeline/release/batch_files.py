"""A batch of fitted groups: a zip archive with, under each one's key, its result or its failure."""

import tempfile
from pathlib import Path
from zipfile import ZipFile

from noisewise.analysis.interface import StackedResult, load

_RESULT, _FAILURE = ".npz", ".txt"


def add_group(batch: ZipFile, key: str, outcome: StackedResult | str) -> None:
    """Store a stack of one group, or the reason that there is none."""
    if isinstance(outcome, str):
        batch.writestr(key + _FAILURE, outcome)
        return
    with tempfile.TemporaryDirectory() as scratch:
        outcome.save(Path(scratch, "fit"))
        batch.write(Path(scratch, "fit"), key + _RESULT)


def keys_in(batch: ZipFile) -> list[str]:
    """The keys of the groups in an archive."""
    return [Path(name).stem for name in batch.namelist()]


def read_group(batch: ZipFile, key: str) -> StackedResult | str:
    """What `add_group` stored."""
    if key + _FAILURE in batch.namelist():
        return batch.read(key + _FAILURE).decode()
    with tempfile.TemporaryDirectory() as scratch:
        return load(batch.extract(key + _RESULT, scratch))
