"""Checks of arguments that the agency's and the user's functions share."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Bools, Floats
from noisewise.errors import InputError

Population = Literal["normal", "lognormal"]

# Fourth powers of the values must stay finite.
_LARGEST_VALUE = 1e60


class RowError(InputError):
    """A fault in one value. A caller that knows the file can name the place from `position`."""

    def __init__(self, position: tuple[int, ...], cause: str) -> None:
        super().__init__(position, cause)
        self.position = position
        self.cause = cause

    def __str__(self) -> str:
        imputation = f"imputation {self.position[-2] + 1}, " if len(self.position) > 1 else ""
        return f"{imputation}row {self.position[-1] + 1}: {self.cause}"


def reject_rows(faulty: Bools, values: Floats, cause: str) -> None:
    """Raise for the first faulty value. `cause` continues a sentence that starts with the value."""
    if faulty.any():
        position = tuple(int(index) for index in np.argwhere(faulty)[0])
        count = np.count_nonzero(faulty)
        others = f" ({count:,} such values in all)" if count > 1 else ""
        raise RowError(position, f"{values[position]:.10g} {cause}{others}")


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_count(name: str, value: int) -> None:
    if not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} must be a whole number, 1 or more, not {value!r}")


def as_floats(name: str, values: ArrayLike) -> Floats:
    """A copy of `values` as floats."""
    try:
        return np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def check_support(values: Floats, population: Population) -> None:
    """Raise unless every value could come from `population`."""
    check_choice("population", population, get_args(Population))
    reject_rows(~np.isfinite(values), values, "is not a finite number")
    reject_rows(np.abs(values) > _LARGEST_VALUE, values, "is too large; change the unit")
    if population == "lognormal":
        reject_rows(values <= 0, values, "is not positive, as the lognormal model requires")
