"""Replacing the files of one result with those of the next, all together or not at all."""

from __future__ import annotations

import json
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisewise.analysis.result import TABLES
from noisewise.errors import InputError
from noisewise.io.atomic import write_text

if TYPE_CHECKING:
    import pandas as pd

RUN_FILE = "run.json"
RESULT_FILES = (
    *(f"{name}.csv" for name in (*TABLES, "levels")),
    "report.html",
    "fit.npz",
    RUN_FILE,
)
DERIVED_FILES = ("estimates.csv", "summary.csv", "report.html", RUN_FILE)


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))


def check_folder(
    folder: Path, inputs: Iterable[str | os.PathLike[str]] = (), names: Sequence[str] = RESULT_FILES
) -> None:
    """Raise now, not after the sampling, if a result, whose files are `names`, cannot go there."""
    existing = _nearest_existing(folder)
    if not existing.is_dir():
        raise InputError(f"{existing}: is a file, but --out needs a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing}: no permission to write there; choose another --out")
    if others := sorted(_earlier_result(folder).difference(names)):
        raise InputError(
            f"{folder}: holds another kind of result ({', '.join(others)}), whose report and "
            f"{RUN_FILE} would be replaced; choose another --out"
        )
    sources = [Path(path) for path in inputs if os.path.exists(path)]
    for target in (folder / name for name in names):
        if target.is_dir():
            raise InputError(f"{target}: is a folder, where a result goes; choose another --out")
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(f"{target}: the result would replace this input; choose another --out")


def _earlier_result(folder: Path) -> set[str]:
    """The files that an earlier result says it wrote. No others are ours to remove."""
    try:
        listed = json.loads((folder / RUN_FILE).read_text(encoding="utf-8"))["files"]
        return {name for name in RESULT_FILES + DERIVED_FILES if name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _: received.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if received:
            signal.raise_signal(received[0])


def _exchange(stage: Path, folder: Path, names: Sequence[str]) -> None:
    new = [name for name in names if (stage / name).exists()]
    replaced = _earlier_result(folder).union(new)
    old = [name for name in names if name in replaced and (folder / name).exists()]
    # run.json leaves first and arrives last, so that a folder which has it is complete.
    moves = [(folder / name, stage / f"{name}.old") for name in reversed(old)]
    moves += [(stage / name, folder / name) for name in new]
    folder.mkdir(parents=True, exist_ok=True)
    for done, (source, target) in enumerate(moves):
        try:
            source.replace(target)
        except OSError:  # On Windows, a file that is open in a spreadsheet cannot move.
            for earlier_source, earlier_target in reversed(moves[:done]):
                with suppress(OSError):
                    earlier_target.replace(earlier_source)
            raise


@contextmanager
def staged(folder: Path, names: Sequence[str] = RESULT_FILES) -> Iterator[Path]:
    """Yield a folder to write a result in; on success, its files replace those of `folder`."""
    check_folder(folder, (), names)
    stage = _nearest_existing(folder) / f".noisewise-{uuid.uuid4().hex[:8]}"
    try:
        stage.mkdir()
        yield stage
        with _uninterrupted():
            _exchange(stage, folder, names)
            shutil.rmtree(stage)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _write_chunks(chunks: Iterable[pd.DataFrame], path: Path, *, excel: bool) -> None:
    """One CSV file from tables with the same columns, or no file from none."""
    # Imported here, so that the command can check a folder without waiting for pyarrow.
    from noisewise.io.csv_output import write_csv

    part, header_bytes = path.with_suffix(".part"), None
    for chunk in chunks:
        if not path.exists():
            write_csv(chunk, path, for_excel=excel)
            continue
        if header_bytes is None:
            write_csv(chunk[:0], part, for_excel=excel)
            header_bytes = part.stat().st_size
        write_csv(chunk, part, for_excel=excel)
        with path.open("ab") as file:
            file.write(part.read_bytes()[header_bytes:])


def write_result(
    folder: Path,
    tables: Mapping[str, Iterable[pd.DataFrame]],
    run: dict[str, Any],
    *,
    write_report: Callable[[Path], None] | None,
    save: Callable[[Path], None] | None,
    excel: bool,
    names: Sequence[str] = RESULT_FILES,
) -> list[Path]:
    """Write each table from its chunks, what the two functions write, and run.json."""
    with staged(folder, names) as stage:
        for name, chunks in tables.items():
            _write_chunks(chunks, stage / f"{name}.csv", excel=excel)
        if write_report:
            write_report(stage / "report.html")
        if save:
            save(stage / "fit.npz")
        files = [*(name for name in names if (stage / name).exists()), RUN_FILE]
        write_text(stage / RUN_FILE, json.dumps(run | {"files": files}, indent=2) + "\n")
    return [folder / name for name in files]
