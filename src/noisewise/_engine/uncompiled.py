"""Running kernels as plain Python, with the arithmetic that they have when compiled.

Compiled code answers an overflow or a division by zero with an infinity or NaN, and samplers rely
on that to reject a wild proposal. NumPy warns of such things, and the `math` module raises.
"""

import math
from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np

IS_COMPILING = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

_MAY_RAISE = ("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "sinh", "cosh")
_QUIET_MATH = SimpleNamespace(**vars(math) | {name: getattr(np, name) for name in _MAY_RAISE})


def without_warnings(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, with NumPy's floating-point and integer overflow warnings off."""

    @wraps(function)
    def quietly(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return quietly


def use_quiet_math(function: Callable[..., Any]) -> None:
    """Give the module of `function` a `math` that never raises. Only for when nothing compiles."""
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _QUIET_MATH
