"""`noisewise pool`: the user's side of multiple imputation."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from noisewise.cli._multiplied import IMPUTATION, POPULATIONS, ROW, check_outputs, naming_place
from noisewise.cli._reading import add_reading_flags, read_input
from noisewise.errors import InputError

if TYPE_CHECKING:
    from noisewise._types import Floats, Ints
    from noisewise.io.tables import InputTable
    from noisewise.multiplied.pooling import Rule

_TERM = "term"
_IMPUTATION_FLAGS = ("column", "population", "estimand")
_ESTIMATE_FLAGS = ("estimate", "se")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="imputations in long form, or a table of estimates"
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="FILE", help="CSV: estimate,se,lower,upper"
    )
    group = parser.add_argument_group("from imputations, as `noisewise impute` writes them")
    group.add_argument("--column", metavar="COL", help="the imputed values")
    group.add_argument("--population", choices=POPULATIONS, help="the distribution to fit")
    group.add_argument(
        "--estimand",
        metavar="NAME",
        help="mean, variance, median, a percentile such as q95, or the parameter mu or sigma2",
    )
    group = parser.add_argument_group("from any model's results, one imputation a row")
    group.add_argument("--estimate", metavar="COL", help="the estimates")
    group.add_argument("--se", metavar="COL", help="their standard errors")
    group.add_argument(
        "--by", metavar="COL", help=f"pool each value of COL apart (default: {_TERM}, if present)"
    )
    group = parser.add_argument_group("the combining rule")
    group.add_argument(
        "--type",
        type=str.lower,
        choices=["a", "b"],
        default="a",
        help="how the agency imputed (default: a)",
    )
    group.add_argument(
        "--rule",
        choices=["rubin", "wang-robins"],
        help="default: rubin for type a; type b needs wang-robins",
    )
    group.add_argument("--cutoff", choices=["t", "normal"], help="for Rubin's rules (default: t)")
    group.add_argument("--level", type=float, default=0.95, help="of the interval (default: 0.95)")
    add_reading_flags(parser)


def _choose_rule(arguments: argparse.Namespace) -> Rule:
    if arguments.rule == "rubin" and arguments.type == "b":
        raise InputError(
            "Rubin's rules understate the variance of Type B imputations; use --rule wang-robins"
        )
    if arguments.rule != "wang-robins" and arguments.type == "a":
        return cast("Rule", f"rubin-{arguments.cutoff or 't'}")
    if arguments.cutoff == "t":
        raise InputError("Wang and Robins's rules have no t cut-off; leave out --cutoff")
    return cast("Rule", f"wang-robins-{arguments.type}")


def _holds_estimates(arguments: argparse.Namespace) -> bool:
    """Which of the two kinds of file the flags describe."""
    of_estimates = any(getattr(arguments, flag) for flag in (*_ESTIMATE_FLAGS, "by"))
    usage = (
        "give --column, --population and --estimand for imputations, "
        "or --estimate and --se for a table of results"
    )
    if of_estimates and any(getattr(arguments, flag) for flag in _IMPUTATION_FLAGS):
        raise InputError(f"{usage}, not both")
    for flag in _ESTIMATE_FLAGS if of_estimates else _IMPUTATION_FLAGS:
        if not getattr(arguments, flag):
            raise InputError(f"--{flag} is missing: {usage}")
    return of_estimates


def _labels(table: InputTable, column: str) -> tuple[Ints, list[str]]:
    """Each row's index into the column's distinct texts, and those texts in order of appearance."""
    import pandas as pd

    codes, names = pd.Series(table.text(column, allow_missing=False), dtype=object).factorize()
    return codes, list(names)


def _stack(table: InputTable, values: Floats) -> Floats:
    """From long form to (imputations, rows), in whatever order the file's rows come."""
    import numpy as np
    import pandas as pd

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


def _pool_imputations(arguments: argparse.Namespace, rule: Rule) -> list[dict[str, Any]]:
    from noisewise.multiplied import pool
    from noisewise.multiplied._checks import check_support

    table = read_input(arguments.file, arguments, expected=[IMPUTATION, arguments.column])
    values = table.numbers(arguments.column)
    stacked = _stack(table, values)
    with naming_place(table, arguments.column):
        check_support(values, arguments.population)  # In the file's order, so as to name its row.
        pooled = pool(
            stacked, arguments.population, arguments.estimand, rule=rule, level=arguments.level
        )
    return [asdict(pooled)]


def _pool_estimates(arguments: argparse.Namespace, rule: Rule) -> list[dict[str, Any]]:
    import numpy as np
    import pandas as pd

    from noisewise.multiplied import pool_estimates

    if not rule.startswith("rubin"):
        raise InputError(
            "a table of estimates can be pooled only by Rubin's rules, which are for Type A; "
            "Wang and Robins's rules need the imputations themselves"
        )
    table = read_input(arguments.file, arguments, expected=[arguments.estimate, arguments.se])
    estimates, errors = table.numbers(arguments.estimate), table.numbers(arguments.se)
    table.require(errors >= 0, arguments.se, "{cell} is negative, so it is not a standard error")
    by = arguments.by or (_TERM if _TERM in table else None)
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
        with naming_place(table.take(rows), arguments.estimate):
            pooled = pool_estimates(
                estimates[rows], errors[rows], cutoff=arguments.cutoff or "t", level=arguments.level
            )
        results.append(({_TERM: name} if by else {}) | asdict(pooled))
    return results


def run(arguments: argparse.Namespace) -> None:
    import pandas as pd

    from noisewise.io.csv_output import write_csv
    from noisewise.multiplied.estimands import check_estimand, check_level

    holds_estimates, rule = _holds_estimates(arguments), _choose_rule(arguments)
    check_level(arguments.level)
    if not holds_estimates:
        check_estimand(arguments.estimand)
    check_outputs(arguments.file, {"--out": arguments.out})
    results = (_pool_estimates if holds_estimates else _pool_imputations)(arguments, rule)
    write_csv(pd.DataFrame(results).drop(columns="df"), arguments.out)
    for result in results:
        name = result.get(_TERM) or arguments.estimand or "estimate"
        print(
            f"{name}: {result['estimate']:.6g} (SE {result['se']:.4g}), {100 * arguments.level:g}% "
            f"interval {result['lower']:.6g} to {result['upper']:.6g}"
        )
