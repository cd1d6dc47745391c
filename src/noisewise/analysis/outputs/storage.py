"""A result in one file: a NumPy archive of plain arrays and a JSON header, with no pickle.

A stack's archive holds each level's own archive as one array of bytes, so that it can be written
and read a level at a time.
"""

import io
import json
import os
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from noisewise.analysis.result import (
    DRAWS,
    FORMAT_VERSION,
    TABLES,
    DerivedData,
    FitData,
    StackData,
    advice_on_draws,
)
from noisewise.errors import InputError
from noisewise.io.atomic import atomic_path
from noisewise.io.boundaries import Outline

_FIT, _STACK = "noisewise fit", "noisewise stack"
_OPTIONAL_TABLES = ("totals", "checks")
_SPOOL_BYTES = 4_000_000  # in memory, before a temporary file takes over

Arrays = Mapping[str, np.ndarray]


def _flatten(outlines: Iterable[Outline]) -> tuple[list[list[list[int]]], np.ndarray]:
    outlines = list(outlines)
    sizes = [[[len(ring) for ring in polygon] for polygon in outline] for outline in outlines]
    rings = [ring for outline in outlines for polygon in outline for ring in polygon]
    return sizes, np.vstack(rings or [np.empty((0, 2))])


def _unflatten(sizes: list[list[list[int]]], points: np.ndarray) -> list[Outline]:
    ends = np.cumsum([size for outline in sizes for polygon in outline for size in polygon])
    rings = iter(np.split(points, ends[:-1]))
    return [[list(islice(rings, len(polygon))) for polygon in outline] for outline in sizes]


def _write_archive(
    file: IO[bytes], header: dict[str, Any], arrays: Iterable[tuple[str, np.ndarray]]
) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **header}).encode()
    with zipfile.ZipFile(file, "w") as archive:
        for group in (arrays, [("header", np.frombuffer(text, np.uint8))]):
            for name, array in group:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)


def _split_tables(tables: Mapping[str, pd.DataFrame]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Their text, for the header, where None marks a column that is among the arrays; and those."""
    text, arrays = {name: dict.fromkeys(table.columns) for name, table in tables.items()}, {}
    for name, table in tables.items():
        for column, values in table.items():
            if values.dtype.kind in "biuf":
                arrays[f"{name}.{column}"] = values.to_numpy()
            else:
                text[name][column] = values.astype(str).tolist()
    return text, arrays


def _write_fit(fit: FitData, file: IO[bytes]) -> None:
    tables = {name: table for name in TABLES if (table := getattr(fit, name)) is not None}
    text, arrays = _split_tables(tables)
    header: dict[str, Any] = {"kind": _FIT, "run": fit.run, "tables": text}
    arrays |= {name: draws for name in DRAWS if (draws := getattr(fit, name)) is not None}
    if fit._outlines is not None:
        header["ring_sizes"], arrays["outline_points"] = _flatten(fit._outlines)
    _write_archive(file, header, arrays.items())


def _read_header(archive: Arrays) -> dict[str, Any]:
    return json.loads(archive["header"].tobytes())


def _read_table(archive: Arrays, header: dict[str, Any], name: str) -> pd.DataFrame | None:
    if name in _OPTIONAL_TABLES and name not in header["tables"]:
        return None
    return pd.DataFrame(
        {
            column: archive[f"{name}.{column}"] if text is None else text
            for column, text in header["tables"][name].items()
        }
    )


def _read_outlines(archive: Arrays, header: dict[str, Any]) -> list[Outline] | None:
    if "ring_sizes" not in header:
        return None
    return _unflatten(header["ring_sizes"], archive["outline_points"])


def _read_fit(archive: Arrays, header: dict[str, Any]) -> FitData:
    fields: dict[str, Any] = {name: _read_table(archive, header, name) for name in TABLES}
    is_absent = {
        "total_draws": fields["totals"] is None,
        "_underlying_rate_draws": "underlying_rate" not in fields["predictions"],
    }
    for name in DRAWS:
        fields[name] = None if is_absent.get(name) else archive[name]
    return FitData(**fields, run=header["run"], _outlines=_read_outlines(archive, header))


class Spool(Mapping[str, FitData]):
    """Fits by name, in a temporary file that goes when this does. They share `outlines`, by ID."""

    def __init__(self, archives: Iterable[tuple[str, bytes]] = ()) -> None:
        self.outlines: dict[str, Outline] = {}
        self._places: dict[str, tuple[int, int]] = {}
        self._lock = threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for name, archive in archives:
            self.add_archive(name, archive)

    def add_archive(self, name: str, archive: bytes) -> None:
        """Keep what `archive` returned, from this or another spool."""
        with self._lock:
            self._places[name] = (self._file.seek(0, os.SEEK_END), self._file.write(archive))

    def add(self, name: str, fit: FitData) -> None:
        """Keep `fit`, and no reference to it."""
        if fit._outlines is not None:
            pairs = zip(fit.predictions["id"], fit._outlines, strict=True)
            self.outlines |= {id: outline for id, outline in pairs if outline}
        buffer = io.BytesIO()
        _write_fit(replace(fit, _outlines=None), buffer)
        self.add_archive(name, buffer.getvalue())

    def add_tables(self, name: str, tables: Mapping[str, pd.DataFrame]) -> None:
        """Keep tables that are not a fit's, which only `table` reads."""
        text, arrays = _split_tables(tables)
        buffer = io.BytesIO()
        _write_archive(buffer, {"tables": text}, arrays.items())
        self.add_archive(name, buffer.getvalue())

    def archive(self, name: str) -> bytes:
        """One fit as it is stored."""
        start, size = self._places[name]
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)

    def table(self, name: str, table: str) -> pd.DataFrame | None:
        """One table of one fit."""
        with np.load(io.BytesIO(self.archive(name))) as archive:
            return _read_table(archive, _read_header(archive), table)

    def __getitem__(self, name: str) -> FitData:
        with np.load(io.BytesIO(self.archive(name))) as archive:
            fit = _read_fit(archive, _read_header(archive))
        outlines = [self.outlines.get(id, []) for id in fit.predictions["id"].tolist()]
        return replace(fit, _outlines=outlines) if any(outlines) else fit

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __reduce__(self) -> tuple[Any, ...]:
        archives = [(name, self.archive(name)) for name in self]
        return Spool, (archives,), {"outlines": self.outlines}


