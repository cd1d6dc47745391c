"""Columns from sources that know their own types: Parquet files and DataFrames."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise.errors import InputError
from noisewise.io import limits
from noisewise.io.grid import TEXT, Column, trim

if TYPE_CHECKING:
    import pandas as pd


def _number_text(values: pa.Array) -> pa.Array:
    """Whole numbers are spelled out, since they may be codes: 110010001001, not 1.1e+11."""
    numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < 2.0**63)
    integers = pa.array(np.where(whole, numbers, 0).astype(np.int64))
    text = pc.if_else(whole, integers.cast(TEXT), values.cast(TEXT))
    return pc.if_else(np.isnan(numbers), pa.scalar("", TEXT), text)


def _column(values: pa.Array) -> Column:
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    kind = values.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        text = _number_text(values) if pa.types.is_floating(kind) else values.cast(TEXT)
        stored = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return Column(text.fill_null(""), stored)
    try:
        text = values.cast(TEXT)
    except pa.ArrowException:  # lists, geometry and the like
        text = pa.array([None if each is None else str(each) for each in values.to_pylist()], TEXT)
    return Column(trim(text.fill_null("")))


def series_column(series: pd.Series) -> Column:
    """One column of a DataFrame, which may mix numbers and text."""
    try:
        values = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        stored = np.array([each if isinstance(each, float) else np.nan for each in series])
        text = pa.array(series.map(str).where(series.notna(), "").tolist(), TEXT)
        return Column(trim(text), stored)
    return _column(values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values)


def is_parquet(content: bytes) -> bool:
    """Whether `content` is Parquet, and not text that happens to start with its signature."""
    return content.startswith(b"PAR1") and b"\x00" in content


def parquet_columns(content: bytes, source: str) -> tuple[list[str], list[Column]]:
    """The names and columns of a Parquet file."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.check_limit(source, about.num_rows, limits.MAX_ROWS, "rows")
        limits.check_limit(source, about.num_rows * about.num_columns, limits.MAX_CELLS, "cells")
        limits.check_limit(source, unpacked, limits.MAX_BYTES, "bytes once unpacked")
        table = file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source}: is a damaged Parquet file ({error})") from None
    names = [name.strip() for name in table.column_names]
    return names, [_column(values.combine_chunks()) for values in table.columns]
