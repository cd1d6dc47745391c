"""What `impute_table` is asked to do, checked before any table is read."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from numbers import Integral
from typing import Any, cast, get_args

import numpy as np

from noisewise.errors import InputError
from noisewise.multiplied._checks import Population, check_choice
from noisewise.multiplied.imputation import ImputationType, check_request
from noisewise.multiplied.noise import LognormalNoise, Noise, SplitUniformNoise, UniformNoise

_NONE = "none"
_NOISES = {"uniform": UniformNoise, "lognormal": LognormalNoise, "split": SplitUniformNoise}
_MOST_DECIMALS = 15


@dataclass(frozen=True)
class ColumnModel:
    name: str
    population: Population
    noise: Noise | None
    threshold: float | None
    indicator: str | None


def _as_typed(value: object) -> str:
    for name, kind in _NOISES.items():
        if isinstance(value, kind):
            return f"{name}:{','.join(str(float(each)) for each in astuple(cast(Any, value)))}"
    return _NONE if value is None else str(value)


def as_typed(given: Any) -> list[str] | None:
    """One value or several as the command takes them, which is how the record holds them too."""
    if given is None:
        return None
    return [_as_typed(each) for each in (given if np.ndim(given) else [given])]


def _parse_noise(text: str) -> Noise | None:
    if text.lower() == _NONE:
        return None
    kind, _, numbers = text.lower().partition(":")
    try:
        return _NOISES[kind](*map(float, numbers.split(",")))
    except InputError as error:
        raise InputError(f"--noise {text}: {error}") from None
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"--noise must be uniform:EPS, lognormal:XI, split:EPS,GAP or none, such as "
            f"uniform:0.2, not {text!r}"
        ) from None


def _parse_threshold(text: str) -> float | None:
    if text.lower() == _NONE:
        return None
    try:
        threshold = float(text)
    except ValueError:
        threshold = math.nan
    if not 0 < threshold < math.inf:
        raise InputError(f"--threshold must be a positive number or none, not {text!r}")
    return threshold


def _one_each(flag: str, given: Sequence[str] | None, count: int) -> Sequence[str]:
    given = given or [_NONE]
    if len(given) not in (1, count):
        raise InputError(
            f"{flag} is given {len(given)} times for {count} column{'s' * (count > 1)}; "
            "give it once, or once for each --column"
        )
    return list(given) * (count // len(given))


def _parse_model(
    name: str, population: str, noise: str, threshold: str, indicator: str
) -> ColumnModel:
    check_choice("--population", population, get_args(Population))
    model = ColumnModel(
        name,
        cast(Population, population),
        _parse_noise(noise),
        _parse_threshold(threshold),
        None if indicator == _NONE else indicator,
    )
    if model.indicator and model.threshold is None:
        raise InputError(
            f"--indicator needs a --threshold for column {name!r}; if that has none, give "
            "--indicator once for each --column, with none for this one"
        )
    if model.threshold is not None and model.noise is None:
        raise InputError(
            f"column {name!r} has a --threshold but no noise; give --threshold once for each "
            "--column, with none for this one"
        )
    return model


def parse_models(
    column: Sequence[str] | None, **settings: Sequence[str] | None
) -> list[ColumnModel]:
    """A model for each column, from `population`, `noise`, `threshold` and `indicator`."""
    if not column:
        raise InputError("--column is missing: name the values to impute")
    each = {flag: _one_each(f"--{flag}", given, len(column)) for flag, given in settings.items()}
    models = [
        _parse_model(name, **{flag: texts[index] for flag, texts in each.items()})
        for index, name in enumerate(column)
    ]
    if all(model.noise is None for model in models):
        raise InputError("every column has --noise none, so there is nothing to impute")
    return models


@dataclass(frozen=True, repr=False)
class Request:
    """The columns' models, and the choices that hold for all of them."""

    models: Sequence[ColumnModel]
    multiply: bool
    case: str | None
    type: ImputationType
    imputations: int
    sweeps: int | None
    decimals: int | None
    keep_indicator: bool
    keep_noise: bool
    seed: int

    def __post_init__(self) -> None:
        check_request(self.imputations, self.type, self.sweeps)
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError("--seed must be a whole number, 0 or more")
        if self.decimals not in (None, *range(-_MOST_DECIMALS, _MOST_DECIMALS + 1)):
            raise InputError(
                f"--decimals must be a whole number from -{_MOST_DECIMALS} to {_MOST_DECIMALS}, "
                f"not {self.decimals!r}"
            )
        self._check_indicator()

    def _check_indicator(self) -> None:
        makes_one = self.multiply and any(model.threshold is not None for model in self.models)
        has_one = any(model.indicator for model in self.models)
        if self.multiply and has_one:
            raise InputError(
                "--multiply makes its own indicator; use --case i in place of --indicator"
            )
        if self.case is not None:
            check_choice("--case", self.case, ("i", "ii"))
            if not makes_one:
                raise InputError(
                    "--case goes with --multiply and --threshold; for values that are multiplied "
                    "already, --indicator COL selects case i"
                )
        if self.keep_indicator and not (has_one or makes_one):
            raise InputError("--keep-indicator needs --indicator, or --multiply with --threshold")
