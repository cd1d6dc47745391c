"""The values of a formula's variables in a table, with errors that name row, column and cause."""

import logging
import re

import numpy as np
import pandas as pd

from noisewise._types import Floats, Ints
from noisewise.analysis.inputs.expressions import Call, Expression, Name, apply, columns_of
from noisewise.analysis.inputs.measurements import read_labels
from noisewise.analysis.inputs.variables import Variable
from noisewise.errors import InputError
from noisewise.io.ids import name_some
from noisewise.io.tables import InputTable

_log = logging.getLogger(__name__)

_TRUTH_VALUES = {"true": 1.0, "false": 0.0}
_MISSING = "the covariate is missing; fill it in or remove the row"
_LOGS = ("log", "log2", "log10")


def _are_categories(words: list[str]) -> bool:
    """Whether these are names or ranges, and not numbers of which some are spoilt."""
    distinct = set(words) - {"", "NA"}
    numbers = sum(bool(re.fullmatch(r"\W*\d[\d\s.,']*(?:[eE][-+]?\d+)?\W*", w)) for w in distinct)
    return len(distinct) > 1 and 2 * numbers < len(distinct)


def read_numbers(table: InputTable, column: str) -> Floats:
    """A column's numbers, with true and false as 1 and 0."""
    words = table.text(column)
    if all(word.lower() in _TRUTH_VALUES or word in ("", "NA") for word in words):
        cells = np.array([_TRUTH_VALUES.get(word.lower(), np.nan) for word in words])
        table.require(~np.isnan(cells), column, _MISSING)
        return cells
    try:
        return table.numbers(column, if_missing=_MISSING)
    except InputError:
        if not _are_categories(words):
            raise
    row = next(row for row, word in enumerate(words) if word not in ("", "NA"))
    raise InputError(
        f"{table.place(row, column)}: {words[row][:40]!r} is not a number; "
        f"if the column holds categories, use factor({column})"
    )


def _has_label(table: InputTable, call: Call, text: str) -> Floats:
    """The value of column == "label", or of !=."""
    name, label = sorted(call.arguments, key=lambda each: isinstance(each, str))
    if not (isinstance(name, Name) and isinstance(label, str)):
        raise InputError(f"--covariates: in {text!r}, quoted text must be compared with a column")
    codes, levels = _labels(table, name.column)
    is_equal = codes == _level_position(levels, label, text, table.source)
    return (is_equal == (call.function == "==")).astype(float)


def compute(
    table: InputTable, expression: Expression, text: str, *, log_zero: bool = False
) -> Floats:
    """The value of `expression`, a part of `text`, in each row. `log_zero` lets log(0) be -inf."""
    if isinstance(expression, Name):
        return read_numbers(table, expression.column)
    if isinstance(expression, str):
        raise InputError(f"--covariates: in {text!r}, put a column's name in backticks, not quotes")
    if not isinstance(expression, Call):
        return np.full(len(table), expression)
    function = expression.function
    if function in ("==", "!=") and any(isinstance(each, str) for each in expression.arguments):
        return _has_label(table, expression, text)
    arguments = [compute(table, each, text, log_zero=log_zero) for each in expression.arguments]
    values = apply(function, arguments)
    defined = np.isfinite(values) | (log_zero & (values == -np.inf))
    if not defined.all():
        if not (columns := columns_of(expression)):
            raise InputError(f"--covariates: {text!r} is not defined in any row")
        is_plain_log = function in _LOGS and isinstance(expression.arguments[0], Name)
        zeros_only = is_plain_log and not arguments[0][~defined].any()
        hint = f"; log1p({columns[0]}) allows zeros" if zeros_only else ""
        table.require(defined, columns[-1], f"{text} is not defined for {{cell}}{hint}")
    return values


def polynomials(table: InputTable, variable: Variable) -> list[Floats]:
    """The columns of poly(): powers, or by default R's orthonormal polynomials."""
    values = compute(table, variable.expression, variable.text)
    if variable.kind == "raw poly":
        return [apply("power", [values, np.array(k + 1.0)]) for k in range(variable.degree)]
    if len(np.unique(values)) <= variable.degree:
        raise InputError(
            f"{table.source}: {variable.text} needs more distinct values than its degree"
        )
    unit = values / np.abs(values).max()
    unit = (unit - unit.mean()) / np.ptp(unit)
    basis, triangle = np.linalg.qr(np.vander(unit, variable.degree + 1, increasing=True))
    return list((basis * np.sign(triangle.diagonal())).T[1:])


def _labels(table: InputTable, column: str) -> tuple[Ints, list[str]]:
    table.require(np.array(table.text(column)) != "", column, _MISSING)
    codes, levels = read_labels(table, column)
    if "NA" in levels:
        place = table.place(int(np.argmax(codes == levels.index("NA"))), column)
        _log.warning("%s: NA is treated as a level, not as missing", place)
    return codes, levels


def _level_position(levels: list[str], level: str, text: str, source: str) -> int:
    for form in (str, lambda label: label.lstrip("0")):
        if form(level) in (forms := list(map(form, levels))):
            return forms.index(form(level))
    listed = name_some(list(map(repr, levels)))
    raise InputError(f"{source}: {text} has no level {level!r}; its levels are {listed}")


def factor_levels(table: InputTable, variable: Variable) -> tuple[Ints, list[str]]:
    """Each row's position among a factor's levels, and those, sorted, with the reference first."""
    if isinstance(variable.expression, Name):
        codes, levels = _labels(table, variable.expression.column)
        keys = [level.zfill(20) if level.isdecimal() else level for level in levels]  # 2 before 10
        order = sorted(range(len(levels)), key=keys.__getitem__)
    else:
        codes, values = pd.factorize(compute(table, variable.expression, variable.text), sort=True)
        levels, order = [f"{value:.15g}" for value in values], list(range(len(values)))
    name = f"factor({variable.text})"
    if len(levels) == 1:
        raise InputError(f"{table.source}: {name} has one level only, {levels[0]!r}; remove it")
    if variable.reference is not None:
        reference = _level_position(levels, variable.reference, name, table.source)
        order.sort(key=lambda code: code != reference)
    return np.argsort(order)[codes], [levels[code] for code in order]
