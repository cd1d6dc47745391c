"""The files of a fit and of a derived result, and writing them to a folder."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisewise.analysis.result import TABLES
from noisewise.errors import InputError
from noisewise.io.folders import RUN_FILE, check_writable, earlier_files, write_folder

if TYPE_CHECKING:
    import pandas as pd

RESULT_FILES = (
    *(f"{name}.csv" for name in (*TABLES, "levels")),
    "report.html",
    "fit.npz",
    RUN_FILE,
)
DERIVED_FILES = ("estimates.csv", "summary.csv", "report.html", RUN_FILE)


def check_folder(
    folder: Path, inputs: Iterable[str | os.PathLike[str]] = (), names: Sequence[str] = RESULT_FILES
) -> None:
    """Raise now, not after the sampling, if a result, whose files are `names`, cannot go there."""
    check_writable(folder, names, inputs)
    if others := sorted(earlier_files(folder, RESULT_FILES + DERIVED_FILES).difference(names)):
        raise InputError(
            f"{folder}: holds another kind of result ({', '.join(others)}), whose report and "
            f"{RUN_FILE} would be replaced; choose another --out"
        )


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

    def write(stage: Path) -> None:
        for name, chunks in tables.items():
            _write_chunks(chunks, stage / f"{name}.csv", excel=excel)
        if write_report:
            write_report(stage / "report.html")
        if save:
            save(stage / "fit.npz")

    check_folder(folder, (), names)
    return write_folder(folder, names, run, write)
