"""Numbers as people write them: either decimal mark, grouped digits, typographic minus signs."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from noisewise._types import Bools, Floats
from noisewise.io.grid import matches

# What the American Community Survey puts in place of a value that it does not have.
ACS_SENTINELS = (-222222222, -333333333, -555555555, -666666666, -888888888, -999999999)
_CENSUS_ANNOTATIONS = {"(X)", "X", "N", "(D)", "(S)", "(NA)", "-", "**", "***", "*****"}
UNCALCULATED = (
    "'{cell}' is a formula with no saved result; open the workbook in a spreadsheet program, "
    "recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it"
)
_MISSING = r"(?i:|na|n/a|#n/a|<na>|nan|null|none|\.|:(?: ?[a-z]{1,3})?)"
# What may follow a value: Eurostat's and Statistics Canada's letters, one in brackets, or a
# footnote's sign. k, m, B and bn are not among them, since those multiply.
_FLAG = r"b?[cdefprsuz]{1,3}|[bn]|[ACDEF]|[(\[][a-zA-Z]{1,2}[)\]]|[*†‡]+"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_GROUPING = {".": ", '", ",": ". '"}


def _pattern(decimal: str) -> str:
    # Groups are of three digits, or in the Indian way, of two before the last.
    grouped = "|".join(
        rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+|[1-9]\d?(?:[{mark}]\d\d)+[{mark}]\d{{3}}"
        for mark in _GROUPING[decimal]
    )
    return rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}"


def normalise(cells: pa.Array) -> pa.Array:
    """Replace typographic minus signs, spaces and apostrophes with their plain forms."""
    if pc.all(pc.string_is_ascii(cells)).as_py():
        return cells
    for pattern, plain in (("[−–‒‐‑﹣－]", "-"), ("[\u00a0\u2009\u202f]", " "), ("’", "'")):
        cells = pc.replace_substring_regex(cells, pattern, plain)
    return cells


def is_missing(cells: pa.Array) -> Bools:
    """Which cells are empty or say so, as NA and null do."""
    return matches(cells, _MISSING)


def without_flags(cells: pa.Array) -> tuple[pa.Array, list[str]]:
    """`cells` with "27 p" as "27", and the distinct flags that were taken off."""
    pattern = rf"^(?P<value>[-+]?[\d.,' ]*\d) ?(?P<flag>{_FLAG})$"
    flags = pc.unique(pc.struct_field(pc.extract_regex(cells, pattern), "flag")).drop_null()
    return pc.replace_substring_regex(cells, pattern, r"\1"), flags.to_pylist()


def readable(cells: pa.Array) -> dict[str, Bools]:
    """For each decimal mark, which of the normalised `cells` are numbers when read with it."""
    return {decimal: matches(cells, _pattern(decimal)) for decimal in _GROUPING}


def evident_marks(readings: Iterable[dict[str, Bools]]) -> set[str]:
    """The decimal marks that some cell needs: 1,5 needs the comma, while 1,500 needs neither."""
    return {
        mark
        for valid in readings
        for mark, other in ((".", ","), (",", "."))
        if (valid[mark] & ~valid[other]).any()
    }


def parse(cells: pa.Array, valid: Bools, decimal: str) -> Floats:
    """The values of the `valid` cells, and NaN for the rest."""
    digits = cells.filter(valid)
    for mark in _GROUPING[decimal]:
        digits = pc.replace_substring(digits, mark, "")
    values = np.full(len(cells), np.nan)
    values[valid] = pc.replace_substring(digits, decimal, ".").cast(pa.float64()).to_numpy()
    return values


def why_unreadable(cell: str, remedy: str) -> str:
    """The cause to report for a cell that is not a number with either decimal mark."""
    shown = repr(cell if len(cell) <= 40 else cell[:37] + "...")
    if cell in _CENSUS_ANNOTATIONS:
        return f"{shown} marks a value that was not published; {remedy}"
    if cell.startswith("="):
        return f"{shown} is a formula with no saved result; enter its value"
    return f"{shown} is not a number"
