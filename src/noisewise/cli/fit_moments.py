"""`noisewise fit-moments`: a mean and SD from a noisy mean and variance."""

import argparse

from noisewise.cli import _bounded
from noisewise.cli._bounded import count, number, numbers

_CONJUGATE = "MU0,SIGMA0,KAPPA0,NU0"
_EXAMPLE = """\
example:
  noisewise fit-moments --n 43 --mean 34.3 --variance 2224.8 --bounds 0,100 \\
      --epsilon-mean 0.25 --epsilon-variance 0.25 --out lead
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _EXAMPLE, argparse.RawDescriptionHelpFormatter
    release = parser.add_argument_group("the release")
    for flag, metavar, parse, meaning in (
        ("--n", "N", count, "the number of records"),
        ("--mean", "M", number, "the noisy mean, which may lie outside the bounds"),
        ("--variance", "V", number, "the noisy variance (not the SD), which may be negative"),
        ("--bounds", "LO,HI", numbers("LO,HI"), "the bounds that the agency set on each record"),
        ("--epsilon-mean", "E", number, "its Laplace noise has scale (HI - LO) / (N E)"),
        ("--epsilon-variance", "E", number, "its Laplace noise has scale (HI - LO)^2 / (N E)"),
    ):
        release.add_argument(flag, metavar=metavar, type=parse, required=True, help=meaning)
    add = parser.add_argument_group("the model").add_argument
    add(
        "--prior",
        metavar=f"flat|conjugate:{_CONJUGATE}",
        default="flat",
        help="guesses at the mean and SD, and how many records each is worth (default: flat)",
    )
    add("--unconstrained", action="store_true", help="allow moments that the bounds rule out")
    add(
        "--record-wise",
        action="store_true",
        help="impute each record, from a normal truncated to the bounds; slow for large N",
    )
    add("--cap-variance", action="store_true", help="cap the variance as Kazan and Reiter do")
    _bounded.add_common_flags(parser).add_argument(
        "--predictive", action="store_true", help="also write predictive.csv: a new record a draw"
    )


def run(arguments: argparse.Namespace) -> None:
    from noisewise.bounded import fit_moments

    _bounded.run(fit_moments, arguments)
