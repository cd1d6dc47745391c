"""Checks on numeric arguments."""

import numpy as np
from numpy.typing import ArrayLike

from noisewise._types import Bools, Floats
from noisewise.errors import InputError


def numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numeric, not {values!r}") from None


def require(name: str, values: Floats, valid: Bools, condition: str) -> Floats:
    """Return `values`, or name the first that is not `valid`."""
    if not valid.all():
        first = int(np.argmin(valid))
        place = f" (at index {first})" if values.ndim else ""
        raise InputError(f"{name} must be {condition}, not {values.flat[first]:g}{place}")
    return values


def finite(name: str, values: ArrayLike) -> Floats:
    array = numbers(name, values)
    return require(name, array, np.isfinite(array), "finite")


def positive(name: str, values: ArrayLike) -> Floats:
    array = numbers(name, values)
    return require(name, array, np.isfinite(array) & (array > 0), "positive and finite")


def broadcast(**arrays: Floats) -> tuple[Floats, ...]:
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"these shapes do not match: {shapes}") from None
