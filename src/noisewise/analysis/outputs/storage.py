"""A result in one file: a NumPy archive of plain arrays and a JSON header, with no pickle."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from noisewise.analysis.result import FORMAT_VERSION
from noisewise.errors import InputError
from noisewise.io.atomic import atomic_path
from noisewise.io.boundaries import Outline

_KIND = "noisewise fit"
_TABLES = ("predictions", "parameters", "totals", "latent_diagnostics")
_DRAWS = ("parameter_draws", "latent_draws", "total_draws")


def _flatten(outlines: list[Outline]) -> tuple[list[list[list[int]]], np.ndarray]:
    sizes = [[[len(ring) for ring in polygon] for polygon in outline] for outline in outlines]
    return sizes, np.vstack([ring for outline in outlines for part in outline for ring in part])


def _unflatten(sizes: list[list[list[int]]], points: np.ndarray) -> list[Outline]:
    ends = np.cumsum([size for outline in sizes for polygon in outline for size in polygon])
    rings = iter(np.split(points, ends[:-1]))
    return [[list(islice(rings, len(polygon))) for polygon in outline] for outline in sizes]


def save_fields(fields: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write a result's fields to exactly `path`, all or nothing."""
    header = {"kind": _KIND, "format_version": FORMAT_VERSION, "run": fields["run"], "tables": {}}
    arrays = {name: fields[name] for name in _DRAWS if fields[name] is not None}
    for name in _TABLES:
        if (table := fields[name]) is not None:
            # Text goes in the header. None marks a column that is an array of its own.
            header["tables"][name] = dict.fromkeys(table.columns)
            for column, values in table.items():
                if values.dtype.kind in "biuf":
                    arrays[f"{name}.{column}"] = values.to_numpy()
                else:
                    header["tables"][name][column] = values.astype(str).tolist()
    if fields["_outlines"] is not None:
        header["ring_sizes"], arrays["outline_points"] = _flatten(fields["_outlines"])
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def _read_fields(archive: Mapping[str, np.ndarray], source: str) -> dict[str, Any]:
    header = json.loads(archive["header"].tobytes())
    if header["kind"] != _KIND:
        raise ValueError(header["kind"])
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{source}: has format version {header['format_version']}, but this noisewise reads "
            f"up to {FORMAT_VERSION}; upgrade noisewise"
        )
    fields = {"run": header["run"], "totals": None, "total_draws": None, "_outlines": None}
    has_totals = "totals" in header["tables"]
    for name in _TABLES:
        if has_totals or name != "totals":
            fields[name] = pd.DataFrame(
                {
                    column: archive[f"{name}.{column}"] if text is None else text
                    for column, text in header["tables"][name].items()
                }
            )
    fields |= {name: archive[name] for name in _DRAWS if has_totals or name != "total_draws"}
    if "ring_sizes" in header:
        fields["_outlines"] = _unflatten(header["ring_sizes"], archive["outline_points"])
    return fields


def load_fields(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields that `save_fields` wrote."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            return _read_fields(archive, str(path))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: is not a saved noisewise fit, or is damaged") from None
