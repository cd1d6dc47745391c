"""Each finished level of a long run, kept on disk so that the same call can resume.

A level's file is named by a hash of all that its result depends on: the prepared model, the
settings and the code. So a level is never taken from a run on other data, whatever the inputs were.
"""

import hashlib
import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from noisewise._fingerprints import file_fingerprint
from noisewise._sources import source_closure
from noisewise.analysis.inputs.preparation import Prepared
from noisewise.analysis.interface import FitResult, load
from noisewise.analysis.versions import versions
from noisewise.errors import InputError
from noisewise.io.atomic import write_text

_log = logging.getLogger(__name__)

_SEED_FILE, _LEVEL_FILE = "seed.txt", "level-{}.npz"
# A level's draws are the same whatever these are.
_IMMATERIAL = {"threads": None, "only": None}


def _content(value: Any) -> Iterator[bytes]:
    """Bytes that differ whenever the values do, and are the same in every process."""
    if sparse.issparse(value):
        matrix = sparse.csr_array(value)
        yield from _content([matrix.shape, matrix.indptr, matrix.indices, matrix.data])
    elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, Mapping):
        yield from _content(list(value.items()))
    elif isinstance(value, list | tuple | np.ndarray):
        yield f"[{len(value)}".encode()
        for part in value:
            yield from _content(part)
    elif hasattr(value, "__dict__") and not callable(value):
        yield from _content([type(value).__qualname__, vars(value)])
    else:
        yield f"{value!a},".encode()


@cache
def _code() -> list[str]:
    return [file_fingerprint(path) for path in source_closure("noisewise.analysis.running")]


def level_key(level: str, prepared: Prepared, notes: Sequence[str], *, keep_draws: bool) -> str:
    """A hash of all that the level's result depends on. `notes` are those made in preparing it."""
    problem = vars(prepared) | {"settings": prepared.settings.record() | _IMMATERIAL}
    del problem["outlines"]  # They are not stored, but joined to the result again.
    digest = hashlib.sha256()
    for part in _content([level, problem, notes, keep_draws, versions(), _code()]):
        digest.update(part)
    return digest.hexdigest()[:32]


class Checkpoint:
    """The finished levels in `folder`, which is made when there is a first one to keep."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._used: set[Path] = set()
        self._unchosen_seed: int | None = None
        self._has_warned = False

    def count(self) -> int:
        """How many levels the folder holds, from any run."""
        return sum(1 for _ in self.folder.glob(_LEVEL_FILE.format("*")))

    def seed(self, new: int) -> int:
        """For a call that names no seed: the one that such a call drew before, or else `new`."""
        try:
            return int(np.uint32((self.folder / _SEED_FILE).read_text(encoding="ascii")))
        except (OSError, ValueError, OverflowError):
            self._unchosen_seed = new
            return new

    def find(self, key: str, prepared: Prepared, inputs: Mapping[str, Any]) -> FitResult | None:
        """The result kept under `key`, as this call would record it, or None."""
        path = self.folder / _LEVEL_FILE.format(key)
        self._used.add(path)
        try:
            result = load(path)
        except InputError:  # It is absent, or a power cut damaged it.
            return None
        run = result.run | {"inputs": dict(inputs), "settings": prepared.settings.record()}
        return replace(result, run=run, _outlines=prepared.outlines)

    def keep(self, key: str, result: FitResult) -> None:
        """Store a finished level. If the disk refuses, the run goes on without."""
        try:
            if self._unchosen_seed is not None:
                write_text(self.folder / _SEED_FILE, f"{self._unchosen_seed}\n")
                self._unchosen_seed = None
            replace(result, _outlines=None).save(self.folder / _LEVEL_FILE.format(key))
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                _log.warning(
                    "%s: cannot keep finished levels there (%s), so this run could not be resumed",
                    self.folder,
                    error.strerror or error,
                )

    def clear(self) -> None:
        """Remove this run's levels, once its results are safe. Another run's are left."""
        half_written = list(self.folder.glob(f".{_LEVEL_FILE.format('*')}"))
        with suppress(OSError):
            for path in (*self._used, *half_written):
                path.unlink(missing_ok=True)
            if self._used and not self.count():
                (self.folder / _SEED_FILE).unlink(missing_ok=True)
                self.folder.rmdir()
