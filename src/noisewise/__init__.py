"""Statistical inference from data that an agency has protected with noise.

`fit` estimates the true values behind a table of noisy ones, and returns a `FitResult`.
`derive` goes on from one to regions' totals, shares, changes, ranks and rates.
"""

import importlib
from typing import TYPE_CHECKING

from noisewise.errors import ConvergenceWarning, InputError

if TYPE_CHECKING:
    from noisewise.analysis.comparison import compare
    from noisewise.analysis.derived.interface import DerivedResult, derive
    from noisewise.analysis.fitting import fit
    from noisewise.analysis.interface import FitResult, StackedResult, load

__all__ = [
    "ConvergenceWarning",
    "DerivedResult",
    "FitResult",
    "InputError",
    "StackedResult",
    "compare",
    "derive",
    "fit",
    "load",
]

# Imported on first use, so that `noisewise --help` does not wait for pandas and numba.
_HOMES = {
    "fit": "noisewise.analysis.fitting",
    "FitResult": "noisewise.analysis.interface",
    "StackedResult": "noisewise.analysis.interface",
    "compare": "noisewise.analysis.comparison",
    "derive": "noisewise.analysis.derived.interface",
    "DerivedResult": "noisewise.analysis.derived.interface",
    "load": "noisewise.analysis.interface",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("noisewise")
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'noisewise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
