"""Opening a fit's tables, each of which is a file or a caller's object."""

import os
from collections.abc import Sequence
from typing import Any

from noisewise.analysis.inputs.arrays import as_frame
from noisewise.analysis.inputs.settings import ReadingOptions
from noisewise.errors import InputError
from noisewise.io.tables import InputTable, from_frame, read_table


def open_table(
    given: Any,
    role: str,
    reading: ReadingOptions,
    expected: Sequence[str | None],
    *,
    id: str | None = None,
    keep_totals: bool = False,
) -> InputTable:
    """The table that the keyword `role` was `given`. --sheet is for the data alone."""
    if isinstance(given, InputTable):  # An evaluation has read the file already.
        return given
    if isinstance(given, str | os.PathLike):
        return read_table(
            given,
            expected=[name for name in expected if name is not None],
            encoding=reading.encoding,
            decimal=reading.decimal,
            sheet=reading.sheet if role == "data" else None,
            id=id,
            keep_totals=keep_totals,
        )
    frame = as_frame(given, role)
    if frame is None:
        raise InputError(f"{role} must be a DataFrame or a file's path, not {type(given).__name__}")
    return from_frame(frame, role, reading.decimal, id=id, keep_totals=keep_totals)
