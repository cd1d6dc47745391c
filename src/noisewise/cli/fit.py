"""`noisewise fit`."""

import argparse
import re
import sys
import warnings
from pathlib import Path

from noisewise.analysis.inputs import options
from noisewise.analysis.outputs import output
from noisewise.cli._interruption import prompt_interruption
from noisewise.cli._reading import add_reading_flags
from noisewise.errors import ConvergenceWarning, InputError

_EXAMPLE = """\
example:
  noisewise fit counties.csv --id geoid --outcome noisy --covariates "log1p(previous)" \\
      --mechanism discrete-gaussian --scale 10 --aggregate state --out results
"""
_NOT_FOR_FIT = ("run", "version", "file", "out", "report", "save_draws", "excel", "quiet")


def _add_table_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV, xlsx or Parquet table")
    add = parser.add_argument_group("columns").add_argument
    add(
        "--outcome", metavar="COL", required=True, help="the noisy values; empty ones are predicted"
    )
    add("--id", metavar="COL", help="the name of each row (default: its number, from 1)")
    add(
        "--covariates",
        metavar="TERMS",
        action="append",
        help="with commas between, any of: a, log(a), log1p(a), sqrt(a), a^2, a:b, factor(a)",
    )
    add(
        "--noisy-covariate",
        metavar="COL:MECHANISM:SCALE",
        dest="noisy_covariates",
        action="append",
        help="a covariate with laplace or gaussian noise of its own, used as COL or log(COL); "
        "may be repeated",
    )


def _add_noise_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("noise (a mechanism, and one of the three ways to its size)")
    add = group.add_argument
    add("--mechanism", choices=options.MECHANISMS, required=True)
    add("--scale", metavar="NUMBER|COL", help="s in exp(-|k|/s) or exp(-k^2/2s^2)")
    add("--epsilon", metavar="E", type=float, help="for laplace, double-geometric: s = D/E")
    add("--zcdp-rho", metavar="R", type=float, help="for the two gaussians: s = D/sqrt(2R)")
    add("--sensitivity", metavar="D", type=float, help="(default: 1)")


def _add_model_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add(
        "--process",
        choices=options.PROCESSES,
        help="(default: car with --adjacency, else reg with --covariates, else iid)",
    )
    add("--adjacency", metavar="FILE", help="neighbours: a Census file, an edge list or GAL")
    add("--car-rho", metavar="R", type=float, help="spatial dependence of car (default: 0.95)")
    add(
        "--latent",
        choices=options.LATENTS,
        default="count",
        help="true values are counts, zero included (the default), or positive amounts",
    )
    add("--no-intercept", dest="intercept", action="store_false", help="fit without an intercept")
    add(
        "--beta-sd",
        metavar="SD",
        type=float,
        default=5.0,
        help="SD of each coefficient's normal prior (default: 5)",
    )
    add("--variance-prior", metavar="PRIOR", help="gamma:SHAPE,RATE or invgamma:SHAPE,SCALE")
    add("--approximate", action="store_true", help="treat the noise as Gaussian, for comparison")


def _add_sampler_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sampling").add_argument
    add(
        "--sampler",
        choices=options.SAMPLERS,
        default="auto",
        help="direct is the papers' Gibbs sampler: the same posterior, more slowly",
    )
    add("--chains", metavar="N", type=int, default=4, help="(default: 4)")
    add("--warmup", metavar="N", type=int, help="iterations to discard from each chain")
    add("--draws", metavar="N", type=int, help="draws in each chain (default: until converged)")
    add("--max-draws", metavar="N", type=int, help="where to stop if it has not converged")
    add("--threads", metavar="N", type=int, help="chains to run at once (default: one a core)")
    add("--seed", metavar="N", type=int, help="(default: a new one, recorded in run.json)")


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("results").add_argument
    add("--out", metavar="DIR", required=True, help="the folder for the results")
    add("--aggregate", metavar="COL", help="also estimate the total of each group of rows")
    add("--level", metavar="P", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add("--boundaries", metavar="FILE", help="GeoJSON or a zipped shapefile, for the report's map")
    add("--boundaries-id", metavar="FIELD", help="its field of IDs (default: the one that matches)")
    add("--excel", action="store_true", help="write IDs so that Excel keeps their leading zeros")
    add("--save-draws", action="store_true", help="also write fit.npz, for noisewise.load")
    add("--no-report", dest="report", action="store_false", help="leave out report.html")
    add("--quiet", action="store_true", help="print only warnings and errors")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.usage = (
        "%(prog)s FILE --outcome COL --mechanism NAME\n"
        "                     (--scale NUMBER|COL | --epsilon E | --zcdp-rho R) [options] --out DIR"
    )
    parser.epilog, parser.formatter_class = _EXAMPLE, argparse.RawDescriptionHelpFormatter
    _add_table_flags(parser)
    _add_noise_flags(parser)
    _add_output_flags(parser)
    _add_model_flags(parser)
    _add_sampler_flags(parser)
    add_reading_flags(parser)


def _say(text: str) -> None:
    """Print `text`, even where the output's encoding lacks some letter of a user's names."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def run(arguments: argparse.Namespace) -> None:
    """Fit, write the results and print a summary."""
    if not arguments.out:
        raise InputError("--out is empty; name a folder")
    folder = Path(arguments.out)
    inputs = (arguments.file, arguments.adjacency, arguments.boundaries)
    output.check_folder(folder, filter(None, inputs))
    from noisewise.analysis.fitting import fit

    keywords = {name: value for name, value in vars(arguments).items() if name not in _NOT_FOR_FIT}
    keywords["covariates"] = ",".join(arguments.covariates or ())
    with prompt_interruption(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # It is printed below, last of all.
        result = fit(arguments.file, progress=False if arguments.quiet else None, **keywords)
    written = result.write(
        folder, report=arguments.report, draws=arguments.save_draws, excel=arguments.excel
    )
    if not arguments.quiet:
        _say(f"{result}\nWrote to {folder}: {', '.join(path.name for path in written)}")
        if not arguments.excel and any(
            re.fullmatch(r"0\d+", id) for id in result.predictions["id"]
        ):
            _say("To open the tables in Excel without losing the IDs' leading zeros, add --excel.")
    if not result.converged:
        sys.stdout.flush()
        print(f"noisewise: warning: {result.convergence}", file=sys.stderr)
