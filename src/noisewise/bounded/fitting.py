"""`fit_moments` and `fit_regression`: from released numbers to tables."""

import json
import secrets
import warnings
from collections.abc import Sequence
from dataclasses import asdict, astuple, fields
from importlib.metadata import version
from numbers import Integral
from typing import Any, cast

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise.bounded import doubts
from noisewise.bounded._checks import check_positive
from noisewise.bounded.model import ConjugatePrior, MomentRelease, Prior
from noisewise.bounded.moments import sample_moments, sample_records
from noisewise.bounded.posterior import Posterior
from noisewise.bounded.regression import sample_regression
from noisewise.bounded.regression_model import RegressionPrior, RegressionRelease
from noisewise.bounded.result import BoundedFit
from noisewise.bounded.summaries import check_level
from noisewise.errors import ConvergenceWarning, InputError, flags_explained

_FORMAT_VERSION = 1
_LIBRARIES = ("noisewise", "numba", "numpy", "scipy")
_CALLER = 4  # Above `_gather`, the public function and its decorator.
_CONJUGATE = "MU0,SIGMA0,KAPPA0,NU0"


def _settle_seed(seed: int | None) -> int:
    if seed is not None and (not isinstance(seed, Integral) or seed < 0):
        raise InputError(f"--seed must be a whole number, 0 or more, not {seed}")
    return secrets.randbits(31) if seed is None else int(seed)


def _parse_prior(text: str) -> Prior:
    name, colon, values = text.strip().lower().partition(":")
    if name in ("flat", "jeffreys") and not colon:
        return cast(Prior, name)  # The model refuses Jeffreys's prior, with the reason.
    if name != "conjugate":
        raise InputError(f"--prior must be flat or conjugate:{_CONJUGATE}, not {text!r}")
    try:
        mu0, sigma0, kappa0, nu0 = map(float, values.replace("−", "-").split(","))
    except ValueError:
        raise InputError(
            f"--prior conjugate: needs 4 numbers, {_CONJUGATE}, not {values!r}"
        ) from None
    return ConjugatePrior(mu0, sigma0, kappa0, nu0)


def _regression_prior(prior: RegressionPrior | Sequence[float] | None) -> RegressionPrior:
    if prior is None or isinstance(prior, RegressionPrior):
        return prior or RegressionPrior()
    names = [field.name for field in fields(RegressionPrior)]
    if isinstance(prior, str) or len(prior) != len(names):
        raise InputError(f"--prior needs {len(names)} numbers ({', '.join(names)}), not {prior!r}")
    return RegressionPrior(*prior)


def _gather(
    posterior: Posterior,
    settings: dict[str, Any],
    notes: list[str],
    predictive: pd.DataFrame | None = None,
) -> BoundedFit:
    """The result, with a warning to the caller of each note."""
    for note in notes:
        warnings.warn(note, stacklevel=_CALLER)
    if not posterior.converged:
        notes = [*notes, doubts.not_converged(posterior, settings["draws"] is not None)]
        warnings.warn(notes[-1], ConvergenceWarning, stacklevel=_CALLER)
    settings = {"version": None} | settings  # Format 1 has this key, always empty.
    run = {
        "format_version": _FORMAT_VERSION,
        "settings": json.loads(json.dumps(settings, default=lambda each: np.array(each).tolist())),
        "converged": posterior.converged,
        "warmup": posterior.warmup,
        "draws": posterior.parameters.shape[1],
        "notes": notes,
        "versions": {name: version(name) for name in _LIBRARIES},
    }
    return BoundedFit(posterior, predictive, run)


@flags_explained()
def fit_moments(
    *,
    n: int,
    mean: float,
    variance: float,
    bounds: tuple[float, float],
    epsilon_mean: float,
    epsilon_variance: float,
    prior: str | ConjugatePrior = "flat",
    unconstrained: bool = False,
    record_wise: bool = False,
    cap_variance: bool = False,
    predictive: bool = False,
    level: float = 0.95,
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
) -> BoundedFit:
    """Infer a mean and SD from the noisy mean and variance of `n` records within `bounds`.

    The keywords mirror `noisewise fit-moments`. The first six are those of `MomentRelease`;
    `record_wise` chooses `sample_records` over `sample_moments`, which explain the rest. It warns
    of a release that the bounds cannot explain, and of chains that have not converged.
    """
    if record_wise and cap_variance:
        raise InputError("--cap-variance does not apply to --record-wise")
    release = MomentRelease(n, mean, variance, bounds, epsilon_mean, epsilon_variance)
    if isinstance(prior, ConjugatePrior):
        prior = f"conjugate:{','.join(str(float(each)) for each in astuple(prior))}"
    belief, seed = _parse_prior(str(prior)), _settle_seed(seed)
    check_level(level)

    lengths = {"chains": chains, "warmup": warmup, "draws": draws}
    options: dict[str, Any] = {"prior": belief, "constrained": not unconstrained, **lengths}
    rng = stream(seed, "fit-moments")
    if record_wise:
        posterior = sample_records(release, rng, **options)
    else:
        posterior = sample_moments(release, rng, cap_variance=cap_variance, **options)
    new_records = None
    if predictive:
        values = posterior.predict(stream(seed, "fit-moments", "predictive"))
        new_records = pd.DataFrame({"value": values.ravel()})

    notes = doubts.unlikely_moments(release)
    if unconstrained and not cap_variance:
        notes += doubts.infinite_sd(n, belief)
    settings = {
        **asdict(release),
        "prior": prior,
        "unconstrained": unconstrained,
        "record_wise": record_wise,
        "cap_variance": cap_variance,
        **lengths,
        "seed": seed,
        "level": level,
        "predictive": predictive,
    }
    return _gather(posterior, settings, notes, new_records)


@flags_explained()
def fit_regression(
    *,
    n: int,
    sums: Sequence[float],
    powers: Sequence[float],
    scale: float | None = None,
    epsilon: float | None = None,
    x_bounds: tuple[float, float] = (0.0, 1.0),
    y_bounds: tuple[float, float] = (0.0, 1.0),
    prior: RegressionPrior | Sequence[float] | None = None,
    unconstrained: bool = False,
    exact_powers: bool = False,
    level: float = 0.95,
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
) -> BoundedFit:
    """Infer a regression line from the noisy sums of `n` records scaled to [0, 1].

    The keywords mirror `noisewise fit-regression`; `RegressionRelease` and `sample_regression`
    explain them. Give the Laplace `scale` of each sum, or the `epsilon` spent on each. It warns of
    sums that the model cannot explain, and of chains that have not converged.
    """
    if (scale is None) == (epsilon is None):
        raise InputError("give one of --scale and --epsilon")
    if epsilon is not None:
        check_positive("--epsilon", epsilon)
        scale = 1 / epsilon
    release = RegressionRelease(
        n, tuple(sums), tuple(powers), cast(float, scale), x_bounds, y_bounds
    )
    prior, seed = _regression_prior(prior), _settle_seed(seed)
    check_level(level)

    lengths: dict[str, Any] = {"chains": chains, "warmup": warmup, "draws": draws}
    posterior = sample_regression(
        release,
        stream(seed, "fit-regression"),
        prior=prior,
        constrained=not unconstrained,
        exact_powers=exact_powers,
        **lengths,
    )
    settings = {
        **asdict(release),
        "epsilon": epsilon,
        "prior": astuple(prior),
        "unconstrained": unconstrained,
        "exact_powers": exact_powers,
        **lengths,
        "seed": seed,
        "level": level,
    }
    return _gather(posterior, settings, doubts.unlikely_sums(posterior))
