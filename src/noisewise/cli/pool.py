"""`noisewise pool`: the user's side of multiple imputation."""

import argparse
import math
from pathlib import Path

from noisewise.cli._calling import keywords
from noisewise.cli._reading import add_reading_flags, add_row_flags


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="imputations in long form, or a table of estimates"
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="FILE", help="CSV: estimate,se,lower,upper"
    )
    parser.add_argument(
        "--imputation",
        metavar="COL",
        help="the column that numbers them (default: imputation, .imp, _mi_m or the like)",
    )
    group = parser.add_argument_group("from imputations, as `noisewise impute` writes them")
    group.add_argument("--column", metavar="COL", help="the imputed values")
    group.add_argument(
        "--population", choices=["normal", "lognormal"], help="the distribution to fit"
    )
    group.add_argument(
        "--estimand",
        metavar="NAME",
        help="mean, variance, median, a percentile such as q95, or the parameter mu or sigma2",
    )
    group = parser.add_argument_group("from any model's results, one imputation a row")
    group.add_argument("--estimate", metavar="COL", help="the estimates")
    group.add_argument("--se", metavar="COL", help="their standard errors")
    group.add_argument(
        "--by",
        metavar="COL,...",
        action="append",
        help="pool each combination of these columns apart (default: every label column)",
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
    group.add_argument(
        "--dfcom",
        metavar="NUMBER|COL",
        help="degrees of freedom with complete data, for Barnard and Rubin's small-sample t "
        "(default: a column dfcom or df.residual, else inf)",
    )
    group.add_argument("--level", type=float, default=0.95, help="of the interval (default: 0.95)")
    add_reading_flags(parser)
    add_row_flags(parser)


def _describe_cutoff(df: float, dfcom: float) -> str:
    if math.isinf(df):
        return "normal cut-off"
    if math.isinf(dfcom):
        return f"t on Rubin's large-sample {df:.1f} df"
    return f"t on Barnard and Rubin's {df:.1f} df, from {dfcom:g} with complete data"


def run(arguments: argparse.Namespace) -> None:
    from noisewise.io.csv_output import write_csv
    from noisewise.multiplied import pool_table
    from noisewise.multiplied.tables.files import check_outputs

    check_outputs(arguments.file, {"--out": arguments.out})
    pooled = pool_table(arguments.file, **keywords(arguments, but="file out"))
    write_csv(pooled, arguments.out)
    labels = pooled.columns[: pooled.columns.get_loc("estimate")]
    for result in pooled.to_dict("records"):
        name = ", ".join(filter(None, map(result.get, labels))) or arguments.estimand or "estimate"
        name = name if name.isprintable() else repr(name)
        print(
            f"{name}: {result['estimate']:.6g} (SE {result['se']:.4g}), {100 * arguments.level:g}% "
            f"interval {result['lower']:.6g} to {result['upper']:.6g} "
            f"({_describe_cutoff(result['df'], result['dfcom'])})"
        )
