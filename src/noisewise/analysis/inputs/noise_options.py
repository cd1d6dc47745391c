"""What the user says of the noise, and of the values that were withheld."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from noisewise.analysis.inputs import options
from noisewise.analysis.inputs.marks import Range, parse_marks, plain
from noisewise.analysis.inputs.options import flag, unless_none
from noisewise.errors import InputError
from noisewise.noise import (
    IntegerNoise,
    Mechanism,
    get_mechanism,
    scale_from_epsilon,
    scale_from_zcdp_rho,
)
from noisewise.noise.names import ALL_MECHANISM_NAMES

_WAYS_TO_A_SCALE = ("epsilon", "zcdp_rho", "scale", "margin", "base")
_BUDGETS = {"epsilon": scale_from_epsilon, "zcdp_rho": scale_from_zcdp_rho}
DEFAULT_MARGIN_LEVEL = 0.95


def _either(keywords: tuple[str, ...]) -> str:
    return " or ".join(map(flag, keywords))


def _mechanism(given: Any) -> Mechanism:
    if given is None:
        raise InputError(f"--mechanism is needed: one of {', '.join(ALL_MECHANISM_NAMES)}")
    if isinstance(given, str):
        options.choice(given, "mechanism", ALL_MECHANISM_NAMES)
    elif isinstance(given, Mapping | pd.Series):
        return IntegerNoise(dict(given.items()))
    return get_mechanism(given)


@dataclass(frozen=True)
class NoiseOptions:
    """The mechanism and its size, each as given until `checked`.

    After that `scale` is a number or a column, however it was stated. It stays None for a column
    of margins, and for a mechanism that needs none. `marks` maps each to its `Range`.
    """

    mechanism: Any = None
    scale: float | str | None = None
    epsilon: float | None = None
    zcdp_rho: float | None = None
    sensitivity: float | None = None
    margin: float | str | None = None
    margin_level: float | None = None
    base: float | None = None
    suppressed_below: float | str | None = None
    missing: Sequence[str] | None = None
    marks: Any = None

    @property
    def column(self) -> str | None:
        """The column of scales or margins, if the noise differs by row."""
        return next((each for each in (self.scale, self.margin) if isinstance(each, str)), None)

    @property
    def declared(self) -> dict[str, Range]:
        """What the user says that each mark stands for, by its `plain` form."""
        ranges = dict.fromkeys(self.missing or (), (None, None)) | (self.marks or {})
        return {plain(mark): meaning for mark, meaning in ranges.items()}

    def checked(self) -> NoiseOptions:
        """These options in their standard form, or an `InputError`."""
        mechanism = _mechanism(self.mechanism)
        self._require_one_way(mechanism)
        stated = NoiseOptions(
            mechanism=mechanism,
            scale=unless_none(options.number_or_column, self.scale, "scale"),
            epsilon=unless_none(options.positive, self.epsilon, "epsilon"),
            zcdp_rho=unless_none(options.positive, self.zcdp_rho, "zcdp_rho"),
            sensitivity=unless_none(options.positive, self.sensitivity, "sensitivity"),
            margin=unless_none(options.number_or_column, self.margin, "margin"),
            margin_level=unless_none(options.interval_level, self.margin_level, "margin_level"),
            base=unless_none(options.whole, self.base, "base", 2, 1_000_000),
            suppressed_below=unless_none(options.threshold, self.suppressed_below),
            missing=unless_none(options.names, self.missing, "missing"),
            marks=unless_none(parse_marks, self.marks),
        )
        for mark in stated.missing or ():
            if stated.declared[plain(mark)] != (None, None):
                raise InputError(f"--missing and --marks both say what {mark!r} means; keep one")
        return replace(stated, scale=stated._derived_scale())

    def _require_one_way(self, mechanism: Mechanism) -> None:
        used = [way for way in _WAYS_TO_A_SCALE if getattr(self, way) is not None]
        allowed = tuple(way for way in _WAYS_TO_A_SCALE if way in mechanism.stated_by)
        if len(used) > 1 or (not used and "scale" in allowed):
            raise InputError(
                "state the noise with exactly one of --scale, --epsilon and --zcdp-rho, "
                "or else --margin or --base"
            )
        if used and used[0] not in allowed:
            advice = f"give {_either(allowed)}" if allowed else "leave it out"
            raise InputError(
                f"{flag(used[0])} does not go with {mechanism.describe(None)}; {advice}"
            )
        if allowed and not used:
            raise InputError(f"{mechanism.describe(None)} needs {_either(allowed)}")
        if self.sensitivity is not None and not _BUDGETS.keys() & used:
            other = f", not with {flag(used[0])}" if used else ""
            raise InputError(f"--sensitivity goes with --epsilon or --zcdp-rho{other}")

    def _derived_scale(self) -> float | str | None:
        for budget, convert in _BUDGETS.items():
            if (spent := getattr(self, budget)) is not None:
                return options.positive(float(convert(spent, self.sensitivity or 1.0)), "scale")
        if isinstance(self.margin, float):
            level = self.margin_level or DEFAULT_MARGIN_LEVEL
            scale = self.mechanism.scale_from_margin(self.margin, level)
            return options.positive(float(scale), "scale")
        return self.scale if self.base is None else float(self.base)
