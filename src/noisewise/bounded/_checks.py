"""Checks of users' numbers that several models share."""

from collections.abc import Sequence

from noisewise.errors import InputError

# Far beyond any real release, and small enough that squares and products stay finite.
LARGEST = 1e100
LARGEST_SAMPLE = 10**11


def check_between(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise InputError(f"{name} must be between {lowest:g} and {highest:g}, not {value:g}")


def check_finite(name: str, value: float) -> None:
    if not abs(value) <= LARGEST:
        raise InputError(f"{name} must be a finite number below {LARGEST:g}, not {value:g}")


def check_positive(name: str, value: float) -> None:
    check_finite(name, value)
    if value <= 0:
        raise InputError(f"{name} must be positive, not {value:g}")


def check_count(name: str, value: float, fewest: int, most: int) -> None:
    if not (fewest <= value <= most and value == int(value)):
        raise InputError(f"{name} must be a whole number from {fewest} to {most:,}, not {value}")


def check_bounds(name: str, bounds: Sequence[float]) -> None:
    if len(bounds) != 2:
        raise InputError(f"{name} must be two numbers, the lower and the upper")
    for bound in bounds:
        check_finite(f"each of {name}", bound)
    if not bounds[1] - bounds[0] >= 1 / LARGEST:
        raise InputError(
            f"{name} must have the lower below the upper, not {bounds[0]:g} and {bounds[1]:g}"
        )
