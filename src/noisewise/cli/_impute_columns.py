"""From the flags of `noisewise impute` to a model of each column."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from noisewise._streams import stream
from noisewise._types import Bools
from noisewise.cli._multiplied import POPULATIONS, naming_place
from noisewise.errors import InputError
from noisewise.multiplied import LognormalNoise, Release, SplitUniformNoise, UniformNoise, multiply
from noisewise.multiplied._checks import Population, check_choice
from noisewise.multiplied.noise import Noise

if TYPE_CHECKING:
    from noisewise.io.tables import InputTable

_NONE = "none"
_NOISES = {"uniform": UniformNoise, "lognormal": LognormalNoise, "split": SplitUniformNoise}


@dataclass(frozen=True)
class ColumnModel:
    name: str
    population: Population
    noise: Noise | None
    threshold: float | None
    indicator: str | None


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


def parse_models(arguments: argparse.Namespace) -> list[ColumnModel]:
    """One model for each --column. Needs no file, so that these mistakes show at once."""
    flags = ("population", "noise", "threshold", "indicator")
    count = len(arguments.column)
    settings = [_one_each(f"--{flag}", getattr(arguments, flag), count) for flag in flags]
    models = []
    for name, population, noise, threshold, indicator in zip(
        arguments.column, *settings, strict=True
    ):
        check_choice("--population", population, POPULATIONS)
        model = ColumnModel(
            name,
            cast(Population, population),
            _parse_noise(noise),
            _parse_threshold(threshold),
            None if indicator == _NONE else indicator,
        )
        if model.indicator and model.threshold is None:
            raise InputError(f"--indicator needs a --threshold for column {name!r}")
        if model.threshold is not None and model.noise is None:
            raise InputError(f"column {name!r} has a --threshold but no noise; give it none")
        models.append(model)
    if all(model.noise is None for model in models):
        raise InputError("every column has --noise none, so there is nothing to impute")
    return models


def _read_indicator(table: InputTable, column: str) -> Bools:
    meanings = {"1": 1, "1.0": 1, "true": 1, "yes": 1, "0": 0, "0.0": 0, "false": 0, "no": 0}
    flags = np.array([meanings.get(cell.lower(), -1) for cell in table.text(column)])
    table.require(flags >= 0, column, "'{cell}' is neither 1 (left alone) nor 0 (multiplied)")
    return flags == 1


def build_release(
    table: InputTable, model: ColumnModel, arguments: argparse.Namespace, seed: int
) -> Release:
    """The column's released values: as read, or multiplied here under --multiply."""
    values = table.numbers(model.name)
    unperturbed = _read_indicator(table, model.indicator) if model.indicator else None
    with naming_place(table, model.name):
        if arguments.multiply:
            return multiply(
                values,
                model.population,
                model.noise,
                stream(seed, "impute", "noise", table.find(model.name)),
                threshold=model.threshold,
                indicator=arguments.case == "i" and model.threshold is not None,
            )
        return Release(
            values,
            model.population,
            model.noise,
            threshold=model.threshold,
            unperturbed=unperturbed,
        )
