"""What `impute` and `pool` share."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from noisewise.errors import InputError

if TYPE_CHECKING:
    from noisewise.io.tables import InputTable

POPULATIONS = ("normal", "lognormal")
IMPUTATION, ROW = "imputation", "row"


def whole_number(text: str, least: int, most: int | None = None) -> int:
    """Parse a flag's value, for argparse."""
    try:
        number = int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None
    if number < least or (most is not None and number > most):
        allowed = f"{least} or more" if most is None else f"from {least} to {most:,}"
        raise argparse.ArgumentTypeError(f"must be {allowed}, not {text}")
    return number


def check_outputs(source: Path, outputs: Mapping[str, Path | None]) -> None:
    """Refuse an output, keyed by its flag, that is a folder or would replace a file in use."""
    taken = {source.resolve(): "the input file"}
    for flag, path in outputs.items():
        if path is None:
            continue
        if path.is_dir():
            raise InputError(f"{flag} {path} is a folder; name a file")
        if path.resolve() in taken:
            raise InputError(f"{flag} {path} would overwrite {taken[path.resolve()]}")
        taken[path.resolve()] = f"the {flag} file"


@contextmanager
def naming_place(table: InputTable, column: str) -> Iterator[None]:
    """Add the file, the column and any row to the library's errors about one column's values."""
    from noisewise.multiplied._checks import RowError

    try:
        yield
    except RowError as error:
        raise InputError(f"{table.place(error.position[-1], column)}: {error.cause}") from None
    except InputError as error:
        raise InputError(f"{table.source}, column {table.find(column)!r}: {error}") from None