def spool_of(stack: StackData | DerivedData) -> Spool:
    """Where a stack keeps its fits."""
    assert isinstance(stack._fits, Spool)
    return stack._fits


def _write_stack(stack: StackData, file: IO[bytes]) -> None:
    spool = spool_of(stack)
    sizes, points = _flatten(spool.outlines.values())
    header: dict[str, Any] = {"kind": _STACK, "run": stack.run, "columns": stack._columns}
    header |= {"fits": list(spool), "outline_ids": list(spool.outlines), "ring_sizes": sizes}

    def arrays() -> Iterator[tuple[str, np.ndarray]]:
        yield "outline_points", points
        for number, name in enumerate(spool):
            yield f"fit.{number}", np.frombuffer(spool.archive(name), np.uint8)

    _write_archive(file, header, arrays())


def _read_stack(archive: Arrays, header: dict[str, Any]) -> StackData:
    fits = enumerate(header["fits"])
    spool = Spool((name, archive[f"fit.{number}"].tobytes()) for number, name in fits)
    outlines = _read_outlines(archive, header) or []
    spool.outlines = dict(zip(header["outline_ids"], outlines, strict=True))
    return StackData(header["run"], spool, header["columns"])


def save(result: FitData | StackData, path: str | os.PathLike[str]) -> None:
    """Write `result` to exactly `path`, all or nothing."""
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        if isinstance(result, FitData):
            _write_fit(result, file)
        else:
            _write_stack(result, file)


def _in_folder(folder: Path) -> Path:
    if (folder / "fit.npz").exists():
        return folder / "fit.npz"
    try:
        run = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        advice = advice_on_draws(run) if "predictions.csv" in run["files"] else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        advice = None
    advice = advice or "Give the --out folder of a noisewise fit that was run with --save-draws"
    raise InputError(f"{folder}: has no fit.npz. {advice}")


def load(path: str | os.PathLike[str]) -> FitData | StackData:
    """What `save` wrote, at `path` or in that folder."""
    path = _in_folder(Path(path)) if os.path.isdir(path) else path
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            header = _read_header(archive)
            read = {_FIT: _read_fit, _STACK: _read_stack}[header["kind"]]
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {header['format_version']}, but this noisewise "
                    f"reads up to {FORMAT_VERSION}; upgrade noisewise"
                )
            return read(archive, header)  # type: ignore[return-value]
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{path}: is not a saved noisewise fit, or is damaged. A fit is the --out folder of "
            "noisewise fit --save-draws, or its fit.npz"
        ) from None
