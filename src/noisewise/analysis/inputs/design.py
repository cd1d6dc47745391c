"""The design matrix of a table, with checks that name row, column and cause."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np

from noisewise._types import Bools, Floats, Ints
from noisewise.analysis.inputs import covariates, limits
from noisewise.analysis.inputs.collinearity import require_full_rank
from noisewise.analysis.inputs.contrasts import Block, term_blocks
from noisewise.analysis.inputs.expressions import Call, Name
from noisewise.analysis.inputs.measurements import read_scale
from noisewise.analysis.inputs.options import CovariateNoise
from noisewise.analysis.inputs.terms import Term
from noisewise.analysis.inputs.variables import Variable
from noisewise.areal.model.description import NoisyCovariate
from noisewise.errors import InputError
from noisewise.io.tables import InputTable

_Named = list[tuple[str, Floats]]
_Levels = Callable[[Variable], tuple[Ints, list[str]]]


@dataclass(frozen=True)
class Design:
    """A column of `matrix` for each of `names`. Those in `noisy` hold released values."""

    matrix: Floats
    names: tuple[str, ...]
    noisy: tuple[NoisyCovariate, ...]
    # The sum of the offset() terms, on the log scale, and -inf for the log of 0.
    offset: Floats | None = None
    has_intercept: bool = True
    # For each of `names`, the table's columns that it comes from.
    columns: tuple[tuple[str, ...], ...] = ()


def _uses(table: InputTable, term: Term, column: str) -> bool:
    return table.find(column) in map(table.find, term.columns)


def _bounded(table: InputTable, term: Term, column: Floats) -> Floats:
    table.require(
        np.abs(column) <= limits.MAX_MAGNITUDE,
        term.columns[0],
        f"{term.name} is over the limit of {limits.MAX_MAGNITUDE:g} in size; rescale it",
    )
    return column


def _require_room(table: InputTable, columns: int) -> None:
    limits.require_within(columns, limits.MAX_COEFFICIENTS, "coefficients", table.source)
    limits.require_within(
        columns * len(table), limits.MAX_DESIGN_CELLS, "covariate values", table.source
    )


def _variable_columns(
    table: InputTable, variable: Variable, block: Block, levels_of: _Levels
) -> _Named:
    if variable.kind == "number":
        return [(variable.text, covariates.compute(table, variable.expression, variable.text))]
    if variable.kind != "factor":
        columns = covariates.polynomials(table, variable)
        return [(f"{variable.text}{k}", values) for k, values in enumerate(columns, start=1)]
    codes, levels = levels_of(variable)
    _require_room(table, len(levels))
    kept = range(0 if block[variable] else 1, len(levels))
    return [(f"{variable.text}={levels[code]}", (codes == code).astype(float)) for code in kept]


def _block_columns(table: InputTable, term: Term, block: Block, levels_of: _Levels) -> _Named:
    variables = [each for each in term.variables if each.kind != "factor" or each in block]
    parts = [_variable_columns(table, each, block, levels_of) for each in variables]
    _require_room(table, math.prod(map(len, parts)))
    is_plain = all(each.kind == "number" for each in term.variables)
    columns = []
    for backwards in product(*reversed(parts)):  # The first factor varies fastest, as in R.
        names, values = zip(*reversed(backwards), strict=True)
        with np.errstate(all="ignore"):
            column = _bounded(table, term, np.prod(values, axis=0))
        if len(block) < 2 or column.any():  # Some levels never occur together.
            columns.append((term.name if is_plain else ":".join(names), column))
    return columns


def _offset(table: InputTable, terms: Sequence[Term]) -> Floats | None:
    total = None
    for term in terms:
        values = covariates.compute(table, term.variables[0].expression, term.name, log_zero=True)
        table.require(
            (np.abs(values) <= math.log(limits.MAX_MAGNITUDE)) | (values == -np.inf),
            term.columns[0],
            f"{term.name} is too large for {{cell}}, as an offset is added to the logarithm; "
            f"write offset(log({term.columns[0]}))",
        )
        total = values if total is None else total + values
    return total


def _noise_by_term(
    table: InputTable, terms: Sequence[Term], noises: Sequence[CovariateNoise]
) -> dict[Term, CovariateNoise]:
    found: dict[Term, CovariateNoise] = {}
    for noise in noises:
        table.find(noise.column)
        users = [term for term in terms if _uses(table, term, noise.column)]
        name = Name(users[0].columns[0] if users else "")
        plain = [(Variable("", form),) for form in (name, Call("log", (name,)))]
        if len(users) != 1 or users[0].variables not in plain:
            raise InputError(
                f"--noisy-covariate: {noise.column!r} must be in --covariates exactly once, as "
                f"{noise.column} or log({noise.column})"
            )
        if users[0] in found:
            raise InputError(f"--noisy-covariate: {noise.column!r} is given twice")
        found[users[0]] = noise
    return found


def _check_outcome(table: InputTable, terms: Sequence[Term], outcome: str) -> None:
    for term in terms:
        if term.role == "outcome" and not _uses(table, term, outcome):
            raise InputError(
                f"--covariates: {term.name!r} stands before ~, but --outcome is {outcome!r}"
            )
        if term.role != "outcome" and term.columns and _uses(table, term, outcome):
            raise InputError(f"--covariates: {term.name!r} uses the outcome itself; remove it")


def _require_once(keys: Sequence[object], names: Sequence[str]) -> None:
    for position, key in enumerate(keys):
        if key in keys[:position]:
            raise InputError(
                f"--covariates: {names[position]!r} is in the model twice, and collinear with "
                "itself; remove one"
            )


def _check_rank(table: InputTable, design: Design, has_outcome: Bools, levels: set[str]) -> None:
    rows = "every row" if has_outcome.all() else "every row that has an outcome"
    if design.offset is not None and np.isinf(design.offset[has_outcome]).any():
        has_outcome = has_outcome & np.isfinite(design.offset)
        rows += " whose exposure is not 0"
    matrix = design.matrix[has_outcome]
    for noisy in design.noisy:
        if noisy.log:  # A released value may be negative, so this stands in for the true log.
            matrix[:, noisy.column] = np.arcsinh(matrix[:, noisy.column])
    require_full_rank(matrix, design.names, table.source, rows, levels)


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
    _check_outcome(table, terms, outcome)
    intercept = intercept and all(term.role != "no intercept" for term in terms)
    used = [term for term in terms if term.role in ("covariate", "offset")]
    _require_room(table, len(used) + intercept)
    _require_once([term.key for term in used], [term.name for term in used])
    noise_of = _noise_by_term(table, used, noises)
    regressors = [term for term in used if term.role == "covariate"]
    levels_of = cache(partial(covariates.factor_levels, table))
    columns = [("intercept", np.ones(len(table)))] if intercept else []
    sources: list[tuple[str, ...]] = [()] * len(columns)
    noisy, levels = [], set[str]()
    for term, blocks in zip(regressors, term_blocks(regressors, intercept=intercept), strict=True):
        if noise := noise_of.get(term):
            scale = read_scale(table, noise.scale, np.ones(len(table), bool))
            through_log = isinstance(term.variables[0].expression, Call)
            noisy.append(NoisyCovariate(len(columns), noise.mechanism, scale, through_log))
            released = covariates.read_numbers(table, noise.column)
            columns.append((term.name, _bounded(table, term, released)))
        for block in () if noise else blocks:
            added = _block_columns(table, term, block, levels_of)
            levels.update(name for name, _ in added if block)
            columns += added
            _require_room(table, len(columns))
        sources += [term.columns] * (len(columns) - len(sources))
    if not columns:
        raise InputError("--covariates: without an intercept, the model needs a covariate")
    names = tuple(name for name, _ in columns)
    _require_once(names, names)
    design = Design(
        np.column_stack([values for _, values in columns]),
        names,
        tuple(noisy),
        _offset(table, [term for term in used if term.role == "offset"]),
        intercept,
        tuple(sources),
    )
    _check_rank(table, design, has_outcome, levels)
    return design
