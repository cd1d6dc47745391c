"""`noisewise impute`: the agency's side of multiple imputation for noise-multiplied values."""

from __future__ import annotations

import argparse
import secrets
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from noisewise.cli._multiplied import check_outputs, naming_place, whole_number
from noisewise.cli._reading import add_reading_flags, read_input
from noisewise.errors import ConvergenceWarning, InputError

if TYPE_CHECKING:
    from noisewise._types import Floats
    from noisewise.cli._impute_columns import ColumnModel
    from noisewise.io.tables import InputTable
    from noisewise.multiplied import Release

_SEED_BITS = 128
_MOST_OUTPUT_ROWS = 100_000_000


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
    count = partial(whole_number, least=1, most=1_000_000)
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
        type=partial(whole_number, least=0),
        metavar="N",
        help="keep it secret (default: from the operating system)",
    )
    group.add_argument(
        "--decimals",
        type=partial(whole_number, least=-15, most=15),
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


def _check_flags(arguments: argparse.Namespace, models: Sequence[ColumnModel]) -> None:
    has_threshold = any(model.threshold is not None for model in models)
    has_indicator = any(model.indicator for model in models)
    if arguments.risk and not arguments.multiply:
        raise InputError("--risk compares imputations with the originals, so it needs --multiply")
    if arguments.multiply and has_indicator:
        raise InputError("--multiply makes its own indicator; use --case i in place of --indicator")
    if arguments.case and not (arguments.multiply and has_threshold):
        raise InputError(
            "--case goes with --multiply and --threshold; for values that are multiplied already, "
            "--indicator COL selects case i"
        )
    if arguments.keep_indicator and not (has_indicator or (arguments.multiply and has_threshold)):
        raise InputError("--keep-indicator needs --indicator, or --multiply with --threshold")
    outputs = {"--out": arguments.out, "--risk": arguments.risk, "--record": arguments.record}
    check_outputs(arguments.file, outputs)


def _draw(
    table: InputTable, releases: Sequence[Release], arguments: argparse.Namespace, seed: int
) -> Floats:
    """The imputations, with shape (imputations, rows, columns)."""
    from noisewise._streams import stream
    from noisewise.multiplied import impute, impute_jointly

    rng = stream(seed, "impute", "imputations")
    options = {name: getattr(arguments, name) for name in ("imputations", "type", "sweeps")}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        if len(releases) > 1:
            imputed = impute_jointly(releases, rng, **options)
        else:
            with naming_place(table, arguments.column[0]):
                imputed = impute(releases[0], rng, **options)[..., None]
    for warning in caught:
        print(f"noisewise: warning: {warning.message}", file=sys.stderr)
    return imputed


def _round(imputed: Floats, models: Sequence[ColumnModel], decimals: int) -> Floats:
    rounded = imputed.round(decimals) + 0.0  # Adding zero turns -0 into 0.
    for index, model in enumerate(models):
        if model.noise and model.population == "lognormal" and (rounded[..., index] == 0).any():
            raise InputError(
                f"--decimals {decimals} rounds values of {model.name!r} to 0, which the lognormal "
                "model cannot analyse; keep more decimals"
            )
    return rounded


def run(arguments: argparse.Namespace) -> None:
    from noisewise.cli import _impute_output as output
    from noisewise.cli._impute_columns import build_release, parse_models
    from noisewise.io.atomic import write_text
    from noisewise.io.csv_output import write_csv

    models = parse_models(arguments)
    _check_flags(arguments, models)
    table = read_input(arguments.file, arguments, expected=arguments.column)
    output.check_names(table, models, arguments)
    if len(table) * arguments.imputations > _MOST_OUTPUT_ROWS:
        raise InputError(
            f"{arguments.imputations:,} imputations of {len(table):,} rows are more than the limit "
            f"of {_MOST_OUTPUT_ROWS:,} rows of output; ask for fewer --imputations"
        )
    seed = secrets.randbits(_SEED_BITS) if arguments.seed is None else arguments.seed
    releases = [build_release(table, model, arguments, seed) for model in models]
    imputed = _draw(table, releases, arguments, seed)
    if arguments.decimals is not None:
        imputed = _round(imputed, models, arguments.decimals)

    # The record goes first, so that no release exists whose requested seed was lost.
    if arguments.record:
        write_text(arguments.record, output.run_record(arguments, seed))
    if arguments.risk:
        write_csv(output.risk_table(table, models, releases, imputed), arguments.risk)
    frame = output.long_form(table, models, releases, imputed, arguments)
    write_csv(frame, arguments.out, for_excel=arguments.excel)
    print(
        f"Wrote {arguments.imputations:,} Type {arguments.type.upper()} "
        f"imputation{'s' * (arguments.imputations > 1)} of {len(table):,} rows to {arguments.out}."
    )
    if arguments.type == "b":
        print("Tell users to pool them with --type b: Rubin's rules understate their variance.")
