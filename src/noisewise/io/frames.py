"""Columns from sources that know their own types: Parquet and Feather files, and DataFrames."""

from __future__ import annotations

import json
import warnings
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise.errors import InputError
from noisewise.io import limits
from noisewise.io.grid import TEXT, Column, trim

if TYPE_CHECKING:
    import pandas as pd

NamedColumns = list[tuple[str, Column]]


def _number_text(values: pa.Array) -> pa.Array:
    """Whole numbers are spelled out, since they may be codes: 110010001001, not 1.1e+11."""
    numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    # Single precision, Stata's default, has rounded a longer code. Its text must show that.
    exact = 2.0**24 if pa.types.is_float32(values.type) else 2.0**63
    whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < exact)
    integers = pa.array(np.where(whole, numbers, 0).astype(np.int64))
    text = pc.if_else(whole, integers.cast(TEXT), values.cast(TEXT))
    return pc.if_else(np.isnan(numbers), pa.scalar("", TEXT), text)


def arrow_column(values: pa.Array | pa.ChunkedArray) -> Column:
    """One column of an Arrow table."""
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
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
    return arrow_column(values)


def frame_columns(frame: pd.DataFrame) -> NamedColumns:
    """The columns of a DataFrame. A named index counts as one."""
    series = [values for _, values in frame.items()]
    for name in frame.index.names:
        if name is not None and name not in frame.columns:
            series.append(frame.index.get_level_values(name).to_series())
    return [(str(values.name).strip(), series_column(values)) for values in series]


def _range_indexes(table: pa.Table) -> NamedColumns:
    """pandas stores an index that counts up evenly as three numbers, in place of a column."""
    try:
        indexes = json.loads((table.schema.metadata or {})[b"pandas"])["index_columns"]
        ranges = {
            str(index["name"]): range(index["start"], index["stop"], index["step"])
            for index in indexes
            if isinstance(index, dict) and index["name"] not in (None, *table.column_names)
        }
    except (KeyError, TypeError, ValueError):
        return []
    # The description is stale if another program has filtered the rows.
    return [(name, arrow_column(pa.array(r))) for name, r in ranges.items() if len(r) == len(table)]


def _table_columns(table: pa.Table) -> NamedColumns:
    named = zip(table.column_names, table.columns, strict=True)
    return [(name.strip(), arrow_column(values)) for name, values in named] + _range_indexes(table)


def parquet_columns(content: bytes, source: str) -> NamedColumns:
    """The columns of a Parquet file."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.check_shape(source, about.num_rows, about.num_columns)
        limits.check_limit(source, unpacked, limits.MAX_BYTES, "bytes once unpacked")
        return _table_columns(file.read(use_threads=False))
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{source}: is a damaged Parquet file ({error})") from None


def feather_columns(content: bytes, source: str) -> NamedColumns:
    """The columns of a Feather file or an Arrow stream, unpacked a batch at a time."""
    from pyarrow import feather

    try:
        if content.startswith(b"FEA1"):  # The first version, which is never compressed.
            with warnings.catch_warnings(action="ignore"):
                return _table_columns(feather.read_table(pa.BufferReader(content)))
        if content.startswith(b"ARROW1"):
            reader = pa.ipc.open_file(content)
            stream = map(reader.get_batch, range(reader.num_record_batches))
        else:
            stream = reader = pa.ipc.open_stream(content)
        batches, rows, unpacked = [], 0, 0
        for batch in stream:
            batch.validate(full=True)
            rows, unpacked = rows + len(batch), unpacked + batch.nbytes
            limits.check_shape(source, rows, batch.num_columns)
            limits.check_limit(source, unpacked, limits.MAX_BYTES, "bytes once unpacked")
            batches.append(batch)
        return _table_columns(pa.Table.from_batches(batches, reader.schema))
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{source}: is a damaged Feather file ({error})") from None
