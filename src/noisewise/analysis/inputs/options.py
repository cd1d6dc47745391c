"""The settings of a fit, checked before any file is read. Messages name the command's flags."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from noisewise.analysis.inputs import limits
from noisewise.errors import InputError

MECHANISMS = ("laplace", "gaussian", "discrete-gaussian", "double-geometric")
INTEGER_MECHANISMS = ("discrete-gaussian", "double-geometric")
GAUSSIAN_MECHANISMS = ("gaussian", "discrete-gaussian")
PROCESSES = ("iid", "reg", "car", "icar")
SPATIAL_PROCESSES = ("car", "icar")
LATENTS = ("count", "lognormal")
SAMPLERS = ("auto", "direct")
# Split R-hat needs a few draws in each half of a chain.
_MIN_DRAWS = 10


@dataclass(frozen=True)
class CovariateNoise:
    """The noise on one covariate's column. `scale` is a number or a column."""

    column: str
    mechanism: Literal["laplace", "gaussian"]
    scale: float | str


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def choice(value: object, keyword: str, allowed: Sequence[str]) -> str:
    """`value`, which must be one of `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{_flag(keyword)} must be one of {', '.join(allowed)}, not {value!r}")
    return value


def positive(value: Any, keyword: str) -> float:
    """`value` as a positive number of a size that the arithmetic can bear."""
    if not (_is_number(value) and 0 < value < math.inf):
        raise InputError(f"{_flag(keyword)} must be a positive number, not {value!r}")
    if not limits.MIN_SCALE <= value <= limits.MAX_MAGNITUDE:
        raise InputError(
            f"{_flag(keyword)} must be between {limits.MIN_SCALE:g} and "
            f"{limits.MAX_MAGNITUDE:g}, not {value!r}"
        )
    return float(value)


def whole(value: Any, keyword: str, lowest: int, highest: int) -> int:
    """`value` as an integer from `lowest` to `highest`."""
    if not (_is_number(value) and lowest <= value <= highest and value == int(value)):
        raise InputError(
            f"{_flag(keyword)} must be a whole number from {lowest:,} to {highest:,}, not {value!r}"
        )
    return int(value)


def iterations(value: Any, keyword: str) -> int | None:
    """A length of chain, or None to leave it to the sampler."""
    lowest = 0 if keyword == "warmup" else _MIN_DRAWS
    return None if value is None else whole(value, keyword, lowest, limits.MAX_ITERATIONS)


def interval_level(value: Any) -> float:
    """The probability of an interval."""
    if _is_number(value) and 0 < value < 1:
        return float(value)
    is_percentage = _is_number(value) and 1 < value < 100
    hint = f"; for {value:g}% write {value / 100:g}" if is_percentage else ""
    raise InputError(f"--level must be between 0 and 1, not {value!r}{hint}")


def number_or_column(value: Any, keyword: str) -> float | str:
    """A scale: text that reads as a number is that number, and other text names a column."""
    if isinstance(value, str):
        try:
            value = float(value.replace("−", "-"))
        except ValueError:
            return value
    return positive(value, keyword)


def noise_scale(
    mechanism: str, scale: Any, epsilon: Any, zcdp_rho: Any, sensitivity: Any
) -> float | str:
    """The scale λ or its column, from whichever one of the three ways to state it was used."""
    if sum(each is not None for each in (scale, epsilon, zcdp_rho)) != 1:
        raise InputError("state the noise with exactly one of --scale, --epsilon and --zcdp-rho")
    if scale is not None:
        if sensitivity is not None:
            raise InputError("--sensitivity goes with --epsilon or --zcdp-rho, not with --scale")
        return number_or_column(scale, "scale")
    # Imported here because the command reads this module's choices to print its help.
    from noisewise.noise.budgets import scale_from_epsilon, scale_from_zcdp_rho

    sensitivity = 1.0 if sensitivity is None else positive(sensitivity, "sensitivity")
    if epsilon is not None:
        if mechanism in GAUSSIAN_MECHANISMS:
            raise InputError(
                f"--epsilon goes with laplace or double-geometric noise; for {mechanism} noise "
                "give --zcdp-rho or --scale"
            )
        return positive(
            float(scale_from_epsilon(positive(epsilon, "epsilon"), sensitivity)), "scale"
        )
    if mechanism not in GAUSSIAN_MECHANISMS:
        raise InputError(
            f"--zcdp-rho goes with gaussian or discrete-gaussian noise; for {mechanism} noise "
            "give --epsilon or --scale"
        )
    return positive(
        float(scale_from_zcdp_rho(positive(zcdp_rho, "zcdp_rho"), sensitivity)), "scale"
    )


def choose_process(
    process: object, *, has_covariates: bool, has_adjacency: bool, intercept: bool
) -> str:
    """The process asked for, which must use all that was given, or else the simplest that does."""
    if process is None:
        process = "car" if has_adjacency else "reg" if has_covariates else "iid"
    process = choice(process, "process", PROCESSES)
    if process in SPATIAL_PROCESSES and not has_adjacency:
        raise InputError(f"--process {process} needs --adjacency, to know which areas are adjacent")
    if process not in SPATIAL_PROCESSES and has_adjacency:
        raise InputError(f"--process {process} does not use --adjacency; choose car or icar")
    if process == "iid" and has_covariates:
        raise InputError("--process iid does not use --covariates; choose reg")
    if not (intercept or has_covariates):
        raise InputError("--no-intercept leaves no coefficient; add --covariates")
    return process


def spatial_dependence(value: Any, process: str) -> float | None:
    """CAR's ρ, or None for the model's default."""
    if value is None:
        return None
    if process != "car":
        raise InputError(f"--car-rho goes with --process car, not {process}")
    if not (_is_number(value) and 0 <= value < 1):
        raise InputError(
            f"--car-rho must be at least 0 and below 1, not {value!r}; for 1, use --process icar"
        )
    return float(value)


def parse_variance_prior(text: object) -> tuple[str, float, float]:
    """The family and two parameters in "gamma:SHAPE,RATE" or "invgamma:SHAPE,SCALE"."""
    family, _, parameters = str(text).partition(":")
    family = family.strip().lower()
    try:
        shape, second = map(float, parameters.split(","))
    except ValueError:
        shape = second = math.nan
    if family not in ("gamma", "invgamma") or not (0 < shape < math.inf and 0 < second < math.inf):
        raise InputError(
            "--variance-prior must be gamma:SHAPE,RATE or invgamma:SHAPE,SCALE with positive "
            f"numbers, not {text!r}"
        )
    return family, positive(shape, "variance_prior"), positive(second, "variance_prior")


def parse_covariate_noise(given: Any) -> tuple[CovariateNoise, ...]:
    """From texts "COL:MECHANISM:SCALE", or a mapping of columns to (mechanism, scale)."""
    if given is None:
        return ()
    if isinstance(given, Mapping):
        entries = [
            [column, *noise] if isinstance(noise, tuple | list) else [column, noise]
            for column, noise in given.items()
        ]
    else:
        texts = given if isinstance(given, tuple | list) else [given]
        entries = [[part.strip() for part in str(text).rsplit(":", 2)] for text in texts]
    for entry in entries:
        if len(entry) != 3 or entry[1] not in ("laplace", "gaussian"):
            raise InputError(
                "--noisy-covariate must be COL:laplace:SCALE or COL:gaussian:SCALE, "
                f"not {':'.join(map(str, entry))!r}"
            )
    return tuple(
        CovariateNoise(str(column), mechanism, number_or_column(scale, "noisy_covariate scale"))
        for column, mechanism, scale in entries
    )
