"""Numbers, lists and users' names, as a reader should see them."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

_MOST_LISTED = 8
_LINE_WIDTH = 96


def percent(level: float) -> str:
    """Such as "95%"."""
    return f"{100 * level:.10g}%"


def number(value: float, precision: float = math.nan) -> str:
    """`value` to the second significant digit of `precision`, such as its SD, or of itself."""
    if math.isnan(value):
        return ""
    if math.isinf(value) or abs(value) >= 1e12:
        return f"{value:.3g}"
    if not 0 < precision < math.inf:
        return f"{value:,.0f}" if value == round(value) or abs(value) >= 1000 else f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(precision)))
    return f"{value:z,.{decimals}f}" if decimals <= 9 else f"{value:.4g}"


def estimate_cells(row: Any, *, whole: bool = False) -> list[str]:
    """The mean, SD and limits of a table's row, to the digits that the SD warrants."""
    spread = max(row.sd, 0.1) if whole else row.sd
    limits = [number(limit, math.nan if whole else spread) for limit in (row.lower, row.upper)]
    return [number(row.mean, spread), number(row.sd, spread), *limits]


def span(lower: str, upper: str) -> str:
    """Such as "3 to 12", or one number where the limits agree."""
    return lower if lower == upper else f"{lower} to {upper}"


def share(part: float, whole: float) -> str:
    """A whole percentage that calls nothing 0% or 100% which is not."""
    if part <= 0 or part >= whole:
        return "0%" if part <= 0 else "100%"
    text = f"{part / whole:.0%}"
    return {"0%": "under 1%", "100%": "over 99%"}.get(text, text)


def printable(text: str) -> str:
    """Users' text, without the control characters that a terminal would act on."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def without_folders(message: str, paths: Mapping[str, str | None]) -> str:
    """With each of `paths` cut to its last part, since a report gets passed around."""
    for path in filter(None, paths.values()):
        message = message.replace(path, PurePath(path).name or path)
    return message


def counted(count: int, noun: str) -> str:
    """Such as "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table's lines for a terminal: the first column to the left, and the rest to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for name, *cells in rows
    ]


def paragraph(text: str) -> str:
    """Wrapped for a terminal."""
    return textwrap.fill(printable(text), _LINE_WIDTH, break_on_hyphens=False)
