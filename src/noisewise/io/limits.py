"""Limits on the size of input files, far above real use, checked before the costly work."""

import os
import zipfile
from pathlib import Path

from noisewise.errors import InputError

MAX_BYTES = 500_000_000
MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000


def check_limit(source: str, amount: int, limit: int, unit: str) -> None:
    """Refuse `source` if it has more than `limit` of `unit`."""
    if amount > limit:
        raise InputError(
            f"{source}: has more than the limit of {limit:,} {unit}; "
            "keep only the rows and columns you need"
        )


def check_shape(source: str, rows: int, columns: int) -> None:
    """Refuse a table with too many rows or cells."""
    check_limit(source, rows, MAX_ROWS, "rows")
    check_limit(source, rows * columns, MAX_CELLS, "cells")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file that exists, is not empty and is within the limit."""
    try:
        with Path(path).open("rb") as file:
            check_limit(str(path), os.fstat(file.fileno()).st_size, MAX_BYTES, "bytes")
            content = file.read(MAX_BYTES + 1)  # A pipe has no size until it is read.
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder, not a file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    check_limit(str(path), len(content), MAX_BYTES, "bytes")
    if not content:
        raise InputError(f"{path}: the file is empty")
    return content


def check_unpacked_size(source: str, archive: zipfile.ZipFile) -> None:
    """Refuse a zip archive whose members together are beyond the limit."""
    unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(source, unpacked, MAX_BYTES, "bytes once unpacked")
