"""The data files of Stata, SAS and SPSS."""

import io
import logging
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from noisewise.errors import InputError
from noisewise.io import formats, limits
from noisewise.io.decoding import decode
from noisewise.io.frames import NamedColumns, series_column
from noisewise.io.grid import TEXT, Column, trim
from noisewise.io.ids import name_some

_log = logging.getLogger(__name__)

# For each column, the labels of its values.
_Labels = Mapping[str, Mapping[Any, str]]

_XPORT_CARD = 80
_XPORT_MEMBER = b"HEADER RECORD*******MEMB"
# Categories are numbered from 0 or 1. A labelled number from here on is a code such as a county's.
_SMALLEST_CODE = 1000
_READSTAT = {"spss": "read_sav", "portable": "read_por", "xport8": "read_xport"}


def _stata(content: bytes, source: str) -> tuple[pd.DataFrame, _Labels]:
    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader:
        frame = reader.read(limits.MAX_ROWS + 1)
        sets = reader.value_labels()
        # pandas offers no public way to learn which set of labels belongs to which column.
        set_names = getattr(reader, "_lbllist", frame.columns)
    return frame, {name: sets.get(key, {}) for name, key in zip(frame, set_names, strict=True)}


def _with_text(frame: pd.DataFrame, source: str, encoding: str | None) -> pd.DataFrame:
    """Decode the bytes that SAS files hold, all by one encoding."""
    cells = frame.select_dtypes(object).to_numpy().ravel()
    raw = [cell for cell in dict.fromkeys(cells) if isinstance(cell, bytes)]
    joined = b"\x1e".join([b"", *(cell.replace(b"\x00", b"") for cell in raw)])
    text = dict(zip(raw, decode(joined, source, encoding).split("\x1e")[1:], strict=True))
    for name in frame.select_dtypes(object):
        frame[name] = frame[name].map(lambda cell: text.get(cell, cell))
    return frame


def _sas(content: bytes, source: str, encoding: str | None) -> pd.DataFrame:
    with pd.read_sas(io.BytesIO(content), format="sas7bdat", encoding=None, iterator=True) as file:
        reader: Any = file
        limits.check_shape(source, reader.row_count, reader.column_count)
        frame = reader.read()
        declared = reader.inferred_encoding
    # SAS marks most Western files as Latin-1 whatever they hold, so those are told by content.
    is_telling = not declared.startswith(("unknown", "latin1", "cp1252", "utf-8"))
    return _with_text(frame, source, encoding or (declared if is_telling else None))


def _xport(content: bytes, source: str, encoding: str | None) -> pd.DataFrame:
    if len(content) % _XPORT_CARD:
        raise ValueError("it is cut short")
    with pd.read_sas(io.BytesIO(content), format="xport", encoding=None, iterator=True) as file:
        reader: Any = file
        # The file is padded with blanks, and pandas miscounts short rows that have blank cells.
        filled = len(content[reader.record_start :].rstrip(b" "))
        reader.nobs = -(-filled // reader.record_length)
        frame = reader.read()
    # pandas reads IBM's zero as 16^-65.
    numbers = frame.select_dtypes(float)
    frame[numbers.columns] = numbers.mask(numbers.abs() <= 16.0**-65, 0.0)
    return _with_text(frame, source, encoding)


def _readstat(
    content: bytes, source: str, kind: str, encoding: str | None
) -> tuple[pd.DataFrame, _Labels]:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{source}: is {formats.describe(kind)}, which needs pyreadstat; "
            "run pip install pyreadstat, or save the table as CSV"
        ) from None
    read = getattr(pyreadstat, _READSTAT[kind])
    options = {"encoding": encoding} if encoding and kind != "portable" else {}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(content)
        _, about = read(str(path), metadataonly=True, **options)
        limits.check_shape(source, about.number_rows or 0, about.number_columns)
        frame, about = read(str(path), **options)
    return frame, about.variable_value_labels


def _labelled_column(series: pd.Series, labels: Mapping[Any, str], source: str) -> Column:
    """Categories are read as their labels, and amounts and codes as their numbers."""
    column = series_column(series)
    present = series.dropna().unique().tolist() if labels else []
    named = {value: labels[value] for value in present if value in labels}
    if not named or column.stored is None:
        return column
    if len(named) < len(present):
        _log.warning(
            "%s, column %r: labelled values are read as their numbers (%s); "
            "empty any that stand for a missing value",
            source,
            series.name,
            name_some([f"{value:g} = {label}" for value, label in sorted(named.items())]),
        )
        return column
    if min(present) >= _SMALLEST_CODE:
        return column
    cells = trim(pa.array([named.get(value, "") for value in series], TEXT))
    are_words = not any(label.strip()[:1].isdigit() for label in named.values())
    is_indicator = are_words and np.isin(present, (0, 1)).all()
    return Column(cells, column.stored if is_indicator else None)


def statistical_columns(
    content: bytes, source: str, kind: str, encoding: str | None
) -> NamedColumns:
    """The columns of a file whose format is `kind`, a key of `formats`."""
    if kind.startswith("xport") and content.count(_XPORT_MEMBER) > 1:
        raise InputError(f"{source}: holds several SAS data sets; export the one that you need")
    labels: _Labels = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == "stata":
                frame, labels = _stata(content, source)
            elif kind in _READSTAT:
                frame, labels = _readstat(content, source, kind, encoding)
            else:
                frame = (_sas if kind == "sas" else _xport)(content, source, encoding)
    except InputError:
        raise
    except StopIteration:
        raise InputError(f"{source}: has no rows of data") from None
    except Exception as error:  # These readers pass on whatever unpacking the bytes raises.
        raise InputError(f"{source}: is {formats.describe(kind)}, but damaged ({error})") from None
    limits.check_shape(source, *frame.shape)
    return [
        (str(name), _labelled_column(series, labels.get(str(name), {}), source))
        for name, series in frame.items()
    ]
