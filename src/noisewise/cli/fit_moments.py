"""`noisewise fit-moments`: a mean and SD from a noisy mean and variance."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from noisewise.cli import _bounded
from noisewise.cli._bounded import count, number, numbers
from noisewise.errors import InputError

if TYPE_CHECKING:
    from noisewise.bounded.model import MomentRelease, Prior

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


def _parse_prior(text: str) -> Prior:
    from typing import cast

    from noisewise.bounded.model import ConjugatePrior

    name, colon, values = text.strip().lower().partition(":")
    if name == "conjugate":
        try:
            return ConjugatePrior(*numbers(_CONJUGATE)(values))
        except argparse.ArgumentTypeError as error:
            raise InputError(f"--prior conjugate: {error}") from None
    if name in ("flat", "jeffreys") and not colon:
        return cast("Prior", name)  # The model refuses Jeffreys's prior, with the reason.
    raise InputError(f"--prior must be flat or conjugate:{_CONJUGATE}, not {text!r}")


def _unlikely_release(release: MomentRelease) -> list[str]:
    """A note if the least noise that explains the release is too much to believe."""
    import numpy as np

    mean, variance = release.on_unit_scale
    # The nearest possible release has the same mean, or lies on the parabola of Theorem 3.
    means = np.append(np.linspace(0, 1, 100_001), np.clip(mean, 0, 1))
    variances = np.clip(variance, 0, means * (1 - means) * release.n / (release.n - 1))
    distances = release.epsilon_mean * np.abs(means - mean)
    distances += release.epsilon_variance * np.abs(variances - variance)
    scales = release.n * distances.min()
    if scales <= _bounded.UNLIKELY_SCALES:
        return []
    return [
        f"the release is {scales:,.0f} noise scales from any mean and variance that the bounds "
        "allow; check --bounds, --n, the epsilons and the units"
    ]


def _missing_moments(arguments: argparse.Namespace, prior: Prior) -> list[str]:
    # Without a ceiling, the posterior of σ² has the tail of an inverse gamma of this shape.
    shape = (arguments.n - 3 if prior == "flat" else arguments.n + prior.nu0) / 2
    if shape > 1 or not arguments.unconstrained or arguments.cap_variance:
        return []
    return [
        f"with n = {arguments.n} and no constraints the posterior has no finite SD; "
        "use the mode and the interval"
    ]


def run(arguments: argparse.Namespace) -> None:
    import pandas as pd

    from noisewise._streams import stream
    from noisewise.bounded import MomentRelease, sample_moments, sample_records

    if arguments.record_wise and arguments.cap_variance:
        raise InputError("--cap-variance does not apply to --record-wise")
    release = MomentRelease(
        arguments.n,
        arguments.mean,
        arguments.variance,
        arguments.bounds,
        arguments.epsilon_mean,
        arguments.epsilon_variance,
    )
    prior = _parse_prior(arguments.prior)
    options = _bounded.prepare(arguments)
    options |= {"prior": prior, "constrained": not arguments.unconstrained}
    rng = stream(arguments.seed, "fit-moments")
    if arguments.record_wise:
        posterior = sample_records(release, rng, **options)
    else:
        posterior = sample_moments(release, rng, cap_variance=arguments.cap_variance, **options)
    more = {}
    if arguments.predictive:
        new = posterior.predict(stream(arguments.seed, "fit-moments", "predictive"))
        more["predictive.csv"] = pd.DataFrame({"value": new.ravel()})
    notes = _unlikely_release(release) + _missing_moments(arguments, prior)
    _bounded.report(arguments, posterior, notes, more)
