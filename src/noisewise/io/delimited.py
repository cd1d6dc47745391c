"""Splitting text into cells, whichever delimiter it uses."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from noisewise.errors import InputError
from noisewise.io import limits
from noisewise.io.escaping import unescape
from noisewise.io.grid import Grid, build_grid

# In order of preference: commas are the likeliest to be part of a cell.
_DELIMITERS = "\t;|,"
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 1_000_000
_DECLARATION = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+−]?[\d.,]+(?:[eE][-+]?\d+)?\s*")
# Stands in for the delimiter of a file with one column.
_NO_DELIMITER = "\x1f"


def _records(text: str, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _sample(text: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # Reading in earnest reports it.
        filled = (row for row in _records(text, delimiter, strict=False) if any(row))
        rows.extend(islice(filled, _SAMPLE_ROWS))
    return rows


def _regularity(rows: list[list[str]]) -> float:
    """How much `rows` look like a table: many of one width, the first of those all words."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    width, count = widths.most_common(1)[0]
    first = next(row for row in rows if len(row) == width)
    worded = not any(map(_NUMBER.fullmatch, first))
    # The wrong delimiter leaves quotation marks and tabs inside the cells.
    ragged = sum(any('"' in cell or "\t" in cell.strip() for cell in row) for row in rows)
    return (count + widths.total() + 1.5 * worded - 0.5 * ragged) / len(rows)


def _is_one_column_of_numbers(text: str) -> bool:
    lines = [row[0] for row in _sample(text, _NO_DELIMITER)]
    return (
        len(lines) > 1
        and not any(delimiter in lines[0] for delimiter in _DELIMITERS)
        and all(map(_NUMBER.fullmatch, lines[1:]))
    )


def _find_delimiter(text: str) -> str:
    if _is_one_column_of_numbers(text):  # Its commas are parts of numbers.
        return _NO_DELIMITER
    scores = {delimiter: _regularity(_sample(text, delimiter)) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ","


def _strict_rows(text: str, source: str, delimiter: str) -> Iterator[list[str]]:
    complete = 0
    try:
        for row in _records(text, delimiter, strict=True):
            yield row
            complete += 1
    except csv.Error as error:
        cause = "a quotation mark is not closed, or is not doubled inside a quoted cell"
        if "field limit" in str(error):
            cause = f"a cell is longer than {csv.field_size_limit():,} characters, or {cause}"
        raise _QuotingError(f"{source}, row {complete + 1}: {cause}") from None


class _QuotingError(InputError):
    pass


def split_text(text: str, source: str, delimiter: str | None = None) -> Grid:
    """The cells of comma-, semicolon-, tab- or pipe-separated `text`."""
    limits.check_limit(source, max(text.count("\n"), text.count("\r")), limits.MAX_ROWS, "rows")
    if text.lstrip()[:15].lower().startswith(("<!doctype", "<html", "<?xml")):
        raise InputError(f"{source}: is a web page or XML, not a table; save it as CSV or .xlsx")
    if declared := _DECLARATION.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    elif delimiter is None:
        delimiter = _find_delimiter(text[:_SAMPLE_CHARACTERS])
    try:
        grid = build_grid(_strict_rows(text, source, delimiter), source, delimiter)
    except _QuotingError:
        # Spaces after a closing quote are harmless, but the strict parser stops at them.
        tidied = re.sub(rf'"[ \u00a0]+(?=[{re.escape(delimiter)}\r\n]|\Z)', '"', text)
        # Nor are the quotation marks in the notes under a CDC WONDER table always doubled.
        table, rule, notes = tidied.partition('\n"---"')
        tidied = table + rule + re.sub(r'(?m)(?<!^)"(?!\r?$)', "'", notes)
        grid = build_grid(_strict_rows(tidied, source, delimiter), source, delimiter)
    if "'" in text or "=" in text:
        grid = replace(grid, flat=replace(grid.flat, cells=unescape(grid.flat.cells)))
    return replace(grid, ends_mid_line=not text.endswith(("\n", "\r")))
