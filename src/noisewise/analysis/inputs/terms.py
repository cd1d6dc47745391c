"""Covariate expressions. They are parsed by this grammar, and never evaluated as code.

    covariates = term {"," term}
    term       = "factor(" column ")" | power {":" power}
    power      = value ["^" number]
    value      = column | function "(" power ")"

A column is any name that the table has, and goes in backticks if it holds a comma.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from noisewise._types import Floats
from noisewise.errors import InputError

MAX_TERM_LENGTH = 500
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
}
_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
_POWER = re.compile(r"(.+?)\s*\^\s*(-?\d+(?:\.\d+)?)", re.DOTALL)
_GRAMMAR = "write a column, log(a), log1p(a), sqrt(a), a^2, a:b or factor(a), with commas between"


class ColumnNames(Protocol):
    """Anything that can say whether a column exists."""

    def __contains__(self, column: str, /) -> bool: ...


@dataclass(frozen=True)
class Value:
    """A column, and the functions (by name) and powers applied to it, innermost first."""

    column: str
    steps: tuple[str | float, ...] = ()

    def compute(self, cells: Floats) -> Floats:
        """The value for each of the column's `cells`: NaN where a step is undefined."""
        with np.errstate(all="ignore"):
            for step in self.steps:
                cells = _FUNCTIONS[step](cells) if isinstance(step, str) else cells**step
                cells = np.where(np.isfinite(cells), cells, np.nan)
        return cells


@dataclass(frozen=True)
class Term:
    """The product of `values`, or if `categorical`, an indicator for each level of one column."""

    name: str
    values: tuple[Value, ...]
    categorical: bool = False


def _split(text: str, separator: str) -> list[str]:
    """Split at each `separator` that is outside brackets and backticks."""
    parts, start, depth, quoted = [], 0, 0, False
    for position, character in enumerate(text):
        if character == "`":
            quoted = not quoted
        elif not quoted:
            depth += (character == "(") - (character == ")")
            if character == separator and depth == 0:
                parts.append(text[start:position].strip())
                start = position + 1
    return [*parts, text[start:].strip()]


def _column(text: str, term: str, columns: ColumnNames) -> str:
    if re.fullmatch(r"`[^`]+`", text):
        return text[1:-1]
    # A plain name that the table lacks is left for the table to report, with its suggestions.
    if text and (text in columns or not re.search(r"[()`^+*/~,]", text)):
        return text
    raise InputError(f"--covariates: {term!r} is neither a column nor a known term; {_GRAMMAR}")


def _value(text: str, term: str, columns: ColumnNames) -> Value:
    steps: list[str | float] = []
    while text not in columns:
        if power := _POWER.fullmatch(text):
            steps.append(float(power[2]))
            text = power[1]
        elif (call := _CALL.fullmatch(text)) and call[1] in _FUNCTIONS:
            steps.append(call[1])
            text = call[2].strip()
        else:
            break
    return Value(_column(text, term, columns), tuple(reversed(steps)))


def _term(text: str, columns: ColumnNames) -> Term:
    if len(text) > MAX_TERM_LENGTH:
        raise InputError(f"--covariates: a term is over the limit of {MAX_TERM_LENGTH} characters")
    if text and text in columns:
        return Term(text, (Value(text),))
    parts = _split(text, ":")
    if len(parts) == 1 and (call := _CALL.fullmatch(text)) and call[1] == "factor":
        return Term(text, (Value(_column(call[2].strip(), text, columns)),), categorical=True)
    return Term(text.replace("`", ""), tuple(_value(part, text, columns) for part in parts))


def split_terms(covariates: str | Sequence[str] | None) -> tuple[str, ...]:
    """The text of each term, from a comma-separated string or a list of terms."""
    if covariates is None:
        return ()
    texts = _split(covariates, ",") if isinstance(covariates, str) else covariates
    return tuple(text for each in texts if (text := str(each).strip()))


def parse_terms(texts: Sequence[str], columns: ColumnNames) -> list[Term]:
    """Parse each of `texts`. A name in `columns` is that column, whatever else it looks like."""
    return [_term(text, columns) for text in texts]
