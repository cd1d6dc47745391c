"""Replacing the files of one result with those of the next, all together or not at all."""

import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from noisewise._interruption import uninterrupted
from noisewise.errors import InputError
from noisewise.io.atomic import write_text

RUN_FILE = "run.json"


class _StrandedError(OSError):
    """The stage holds the only copy of some of an earlier result's files."""


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))


def check_writable(
    folder: Path, names: Sequence[str], inputs: Iterable[str | os.PathLike[str]] = ()
) -> None:
    """Raise now, not after the sampling, if a result, whose files are `names`, cannot go there."""
    existing = _nearest_existing(folder)
    if not existing.is_dir():
        raise InputError(f"{existing}: is a file, but --out needs a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing}: no permission to write there; choose another --out")
    sources = [Path(path) for path in inputs if os.path.exists(path)]
    for target in (folder / name for name in names):
        if target.is_dir():
            raise InputError(f"{target}: is a folder, where a result goes; choose another --out")
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(f"{target}: the result would replace this input; choose another --out")


def earlier_files(folder: Path, names: Sequence[str]) -> set[str]:
    """Those of `names` that an earlier result says it wrote. No others are ours to remove."""
    try:
        listed = json.loads((folder / RUN_FILE).read_text(encoding="utf-8"))["files"]
        return {name for name in names if name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _exchange(stage: Path, folder: Path, names: Sequence[str]) -> None:
    new = [name for name in names if (stage / name).exists()]
    replaced = earlier_files(folder, names).union(new)
    old = [name for name in names if name in replaced and (folder / name).exists()]
    # run.json leaves first and arrives last, so that a folder which has it is complete.
    moves = [(folder / name, stage / f"{name}.old") for name in reversed(old)]
    moves += [(stage / name, folder / name) for name in new]
    folder.mkdir(parents=True, exist_ok=True)
    for done, (source, target) in enumerate(moves):
        try:
            source.replace(target)
        except OSError as error:  # On Windows, a file that is open in a spreadsheet cannot move.
            for earlier_source, earlier_target in reversed(moves[:done]):
                with suppress(OSError):
                    earlier_target.replace(earlier_source)
            if any(stage.glob("*.old")):
                raise _StrandedError(
                    f"{folder}: the result could not be replaced ({error}), nor put back; "
                    f"its missing files are in {stage}, with names that end in .old"
                ) from error
            raise


@contextmanager
def staged(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield a folder to write a result in; on success, its files replace those of `folder`."""
    check_writable(folder, names)
    stage = _nearest_existing(folder) / f".noisewise-{uuid.uuid4().hex[:8]}"
    try:
        stage.mkdir()
        yield stage
        with uninterrupted():
            _exchange(stage, folder, names)
            shutil.rmtree(stage)
    except BaseException as error:
        if not isinstance(error, _StrandedError):
            shutil.rmtree(stage, ignore_errors=True)
        raise


def write_folder(
    folder: Path, names: Sequence[str], run: dict[str, Any], write: Callable[[Path], None]
) -> list[Path]:
    """Have `write` put some of the files `names` in the folder it is given, and add run.json.

    They then replace the result in `folder`. `names` ends with run.json. Returns the new paths.
    """
    with staged(folder, names) as stage:
        write(stage)
        files = [*(name for name in names if (stage / name).exists()), RUN_FILE]
        write_text(stage / RUN_FILE, json.dumps(run | {"files": files}, indent=2) + "\n")
    return [folder / name for name in files]
