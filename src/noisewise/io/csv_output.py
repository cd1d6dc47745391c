"""Writing CSV files that are safe to open in a spreadsheet and plain to read in a program."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from noisewise.io.atomic import atomic_path
from noisewise.io.escaping import escape
from noisewise.io.grid import TEXT, matches

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["write_csv"]

_ID_COLUMNS = {"id", "geoid", "group"}
# Other delimiters are quoted too, since a spreadsheet may split on them.
_NEEDS_QUOTES = r'[,;|\t"\r\n]|^ | $'
# A spreadsheet drops the zeros of the first kind and rounds the second.
_CODE = r"0\d+|\d{12,}"
_ROWS_PER_CHUNK = 100_000


def _join(*parts: pa.Array | str, separator: str = "") -> pa.Array:
    texts = [pa.scalar(each, TEXT) if isinstance(each, str) else each for each in parts]
    return pc.binary_join_element_wise(*texts, pa.scalar(separator, TEXT))


def _text_fields(cells: pa.Array, *, is_id: bool = False, for_excel: bool = False) -> pa.Array:
    cells = escape(cells)
    if is_id and for_excel:
        cells = pc.if_else(matches(cells, r"[\w ./:+-]+"), _join('="', cells, '"'), cells)
    quoted = _join('"', pc.replace_substring(cells, '"', '""'), '"')
    if is_id:
        return quoted
    return pc.if_else(pc.match_substring_regex(cells, _NEEDS_QUOTES), quoted, cells)


def _fields(series: pd.Series, *, for_excel: bool) -> pa.Array:
    is_numeric = series.dtype.kind in "iuf"
    values = pa.array(series if is_numeric else series.astype("string"), from_pandas=True)
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    cells = values.cast(TEXT).fill_null("")
    if is_numeric:
        return cells
    is_id = str(series.name).casefold() in _ID_COLUMNS or bool(matches(cells, _CODE).any())
    return _text_fields(cells, is_id=is_id, for_excel=for_excel)


def write_csv(
    frame: pd.DataFrame, path: str | os.PathLike[str], *, for_excel: bool = False
) -> None:
    """Write `frame` without its index, all or nothing, with numbers at full precision.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which `read_table`
    removes. IDs are quoted. Excel takes even a quoted 08001 for a number, so `for_excel` writes
    IDs as ="08001" and adds a byte-order mark; other programs then see that notation.
    """
    header = _text_fields(pa.array([str(name) for name in frame.columns], TEXT))
    columns = [_fields(series, for_excel=for_excel) for _, series in frame.items()]
    encoding = "utf-8-sig" if for_excel else "utf-8"
    with atomic_path(path) as temporary, temporary.open("w", encoding=encoding, newline="") as file:
        file.write(",".join(header.to_pylist()) + "\n")
        for start in range(0, len(frame), _ROWS_PER_CHUNK):
            chunk = [column[start : start + _ROWS_PER_CHUNK] for column in columns]
            file.writelines(f"{line}\n" for line in _join(*chunk, separator=",").to_pylist())
