"""Checks on the value of one option. Messages name the command's flags.

The command reads its choices from here to print its help, so nothing heavy is imported.
"""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from noisewise.analysis.inputs import limits
from noisewise.areal.model.choices import (
    COVARIATE_MECHANISMS,
    PROCESSES,
    SPATIAL_PROCESSES,
    VARIANCE_FAMILIES,
)
from noisewise.errors import InputError

DEFAULT_CAR_RHO = 0.95
ESTIMATE = "estimate"
# Split R-hat needs a few draws in each half of a chain.
_MIN_DRAWS = 10

Checked = TypeVar("Checked")


@dataclass(frozen=True)
class CovariateNoise:
    """The noise on one covariate's column. `scale` is a number or a column."""

    column: str
    mechanism: Literal["laplace", "gaussian"]
    scale: float | str


def flag(keyword: str) -> str:
    """The command's spelling of `keyword`."""
    return "--" + keyword.replace("_", "-")


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def choice(value: object, keyword: str, allowed: Sequence[str]) -> str:
    """`value`, which must be one of `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{flag(keyword)} must be one of {', '.join(allowed)}, not {value!r}")
    return value


def positive(value: Any, keyword: str) -> float:
    """`value` as a positive number of a size that the arithmetic can bear."""
    if not (_is_number(value) and 0 < value < math.inf):
        raise InputError(f"{flag(keyword)} must be a positive number, not {value!r}")
    if not limits.MIN_SCALE <= value <= limits.MAX_MAGNITUDE:
        raise InputError(
            f"{flag(keyword)} must be between {limits.MIN_SCALE:g} and "
            f"{limits.MAX_MAGNITUDE:g}, not {value!r}"
        )
    return float(value)


def whole(value: Any, keyword: str, lowest: int, highest: int) -> int:
    """`value` as an integer from `lowest` to `highest`."""
    if not (_is_number(value) and lowest <= value <= highest and value == int(value)):
        raise InputError(
            f"{flag(keyword)} must be a whole number from {lowest:,} to {highest:,}, not {value!r}"
        )
    return int(value)


def iterations(value: Any, keyword: str) -> int | None:
    """A length of chain, or None to leave it to the sampler."""
    lowest = 0 if keyword == "warmup" else _MIN_DRAWS
    return None if value is None else whole(value, keyword, lowest, limits.MAX_ITERATIONS)


def interval_level(value: Any, keyword: str = "level") -> float:
    """The probability of an interval."""
    if _is_number(value) and 0 < value < 1:
        return float(value)
    is_percentage = _is_number(value) and 1 < value < 100
    hint = f"; for {value:g}% write {value / 100:g}" if is_percentage else ""
    raise InputError(f"{flag(keyword)} must be between 0 and 1, not {value!r}{hint}")


def _number_or_text(value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value.replace("−", "-"))
    return value


def number_or_column(value: Any, keyword: str) -> float | str:
    """A scale: text that reads as a number is that number, and other text names a column."""
    value = _number_or_text(value)
    return value if isinstance(value, str) else positive(value, keyword)


def threshold(value: Any) -> float | str:
    """The value of --suppressed-below: a number of either sign, or a column."""
    value = _number_or_text(value)
    if isinstance(value, str):
        return value
    if not (_is_number(value) and abs(value) <= limits.MAX_MAGNITUDE):
        raise InputError(f"--suppressed-below must be a number or a column, not {value!r}")
    return float(value)


def names(value: Any, keyword: str) -> tuple[str, ...]:
    """The distinct entries of a list, or of text with commas between."""
    entries = value.split(",") if isinstance(value, str) else value
    if not isinstance(entries, Iterable):
        entries = [entries]
    texts = [str(entry).strip() for entry in entries]
    if "" in texts:
        raise InputError(f"{flag(keyword)} has an empty entry in {value!r}")
    return tuple(dict.fromkeys(texts))


def unless_none(check: Callable[..., Checked], value: Any, *details: Any) -> Checked | None:
    """`check(value, *details)`, if there is a value."""
    return None if value is None else check(value, *details)


def choose_process(process: object, *, has_covariates: bool, has_adjacency: bool) -> str:
    """The process asked for, which must suit the adjacency, or the simplest that uses all given."""
    if process is None:
        process = "car" if has_adjacency else "reg" if has_covariates else "iid"
    process = choice(process, "process", PROCESSES)
    if process in SPATIAL_PROCESSES and not has_adjacency:
        raise InputError(f"--process {process} needs --adjacency, to know which areas are adjacent")
    if process not in SPATIAL_PROCESSES and has_adjacency:
        raise InputError(f"--process {process} does not use --adjacency; choose car or icar")
    return process


def spatial_dependence(value: Any, process: str) -> float | str | None:
    """CAR's ρ or `ESTIMATE`; None for any other process."""
    if process != "car":
        if value is not None:
            raise InputError(f"--car-rho goes with --process car, not {process}")
        return None
    value = DEFAULT_CAR_RHO if value is None else _number_or_text(value)
    if isinstance(value, str) and value == ESTIMATE:
        return ESTIMATE
    if not (_is_number(value) and 0 <= value < 1):
        raise InputError(
            f"--car-rho must be at least 0 and below 1, or {ESTIMATE}, not {value!r}; "
            "for 1, use --process icar"
        )
    return float(value)


def parse_variance_prior(text: object) -> tuple[str, float, float]:
    """The family and two parameters in a text such as "gamma:SHAPE,RATE"."""
    family, _, parameters = str(text).partition(":")
    family = family.strip().lower()
    try:
        shape, second = map(float, parameters.split(","))
    except ValueError:
        shape = second = math.nan
    is_known = family in VARIANCE_FAMILIES["count"]
    if not (is_known and 0 < shape < math.inf and 0 < second < math.inf):
        raise InputError(
            "--variance-prior must be gamma:SHAPE,RATE, invgamma:SHAPE,SCALE or "
            f"lognormal:MEDIAN,SD with positive numbers, not {text!r}"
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
        if len(entry) != 3 or entry[1] not in COVARIATE_MECHANISMS:
            raise InputError(
                "--noisy-covariate must be COL:laplace:SCALE or COL:gaussian:SCALE, "
                f"not {':'.join(map(str, entry))!r}"
            )
    return tuple(
        CovariateNoise(str(column), mechanism, number_or_column(scale, "noisy_covariate scale"))
        for column, mechanism, scale in entries
    )
