"""A job, the order that tells a process to do it, and the receipt that says it was done."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from noisewise.errors import InputError
from noisewise.io.atomic import write_text

FORMAT_VERSION = 1
ERROR_PREFIX = "noisewise: error: "


@dataclass(frozen=True)
class Job:
    """A call of `action` ("module:function") with `arguments`, which writes `outputs`.

    `key` is a hash of all that the outputs depend on. `code` has the fingerprint that each
    module had when `key` was made, which for a job that `samples` leaves presentation out. The
    progress display uses `stage`, `seconds`, which is a guess, and `adds_jobs`, which says that the
    rest of the run is unknown until this is done.
    """

    name: str
    key: str
    action: str
    arguments: Mapping[str, Any]
    code: Mapping[str, str]
    outputs: Sequence[str]
    inputs: Sequence[str] = ()
    receipt: str = ""
    paper: str = ""
    stage: str = ""
    seconds: float = 2.0
    adds_jobs: bool = False
    samples: bool = False

    def is_done(self) -> bool:
        """Whether the outputs on disk, if any, came from a job with this key."""
        receipt = read_record(self.receipt)
        return receipt is not None and receipt.job.key == self.key


@dataclass(frozen=True)
class Usage:
    """What a job took, start-up and compilation included."""

    cpu_seconds: float
    wall_seconds: float
    peak_mb: float


@dataclass(frozen=True)
class Record:
    """An order, or with `usage` a receipt."""

    job: Job
    usage: Usage | None = None

    def write(self, path: str | Path) -> None:
        """Store the record as JSON."""
        write_text(path, json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}) + "\n")


def read_record(path: str | Path) -> Record | None:
    """The record at `path`, or None if it is absent or unreadable, and so must be made again."""
    try:
        stored = json.loads(Path(path).read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    if stored.get("format_version") != FORMAT_VERSION:
        return None
    return Record(Job(**stored["job"]), stored["usage"] and Usage(**stored["usage"]))


def finished_batches(folder: str | Path) -> Iterator[Job]:
    """The jobs that have left a zip archive and its receipt in `folder`."""
    for path in sorted(Path(folder).glob("[!.]*.json")):
        receipt = read_record(path)
        # The path differs in a results folder that was renamed.
        if receipt and Path(receipt.job.receipt) == path and path.with_suffix(".zip").exists():
            yield receipt.job


def checksums(files: Mapping[str, str], owner: str) -> dict[str, str]:
    """The SHA-256 of each of a user's files, by its role. `owner` names the study that reads it."""
    found = {}
    for role, path in files.items():
        if not os.path.isfile(path):
            raise InputError(f"config section {owner}: there is no {role} file {path}")
        with open(path, "rb") as file:
            found[role] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


@cache
def versions(*packages: str) -> dict[str, str]:
    """The installed version of each package."""
    return {package: version(package) for package in packages}
