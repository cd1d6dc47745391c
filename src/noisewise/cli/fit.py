"""`noisewise fit`."""

import argparse
import re
import sys
import warnings
from pathlib import Path
from typing import Any

from noisewise._interruption import prompt_interruption
from noisewise.analysis.outputs import staging
from noisewise.areal.model import choices
from noisewise.cli._calling import keywords
from noisewise.cli._reading import add_reading_flags, add_row_flags
from noisewise.errors import ConvergenceWarning, InputError
from noisewise.noise.names import ALL_MECHANISM_NAMES
from noisewise.releases import RELEASES

_EXAMPLE = """\
examples:
  noisewise fit counties.csv --id geoid --outcome noisy --covariates "log1p(previous)" \\
      --mechanism discrete-gaussian --scale 10 --aggregate state --out results
  noisewise fit deaths.txt --id "County Code" --outcome Deaths --exposure Population \\
      --mechanism none --suppressed-below 10 --out results
  noisewise fit download.csv --release ddhca --all-areas counties.csv \\
      --covariates "log1p(population)" --out results
"""
_INTERRUPTED_FOLDER, _CHECKPOINT_FOLDER = "interrupted", "unfinished"


def _add_table_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a table: CSV, xlsx, Parquet, Stata, ...")
    add = parser.add_argument_group("columns").add_argument
    add("--outcome", metavar="COL", help="the noisy values; empty ones are predicted")
    add("--id", metavar="COL", help="the ID of each row (default: its number, from 1)")
    add("--name", metavar="COL", help="each row's name, for tables and report (default: NAME)")
    add(
        "--covariates",
        metavar="TERMS",
        action="append",
        help="such as a, log(a), log1p(a), a^2, a:b, factor(a), with commas or + between",
    )
    add(
        "--noisy-covariate",
        metavar="COL:MECHANISM:SCALE",
        dest="noisy_covariates",
        action="append",
        help="a covariate with laplace or gaussian noise of its own, used as COL or log(COL); "
        "may be repeated",
    )
    add("--exposure", metavar="COL", help="model the rate: log(COL) has a coefficient of 1")
    add("--by", metavar="COL", help="a separate fit for each level of this column")
    add("--only", metavar="LEVEL,...", help="fit just these levels of --by or --release")


def _add_noise_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("noise (a mechanism, and one way to its size)")
    add = group.add_argument
    add("--mechanism", choices=ALL_MECHANISM_NAMES)
    add("--scale", metavar="NUMBER|COL", help="s in exp(-|k|/s) or exp(-k^2/2s^2)")
    add("--epsilon", metavar="E", type=float, help="for laplace, double-geometric: s = D/E")
    add("--zcdp-rho", metavar="R", type=float, help="for the two gaussians: s = D/sqrt(2R)")
    add("--sensitivity", metavar="D", type=float, help="(default: 1)")
    add("--margin", metavar="NUMBER|COL", help="the noise's margin of error")
    add("--margin-level", metavar="P", type=float, help="its probability (0.95; for the ACS, 0.9)")
    add("--base", metavar="B", type=int, help="for the two roundings: to multiples of B")


def _add_release_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what else was published, or withheld").add_argument
    add(
        "--suppressed-below",
        metavar="T",
        help="a row with no value, or a mark such as * or <22, had a noisy value below T",
    )
    add("--missing", metavar="MARK,...", help="marks that say nothing of a value")
    add(
        "--marks",
        metavar="MARK=LOW:HIGH,...",
        action="append",
        help='what each mark says of the released value, such as "(L)=:9,-1=1:4,(D)=:,-=0"',
    )
    add("--all-areas", metavar="FILE", help="every area and its covariates, if FILE lacks some")
    add("--totals", metavar="FILE", help="measured sums: by,group,value,scale (0 is exact)")
    add(
        "--release",
        choices=tuple(RELEASES),
        help="a known product, which sets the outcome, noise, threshold, totals and --by",
    )


def _add_model_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add(
        "--process",
        choices=choices.PROCESSES,
        help="(default: car with --adjacency, else reg with --covariates, else iid)",
    )
    add("--adjacency", metavar="FILE", help="neighbours: a Census file, an edge list or GAL")
    add("--car-rho", metavar="R|estimate", help="spatial dependence of car (default: 0.95)")
    add(
        "--groups",
        metavar="COL,...|none",
        help="random effects for each level (default for counts: those of --aggregate, --totals)",
    )
    add(
        "--latent",
        choices=choices.LATENTS,
        default="count",
        help="true values are counts, zero included (the default), or positive amounts",
    )
    add("--no-intercept", dest="intercept", action="store_false", help="fit without an intercept")
    add(
        "--beta-sd",
        metavar="SD",
        type=float,
        help="SD of each coefficient's normal prior (default: a prior that suits any units)",
    )
    add(
        "--variance-prior",
        metavar="PRIOR",
        help="gamma:SHAPE,RATE, invgamma:SHAPE,SCALE or lognormal:MEDIAN,SD",
    )
    add("--approximate", action="store_true", help="treat the noise as Gaussian, for comparison")


