"""`pool_table`: the user's side, on a table."""

from dataclasses import asdict
from typing import Any, cast, get_args

import numpy as np
import pandas as pd

from noisewise._types import Floats, Ints
from noisewise.errors import InputError
from noisewise.io.tables import InputTable
from noisewise.multiplied._checks import Population, check_choice, check_support
from noisewise.multiplied.estimands import check_estimand, check_level
from noisewise.multiplied.imputation import ImputationType
from noisewise.multiplied.pooling import Cutoff, Rule, pool, pool_estimates
from noisewise.multiplied.tables.files import IMPUTATION, ROW, FilePath, Source, naming_place

_TERM = "term"


def _choose_rule(type: str, rule: str | None, cutoff: str | None) -> Rule:
    check_choice("--type", type, get_args(ImputationType))
    check_choice("--rule", rule or "rubin", ("rubin", "wang-robins"))
    check_choice("--cutoff", cutoff or "t", get_args(Cutoff))
    if rule == "rubin" and type == "b":
        raise InputError(
            "Rubin's rules understate the variance of Type B imputations; use --rule wang-robins"
        )
    if rule != "wang-robins" and type == "a":
        return cast(Rule, f"rubin-{cutoff or 't'}")
    if cutoff == "t":
        raise InputError("Wang and Robins's rules have no t cut-off; leave out --cutoff")
    return cast(Rule, f"wang-robins-{type}")


def _check_one_kind(
    of_imputations: dict[str, Any], of_estimates: dict[str, Any], has_by: bool
) -> None:
    """Require all the flags of one kind of table, and none of the other."""
    holds_estimates = has_by or any(of_estimates.values())
    usage = (
        "give --column, --population and --estimand for imputations, "
        "or --estimate and --se for a table of results"
    )
    if holds_estimates and any(of_imputations.values()):
        raise InputError(f"{usage}, not both")
    for flag, value in (of_estimates if holds_estimates else of_imputations).items():
        if not value:
            raise InputError(f"--{flag} is missing: {usage}")


def _labels(table: InputTable, column: str) -> tuple[Ints, list[str]]:
    """Each row's index into the column's distinct texts, and those texts in order of appearance."""
    codes, names = pd.Series(table.text(column, allow_missing=False), dtype=object).factorize()
    return codes, list(names)


def _stack(table: InputTable, values: Floats) -> Floats:
    """From long form to (imputations, rows), in whatever order the file's rows come."""
    imputation, names = _labels(table, IMPUTATION)
    sizes = np.bincount(imputation)
    if sizes.min() != sizes.max():
        raise InputError(
            f"{table.source}: imputation {names[sizes.argmin()]} has {sizes.min():,} rows, but "
            f"imputation {names[sizes.argmax()]} has {sizes.max():,}; each needs the same rows"
        )
    if ROW not in table:
        return values[np.argsort(imputation, kind="stable")].reshape(len(names), -1)
    row, rows = _labels(table, ROW)
    repeated = pd.Series(imputation * len(rows) + row).duplicated().to_numpy()
    table.require(~repeated, ROW, "row {cell} occurs twice in one imputation")
    table.require(np.bincount(row)[row] == len(names), ROW, "row {cell} is not in every imputation")
    stacked = np.empty((len(names), len(rows)))
    stacked[imputation, row] = values
    return stacked


def _pool_imputations(
    source: Source, column: str, population: Population, estimand: str, rule: Rule, level: float
) -> list[dict[str, Any]]:
    check_estimand(estimand)
    table = source.read([IMPUTATION, column])
    values = table.numbers(column)
    stacked = _stack(table, values)
    with naming_place(table, column):
        check_support(values, population)  # In the file's order, so as to name its row.
        return [asdict(pool(stacked, population, estimand, rule=rule, level=level))]


def _pool_estimates(
    source: Source, estimate: str, se: str, by: str | None, rule: Rule, level: float
) -> list[dict[str, Any]]:
    if not rule.startswith("rubin"):
        raise InputError(
            "a table of estimates can be pooled only by Rubin's rules, which are for Type A; "
            "Wang and Robins's rules need the imputations themselves"
        )
    table = source.read([estimate, se])
    estimates, errors = table.numbers(estimate), table.numbers(se)
    table.require(errors >= 0, se, "{cell} is negative, so it is not a standard error")
    by = by or (_TERM if _TERM in table else None)
    term, names = _labels(table, by) if by else (np.zeros(len(table), dtype=np.int64), [""])
    if IMPUTATION in table:
        repeated = pd.DataFrame({0: term, 1: table.text(IMPUTATION)}).duplicated().to_numpy()
        cause = (
            "imputation {cell} occurs twice; name the column that tells its rows apart with --by"
        )
        table.require(~repeated, IMPUTATION, cause)
    if by:
        table.require(np.bincount(term)[term] > 1, by, "'{cell}' has one row; pooling needs two")
    results = []
    for index, name in enumerate(names):
        rows = np.flatnonzero(term == index)
        with naming_place(table.take(rows), estimate):
            pooled = pool_estimates(
                estimates[rows],
                errors[rows],
                cutoff=cast(Cutoff, rule.removeprefix("rubin-")),
                level=level,
            )
        results.append(({_TERM: name} if by else {}) | asdict(pooled))
    return results


def pool_table(
    data: pd.DataFrame | FilePath,
    *,
    column: str | None = None,
    population: Population | None = None,
    estimand: str | None = None,
    estimate: str | None = None,
    se: str | None = None,
    by: str | None = None,
    type: ImputationType = "a",
    rule: str | None = None,
    cutoff: Cutoff | None = None,
    level: float = 0.95,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Combine the analyses of multiple imputations. The keywords mirror `noisewise pool`."""
    of_imputations: dict[str, Any] = {
        "column": column,
        "population": population,
        "estimand": estimand,
    }
    _check_one_kind(of_imputations, {"estimate": estimate, "se": se}, bool(by))
    chosen = _choose_rule(type, rule, cutoff)
    check_level(level)
    source = Source(data, encoding, decimal, sheet)
    if estimate and se:
        results = _pool_estimates(source, estimate, se, by, chosen, level)
    else:
        results = _pool_imputations(source, **of_imputations, rule=chosen, level=level)
    return pd.DataFrame(results).drop(columns="df")
