"""Arithmetic on columns, from a fixed set of functions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisewise._types import Floats


@dataclass(frozen=True)
class Name:
    """A column."""

    column: str


@dataclass(frozen=True)
class Call:
    """A key of `FUNCTIONS` or `OPERATORS`, and what it is applied to."""

    function: str
    arguments: tuple["Expression", ...]


# A `str` is quoted text, to compare a column of labels with.
Expression = Name | Call | float | str


def _standardised(ddof: int) -> Callable[[Floats], Floats]:
    return lambda x: (x - x.mean()) / (x.std(ddof=ddof) if np.ptp(x) else 1.0)


# Each function with its number of arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Floats], int]] = {
    "log": (np.log, 1),
    "log1p": (np.log1p, 1),
    "log2": (np.log2, 1),
    "log10": (np.log10, 1),
    "sqrt": (np.sqrt, 1),
    "exp": (np.exp, 1),
    "abs": (np.abs, 1),
    "asinh": (np.arcsinh, 1),
    "square": (np.square, 1),
    "center": (lambda x: x - x.mean(), 1),
    "scale": (_standardised(1), 1),  # as in R
    "standardize": (_standardised(0), 1),  # as in patsy
    "power": (np.power, 2),
    "pmax": (np.maximum, 2),
    "pmin": (np.minimum, 2),
}
SYNONYMS = {"ln": "log", "arcsinh": "asinh", "maximum": "pmax", "minimum": "pmin"}
OPERATORS: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "==": np.equal,
    "!=": np.not_equal,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "<": np.less,
    ">": np.greater,
}


def apply(function: str, arguments: list[Floats]) -> Floats:
    """The result of one call: not finite where it is undefined."""
    with np.errstate(all="ignore"):
        compute = OPERATORS.get(function) or FUNCTIONS[function][0]
        return np.asarray(compute(*arguments), dtype=np.float64)


def columns_of(expression: Expression) -> tuple[str, ...]:
    """The columns that `expression` reads, from left to right."""
    if isinstance(expression, Call):
        return tuple(name for each in expression.arguments for name in columns_of(each))
    return (expression.column,) if isinstance(expression, Name) else ()
