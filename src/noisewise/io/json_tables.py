"""Tables in JSON: the Census API's rows under a header, or one object a row."""

import json
import re
from typing import Any

import pyarrow as pa

from noisewise.errors import InputError
from noisewise.io import limits
from noisewise.io.frames import NamedColumns
from noisewise.io.grid import TEXT, Column, trim

_START = re.compile(r'\s*(?:\[\s*(?:\[\s*["\d\]-]|\{|\]\s*\Z)|\{\s*"[^"]*"\s*:)')


def is_json(text: str) -> bool:
    """Whether `text` starts as JSON does, and not as a header such as [id],[count]."""
    return bool(_START.match(text))


def _parse(text: str, source: str) -> Any:
    # Numbers stay as they are written, as in any text file.
    options: dict[str, Any] = {"parse_int": str, "parse_float": str, "parse_constant": str}
    try:
        if re.match(r"\s*\{[^\n]*\}[ \t\r]*\n\s*\{", text):  # one object a line
            text = "[" + re.sub(r"\}(?=[ \t\r]*\n\s*\{)", "},", text) + "]"
        return json.loads(text, **options)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: is damaged JSON ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{source}: is JSON that is nested too deeply to be a table") from None


def _header_and_rows(document: Any, source: str) -> tuple[list[Any], list[list[Any]]]:
    if isinstance(document, list) and all(isinstance(row, dict) for row in document):
        names = list(dict.fromkeys(name for row in document for name in row))
        limits.check_shape(source, len(document), len(names))
        return names, [[row.get(name) for name in names] for row in document]
    if isinstance(document, list) and all(isinstance(row, list) for row in document):
        for number, row in enumerate(document[1:], start=1):
            if len(row) != len(document[0]):
                raise InputError(
                    f"{source}, row {number}: has {len(row)} cells, "
                    f"but the header has {len(document[0])}"
                )
        limits.check_shape(source, len(document), len(document[0]))
        return document[0], document[1:]
    if isinstance(document, dict) and "features" in document:
        raise InputError(f"{source}: is GeoJSON, which holds outlines; export its table as CSV")
    raise InputError(
        f"{source}: is JSON, but not a list of rows as the Census API gives; save the table as CSV"
    )


def json_columns(text: str, source: str) -> NamedColumns:
    """The columns of a table in JSON."""
    names, rows = _header_and_rows(_parse(text, source), source)
    columns: NamedColumns = []
    for position, name in enumerate(str(name).strip() for name in names):
        try:
            cells = pa.array(["" if r[position] is None else str(r[position]) for r in rows], TEXT)
        except UnicodeError:
            raise InputError(f"{source}, column {name!r}: has a broken \\u escape") from None
        cells = trim(cells)
        # The API repeats a variable that was both asked for and filtered on.
        if not any(name == other and cells.equals(column.cells) for other, column in columns):
            columns.append((name, Column(cells)))
    return columns