def _add_sampler_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sampling").add_argument
    add(
        "--sampler",
        choices=choices.SAMPLERS,
        default="auto",
        help="for lognormal: direct uses the direct sampler, gibbs the papers' plain algorithm",
    )
    add("--chains", metavar="N", type=int, default=4, help="(default: 4)")
    add("--warmup", metavar="N", type=int, help="iterations to discard from each chain")
    add("--draws", metavar="N", type=int, help="draws in each chain (default: until converged)")
    add("--max-draws", metavar="N", type=int, help="where to stop if it has not converged")
    add("--time-limit", metavar="SECONDS", type=float, help="stop then, and keep the draws")
    add("--threads", metavar="N", type=int, help="chains or levels at once (default: one a core)")
    add("--seed", metavar="N", type=int, help="(default: a new one, recorded in run.json)")


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("results").add_argument
    add("--out", metavar="DIR", required=True, help="the folder for the results")
    add("--aggregate", metavar="COL", help="also estimate the total of each group of rows")
    add("--level", metavar="P", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add("--boundaries", metavar="FILE", help="GeoJSON, shapefile, GeoPackage or GeoParquet")
    add("--boundaries-id", metavar="FIELD", help="its field of IDs (default: the one that matches)")
    add("--excel", action="store_true", help="write IDs so that Excel keeps their leading zeros")
    add("--save-draws", action="store_true", help="also write fit.npz, for noisewise.load")
    add("--no-report", dest="report", action="store_false", help="leave out report.html")
    add("--quiet", action="store_true", help="print only warnings and errors")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.usage = (
        "%(prog)s FILE --outcome COL --mechanism NAME\n"
        "         [--scale S | --epsilon E | --zcdp-rho R | --margin M | --base B]\n"
        "         [options] --out DIR\n"
        "       %(prog)s FILE --release NAME --all-areas FILE [options] --out DIR"
    )
    parser.epilog, parser.formatter_class = _EXAMPLE, argparse.RawDescriptionHelpFormatter
    _add_table_flags(parser)
    _add_noise_flags(parser)
    _add_release_flags(parser)
    _add_output_flags(parser)
    _add_model_flags(parser)
    _add_sampler_flags(parser)
    add_reading_flags(parser)
    add_row_flags(parser)


def _open_checkpoint(folder: Path, arguments: argparse.Namespace) -> Any:
    """Where the levels of a long run wait until all its results are written."""
    if arguments.by is None and arguments.release is None:
        return None
    from noisewise.analysis.checkpoint import Checkpoint

    checkpoint = Checkpoint(folder / _CHECKPOINT_FOLDER)
    if (count := checkpoint.count()) and not arguments.quiet:
        print(
            f"Resuming from {checkpoint.folder}: of its finished levels ({count:,}), those with "
            "the same data and options are not fitted again.",
            flush=True,
        )
    return checkpoint


def _fit(arguments: argparse.Namespace, checkpoint: Any) -> Any:
    from noisewise.analysis.fitting import fit

    given = keywords(arguments, but="file out report save_draws excel quiet")
    given["covariates"] = ",".join(arguments.covariates or ())
    given["checkpoint"] = checkpoint
    progress = False if arguments.quiet else None
    with prompt_interruption(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # It is printed later, last of all.
        return fit(arguments.file, progress=progress, keep_draws=arguments.save_draws, **given)


def _has_leading_zeros(result: Any) -> bool:
    # The predictions of all the levels together may not fit in memory.
    table = next(result.chunks("predictions")) if hasattr(result, "chunks") else result.predictions
    return any(re.fullmatch(r"0\d+", id) for id in table["id"])


def _deliver(result: Any, folder: Path, arguments: argparse.Namespace) -> None:
    written = result.write(
        folder, report=arguments.report, draws=arguments.save_draws, excel=arguments.excel
    )
    if not arguments.quiet:
        print(f"{result}\nWrote to {folder}: {', '.join(path.name for path in written)}")
        if not arguments.excel and _has_leading_zeros(result):
            print("To open the tables in Excel without losing the IDs' leading zeros, add --excel.")
    sys.stdout.flush()
    if not result.converged:
        print(f"noisewise: warning: {result.convergence}", file=sys.stderr)


def run(arguments: argparse.Namespace) -> None:
    """Fit, write the results and print a summary."""
    if not arguments.out:
        raise InputError("--out is empty; name a folder")
    folder = Path(arguments.out)
    inputs = ("file", "all_areas", "totals", "adjacency", "boundaries")
    paths = [path for name in inputs if (path := getattr(arguments, name))]
    staging.check_folder(folder, paths)
    checkpoint = _open_checkpoint(folder, arguments)
    try:
        result = _fit(arguments, checkpoint)
    except KeyboardInterrupt as stop:
        # Kept apart, so that an unfinished fit never replaces a finished one or passes for one.
        if (unfinished := getattr(stop, "result", None)) is not None:
            aside = folder / _INTERRUPTED_FOLDER
            staging.check_folder(aside, paths)
            _deliver(unfinished, aside, arguments)
            print(f"noisewise: the draws so far are in {aside}", file=sys.stderr)
        if checkpoint and checkpoint.count():
            print("noisewise: the same command resumes from the finished levels", file=sys.stderr)
        raise
    _deliver(result, folder, arguments)
    if checkpoint:
        checkpoint.clear()
        if checkpoint.count() and not arguments.quiet:
            print(
                f"{checkpoint.folder} still holds another run's levels; delete it or resume that."
            )
