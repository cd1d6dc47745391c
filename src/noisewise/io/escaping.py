"""Keeping a spreadsheet from running text as a formula, and undoing that on reading."""

import pyarrow as pa
import pyarrow.compute as pc

# Text that already has apostrophes before a trigger gains one too, so that reading is exact.
_TRIGGER = r"'*(?:[\t\r]|\s*[=+\-@])"
_SIGNED_NUMBER = r"^[-+](?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?$|^-$"


def escape(cells: pa.Array) -> pa.Array:
    """Put an apostrophe before each cell that could start a formula. Numbers cannot."""
    escaped = pc.replace_substring_regex(cells, f"^({_TRIGGER})", r"'\1", max_replacements=1)
    return pc.if_else(pc.match_substring_regex(cells, _SIGNED_NUMBER), cells, escaped)


def unescape(cells: pa.Array) -> pa.Array:
    """Undo `escape`, and the spreadsheet idiom for text, `="08001"`."""
    cells = pc.replace_substring_regex(cells, r'^="([^"]*)"$', r"\1")
    return pc.replace_substring_regex(cells, f"^'({_TRIGGER})", r"\1", max_replacements=1)
