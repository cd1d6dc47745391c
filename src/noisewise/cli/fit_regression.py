"""`noisewise fit-regression`: a line from noisy sufficient statistics."""

import argparse

from noisewise.cli import _bounded
from noisewise.cli._bounded import count, number, numbers

_SUMS, _POWERS = "X,XX,Y,XY,YY", "X,XX,XXX,XXXX"
_PRIOR = "INTERCEPT,SLOPE,PRECISION,SHAPE,SCALE"
_EXAMPLE = """\
example:
  noisewise fit-regression --n 2000 --sums 1003.1,668.9,897.2,531.0,466.8 \\
      --powers 998.4,664.2,501.7,398.1 --scale 2 --out line
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _EXAMPLE, argparse.RawDescriptionHelpFormatter
    release = parser.add_argument_group("the release, of x and y scaled to [0, 1]")
    add = release.add_argument
    add("--n", metavar="N", type=count, required=True, help="the number of records")
    for flag, names, meaning in (
        ("--sums", _SUMS, "the noisy sums of x, x^2, y, xy and y^2"),
        ("--powers", _POWERS, "the noisy sums of x, x^2, x^3 and x^4, with noise of their own"),
    ):
        add(flag, metavar=names, type=numbers(names), required=True, help=meaning)
    noise = release.add_mutually_exclusive_group(required=True).add_argument
    noise("--scale", metavar="S", type=number, help="of the Laplace noise on each sum")
    noise("--epsilon", metavar="E", type=number, help="spent on each sum, so that S = 1/E")
    for name in "xy":
        add(
            f"--{name}-bounds",
            metavar="LO,HI",
            type=numbers("LO,HI"),
            default=(0.0, 1.0),
            help=f"what {name} was scaled by, to give results on its own scale (default: 0,1)",
        )
    add = parser.add_argument_group("the model").add_argument
    add(
        "--prior",
        metavar=_PRIOR,
        type=numbers(_PRIOR),
        help="normal-inverse-gamma, on [0, 1] (default: 0.5,0,0.01,1,0.01)",
    )
    add("--unconstrained", action="store_true", help="allow values that the bounds rule out")
    add("--exact-powers", action="store_true", help="ignore the noise in --powers")
    _bounded.add_common_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from noisewise.bounded import fit_regression

    _bounded.run(fit_regression, arguments)
