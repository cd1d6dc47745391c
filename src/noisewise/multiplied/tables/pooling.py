"""`pool_table`: the user's side, on a table."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, cast, get_args

import numpy as np
import pandas as pd

from noisewise.errors import InputError, flags_explained
from noisewise.io.row_choices import RowChoices
from noisewise.multiplied._checks import Population, check_choice, check_support
from noisewise.multiplied.estimands import check_estimand, check_level
from noisewise.multiplied.imputation import ImputationType
from noisewise.multiplied.pooling import Cutoff, Rule, pool
from noisewise.multiplied.tables.estimates import DEGREES, INTERVAL, TERM, pool_each_quantity
from noisewise.multiplied.tables.files import IMPUTATION, FilePath, Source, naming_place
from noisewise.multiplied.tables.numbering import check_whole, find_imputations, stack


def _choose_rule(type: str, rule: str | None, cutoff: str | None) -> Rule:
    if rule == "rubin" and type == "b":
        raise InputError(
            "Rubin's rules understate the variance of Type B imputations; leave out --rule"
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


def _check_rubin(type: str, rule: str | None) -> None:
    if type == "b" or rule == "wang-robins":
        raise InputError(
            "a table of estimates can be pooled only by Rubin's rules, which are for Type A; for "
            "Wang and Robins's, pool the imputations themselves, with --column, --population and "
            "--estimand"
        )


def _pool_values(
    source: Source,
    imputation: str | None,
    rule: Rule,
    level: float,
    dfcom: float | str | None,
    *,
    column: str,
    population: Population,
    estimand: str,
) -> pd.DataFrame:
    check_estimand(estimand)
    if isinstance(dfcom, str):
        raise InputError(f"--dfcom must be a number when pooling imputations, not {dfcom!r}")
    whole = source.records([column], [imputation or IMPUTATION])
    table, imputations = find_imputations(whole, imputation)
    if imputations is None:
        raise InputError(
            f"{table.source}: has no column {IMPUTATION!r}; name the one that says which "
            "imputation a row belongs to with --imputation"
        )
    check_whole(table, imputations, whole)
    values = table.numbers(column)
    stacked = stack(table, imputations, values)
    with naming_place(table, column):
        check_support(values, population)  # In the file's order, so as to name its row.
        pooled = pool(stacked, population, estimand, rule=rule, level=level, dfcom=dfcom)
    return pd.DataFrame([asdict(pooled) | {"dfcom": dfcom or np.inf}], columns=INTERVAL + DEGREES)


def _number_or_column(dfcom: float | str | None) -> float | str | None:
    if dfcom is None:
        return None
    try:
        return float(dfcom)
    except (TypeError, ValueError):
        return str(dfcom)


def _with_index_named(frame: pd.DataFrame) -> pd.DataFrame:
    """statsmodels and its like keep the terms in an index that has no name."""
    names = list(frame.index.names)
    for position in reversed(range(len(names))):
        is_count = len(names) == 1 and frame.index.dtype.kind in "iu"
        if names[position] is None and not is_count:
            is_text = frame.index.get_level_values(position).inferred_type == "string"
            is_term = is_text and TERM not in (*frame.columns, *names)
            names[position] = TERM if is_term else f"level_{position}"
    return frame.rename_axis(names)


@flags_explained()
def pool_table(
    data: pd.DataFrame | FilePath,
    *,
    column: str | None = None,
    population: Population | None = None,
    estimand: str | None = None,
    estimate: str | None = None,
    se: str | None = None,
    by: str | Sequence[str] | None = None,
    imputation: str | None = None,
    type: ImputationType = "a",
    rule: str | None = None,
    cutoff: Cutoff | None = None,
    dfcom: float | str | None = None,
    level: float = 0.95,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    keep_rows: str | Sequence[str] | None = None,
    drop_rows: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Combine the analyses of multiple imputations. The keywords mirror `noisewise pool`.

    Give `column`, `population` and `estimand` for the imputations themselves, in long form, or
    `estimate` and `se` for a table of any model's results on each imputation.

    Args:
        data: A DataFrame or a file's path.
        column: The imputed values.
        population: "normal" or "lognormal", the distribution to fit.
        estimand: "mean", "variance", "median", a percentile such as "q95", "mu" or "sigma2".
        estimate: The column of estimates.
        se: The column of their standard errors.
        by: The columns that say what is estimated; by default, all the label columns.
        imputation: The column that numbers the imputations, if it has none of the usual names.
        type: "a" or "b", as the agency imputed.
        rule: "rubin", the default for type "a", or "wang-robins".
        cutoff: For Rubin's rules, "t" (the default) or "normal".
        dfcom: The degrees of freedom with complete data, as a number or a column, for Barnard and
            Rubin's small-sample cut-off. By default a column such as `df.residual`, if any.
        level: The probability of each interval.
        encoding: A file's text encoding, where it is ambiguous.
        decimal: "point" or "comma", where it is ambiguous.
        sheet: A workbook's sheet.
        keep_rows: IDs of rows to keep though they look like totals, or such as "row 12".
        drop_rows: Likewise, rows to leave out.

    Returns:
        estimate, se, lower and upper, and last the cut-off's `df` and the `dfcom` behind it, which
        is inf for a large sample. For a table of results, a row for each quantity, with its labels
        first and its number of `imputations`. A single `by` column is called `term`.
    """
    labels = [by] if isinstance(by, str) else [] if by is None else list(map(str, by))
    of_values: dict[str, Any] = {"column": column, "population": population, "estimand": estimand}
    _check_one_kind(of_values, {"estimate": estimate, "se": se}, bool(labels))
    check_choice("--type", type, get_args(ImputationType))
    check_choice("--rule", rule or "rubin", ("rubin", "wang-robins"))
    check_choice("--cutoff", cutoff or "t", get_args(Cutoff))
    check_level(level)
    dfcom = _number_or_column(dfcom)
    source = Source(data, encoding, decimal, sheet, RowChoices(keep_rows, drop_rows))
    if not (estimate and se):
        chosen = _choose_rule(type, rule, cutoff)
        return _pool_values(source, imputation, chosen, level, dfcom, **of_values)
    _check_rubin(type, rule)
    if isinstance(data, pd.DataFrame):
        source = replace(source, data=_with_index_named(data))
    return pool_each_quantity(source, estimate, se, labels, imputation, cutoff or "t", level, dfcom)
