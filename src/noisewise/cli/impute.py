"""`noisewise impute`: the agency's side of multiple imputation for noise-multiplied values."""

import argparse
from functools import partial
from pathlib import Path

from noisewise.cli._calling import compiling_announced, keywords, warnings_last
from noisewise.cli._reading import add_reading_flags, add_row_flags
from noisewise.errors import InputError


def _whole_number(text: str, least: int, most: int | None = None) -> int:
    """Parse a flag's value, for argparse."""
    try:
        number = int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None
    if number < least or (most is not None and number > most):
        allowed = f"{least} or more" if most is None else f"from {least} to {most:,}"
        raise argparse.ArgumentTypeError(f"must be {allowed}, not {text}")
    return number


def _add_model_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the model",
        "Repeat --column to impute several columns jointly. Give each of the other flags once for "
        "all columns, or once for each, in the same order; 'none' skips a column.",
    )
    each = partial(group.add_argument, action="append")
    each("--column", required=True, metavar="COL", help="the noise-multiplied values")
    each(
        "--population",
        required=True,
        metavar="normal|lognormal",
        help="the distribution of the original values",
    )
    each(
        "--noise",
        required=True,
        metavar="SPEC",
        help="uniform:EPS on (1-EPS, 1+EPS); split:EPS,GAP, the same without (1-GAP, 1+GAP); "
        "or lognormal:XI, with mean 1 and log-scale SD XI",
    )
    each("--threshold", metavar="C", help="only originals above C were multiplied")
    each(
        "--indicator",
        metavar="COL",
        help="with --threshold: a column that is 1 where the value was left alone, 0 where it was "
        "multiplied (case i); it is left out of the output",
    )


def _add_imputation_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("imputation")
    count = partial(_whole_number, least=1, most=1_000_000)
    group.add_argument(
        "--type",
        type=str.lower,
        choices=["a", "b"],
        default="a",
        help="a: from the posterior, for Rubin's rules (default); b: at the maximum likelihood fit",
    )
    group.add_argument("--imputations", type=count, default=5, metavar="M", help="default: 5")
    group.add_argument(
        "--sweeps", type=count, metavar="N", help="steps of each chain (default: by the data)"
    )
    group.add_argument(
        "--seed",
        type=partial(_whole_number, least=0),
        metavar="N",
        help="keep it secret (default: from the operating system)",
    )
    group.add_argument(
        "--decimals",
        type=partial(_whole_number, least=-15, most=15),
        metavar="N",
        help="round the imputations, so that their digits do not tell them from originals",
    )
    group.add_argument(
        "--multiply", action="store_true", help="the file holds originals: apply the noise first"
    )
    group.add_argument(
        "--case",
        choices=["i", "ii"],
        help="with --multiply and --threshold: i uses the knowledge of which values were "
        "multiplied, ii does not (default)",
    )


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", required=True, type=Path, metavar="FILE", help="the CSV file for release"
    )
    parser.add_argument(
        "--excel", action="store_true", help="write IDs so that Excel keeps their leading zeros"
    )
    group = parser.add_argument_group("confidential output, written only if asked for")
    group.add_argument(
        "--risk", type=Path, metavar="FILE", help="with --multiply: each record's disclosure risk"
    )
    group.add_argument("--record", type=Path, metavar="FILE", help="the seed and settings, as JSON")
    group.add_argument("--keep-indicator", action="store_true", help="put the indicator in --out")
    group.add_argument(
        "--keep-noise", action="store_true", help="put the imputed multipliers in --out"
    )


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a table with one record a row")
    _add_model_flags(parser)
    _add_imputation_flags(parser)
    _add_output_flags(parser)
    add_reading_flags(parser)
    add_row_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from noisewise.multiplied import impute_table
    from noisewise.multiplied.tables.files import check_outputs
    from noisewise.multiplied.tables.imputed import RISK_NEEDS_ORIGINALS

    out, risk, record = arguments.out, arguments.risk, arguments.record
    if risk and not arguments.multiply:
        raise InputError(RISK_NEEDS_ORIGINALS)
    check_outputs(arguments.file, {"--out": out, "--risk": risk, "--record": record})
    with warnings_last(), compiling_announced():
        options = keywords(arguments, but="file out risk record excel")
        imputed = impute_table(arguments.file, **options)
        imputed.write(out, risk=risk, record=record, excel=arguments.excel)
        print(f"Wrote {imputed} to {out}.")
        if arguments.type == "b":
            print("Tell users to pool them with --type b: Rubin's rules understate their variance.")
