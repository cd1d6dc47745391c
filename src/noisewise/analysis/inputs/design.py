"""The design matrix of a table, with checks that name row, column and cause."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisewise._types import Bools, Floats
from noisewise.analysis.inputs import limits
from noisewise.analysis.inputs.collinearity import require_full_rank
from noisewise.analysis.inputs.measurements import read_labels, read_scale
from noisewise.analysis.inputs.options import CovariateNoise
from noisewise.analysis.inputs.terms import Term, Value
from noisewise.areal.model.description import NoisyCovariate
from noisewise.errors import InputError
from noisewise.io.tables import InputTable

_TRUTH_VALUES = {"true": 1.0, "false": 0.0, "": np.nan}


@dataclass(frozen=True)
class Design:
    """A column of `matrix` for each of `names`. Those in `noisy` hold released values."""

    matrix: Floats
    names: tuple[str, ...]
    noisy: tuple[NoisyCovariate, ...]


def _uses(table: InputTable, term: Term, column: str) -> bool:
    return any(table.find(value.column) == table.find(column) for value in term.values)


def _cells(table: InputTable, column: str) -> Floats:
    words = table.text(column)
    if all(word.lower() in _TRUTH_VALUES for word in words):
        cells = np.array([_TRUTH_VALUES[word.lower()] for word in words])
    else:
        cells = table.numbers(column, allow_missing=True)
    table.require(
        ~np.isnan(cells), column, "the covariate is missing; fill it in or remove the row"
    )
    return cells


def _compute(table: InputTable, term: Term, value: Value) -> Floats:
    cells = _cells(table, value.column)
    computed = value.compute(cells)
    undefined = np.isnan(computed)
    zeros_only = value.steps[:1] == ("log",) and not cells[undefined].any()
    hint = f"; log1p({value.column}) allows zeros" if zeros_only else ""
    table.require(~undefined, value.column, f"{term.name} is not defined for {{cell}}{hint}")
    return computed


def _bounded(table: InputTable, term: Term, column: Floats) -> Floats:
    table.require(
        np.abs(column) <= limits.MAX_MAGNITUDE,
        term.values[0].column,
        f"{term.name} is over the limit of {limits.MAX_MAGNITUDE:g} in size; rescale it",
    )
    return column


def _product(table: InputTable, term: Term) -> Floats:
    with np.errstate(all="ignore"):
        product = np.prod([_compute(table, term, value) for value in term.values], axis=0)
    return _bounded(table, term, product)


def _require_room(table: InputTable, columns: int) -> None:
    limits.require_within(columns, limits.MAX_COEFFICIENTS, "coefficients", table.source)
    limits.require_within(
        columns * len(table), limits.MAX_DESIGN_CELLS, "covariate values", table.source
    )


def _indicators(table: InputTable, term: Term, *, all_levels: bool) -> list[tuple[str, Floats]]:
    column = term.values[0].column
    codes, levels = read_labels(table, column)
    if len(levels) == 1:
        raise InputError(
            f"{table.source}: {term.name} has one level only, {levels[0]!r}; remove it"
        )
    _require_room(table, len(levels))
    keys = [level.zfill(20) if level.isdecimal() else level for level in levels]  # 2 before 10
    kept = sorted(range(len(levels)), key=keys.__getitem__)[0 if all_levels else 1 :]
    return [(f"{column}={levels[code]}", (codes == code).astype(float)) for code in kept]


def _noise_by_term(
    table: InputTable, terms: Sequence[Term], noises: Sequence[CovariateNoise]
) -> dict[Term, CovariateNoise]:
    found: dict[Term, CovariateNoise] = {}
    for noise in noises:
        table.find(noise.column)
        users = [term for term in terms if _uses(table, term, noise.column)]
        is_plain = len(users) == 1 and len(users[0].values) == 1 and not users[0].categorical
        if not is_plain or users[0].values[0].steps not in ((), ("log",)):
            raise InputError(
                f"--noisy-covariate: {noise.column!r} must be in --covariates exactly once, as "
                f"{noise.column} or log({noise.column})"
            )
        if users[0] in found:
            raise InputError(f"--noisy-covariate: {noise.column!r} is given twice")
        found[users[0]] = noise
    return found


def _check_rank(table: InputTable, design: Design, has_outcome: Bools) -> None:
    matrix = design.matrix[has_outcome]
    for noisy in design.noisy:
        if noisy.log:  # A released value may be negative, so this stands in for the true log.
            matrix[:, noisy.column] = np.arcsinh(matrix[:, noisy.column])
    rows = "every row" if has_outcome.all() else "every row that has an outcome"
    require_full_rank(matrix, design.names, table.source, rows)


def build_design(
    table: InputTable,
    terms: Sequence[Term],
    noises: Sequence[CovariateNoise],
    *,
    intercept: bool,
    outcome: str,
    has_outcome: Bools,
) -> Design:
    """The design for `terms`, of full rank among the rows that have an outcome."""
    _require_room(table, len(terms) + intercept)
    noise_of = _noise_by_term(table, terms, noises)
    columns = [("intercept", np.ones(len(table)))] if intercept else []
    spans_constant = intercept
    noisy = []
    for term in terms:
        if _uses(table, term, outcome):
            raise InputError(f"--covariates: {term.name!r} uses the outcome itself; remove it")
        if noise := noise_of.get(term):
            scale = read_scale(table, noise.scale, np.ones(len(table), bool))
            through_log = bool(term.values[0].steps)
            noisy.append(NoisyCovariate(len(columns), noise.mechanism, scale, through_log))
            columns.append((term.name, _bounded(table, term, _cells(table, noise.column))))
        elif term.categorical:
            columns += _indicators(table, term, all_levels=not spans_constant)
            spans_constant = True
        else:
            columns.append((term.name, _product(table, term)))
        _require_room(table, len(columns))
    names = tuple(name for name, _ in columns)
    if repeated := [name for position, name in enumerate(names) if name in names[:position]]:
        raise InputError(
            f"--covariates: {repeated[0]!r} is in the model twice, and collinear with itself; "
            "remove one"
        )
    design = Design(np.column_stack([values for _, values in columns]), names, tuple(noisy))
    _check_rank(table, design, has_outcome)
    return design
