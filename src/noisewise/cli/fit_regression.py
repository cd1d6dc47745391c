"""`noisewise fit-regression`: a line from noisy sufficient statistics."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from noisewise.cli import _bounded
from noisewise.cli._bounded import count, number, numbers

if TYPE_CHECKING:
    from noisewise.bounded.regression import RegressionPosterior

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
        default=(),
        help="normal-inverse-gamma, on [0, 1] (default: 0.5,0,0.01,1,0.01)",
    )
    add("--unconstrained", action="store_true", help="allow values that the bounds rule out")
    add("--exact-powers", action="store_true", help="ignore the noise in --powers")
    _bounded.add_common_flags(parser)


def _unlikely_release(posterior: RegressionPosterior) -> list[str]:
    import numpy as np

    release = posterior.release
    released = np.array([*release.sums, *release.powers])
    beyond = np.abs(released - np.clip(released, 0, release.n)).max()
    unexplained = np.abs(posterior.sums.mean(axis=(0, 1)) - release.sums).max()
    scales = max(beyond, unexplained) / release.scale
    if scales <= _bounded.UNLIKELY_SCALES:
        return []
    return [
        f"a released sum is {scales:,.0f} noise scales from what the model allows; check the "
        "order of the sums, and that x and y were scaled to [0, 1]"
    ]


def run(arguments: argparse.Namespace) -> None:
    from dataclasses import astuple

    from noisewise._streams import stream
    from noisewise.bounded import RegressionPrior, RegressionRelease, sample_regression
    from noisewise.bounded._checks import check_positive

    if arguments.epsilon is not None:
        check_positive("--epsilon", arguments.epsilon)
        arguments.scale = 1 / arguments.epsilon
    release = RegressionRelease(
        arguments.n,
        arguments.sums,
        arguments.powers,
        arguments.scale,
        arguments.x_bounds,
        arguments.y_bounds,
    )
    prior = RegressionPrior(*arguments.prior)
    arguments.prior = astuple(prior)  # So that run.json records the default too.
    lengths = _bounded.prepare(arguments)
    posterior = sample_regression(
        release,
        stream(arguments.seed, "fit-regression"),
        prior=prior,
        constrained=not arguments.unconstrained,
        exact_powers=arguments.exact_powers,
        **lengths,
    )
    _bounded.report(arguments, posterior, _unlikely_release(posterior))
