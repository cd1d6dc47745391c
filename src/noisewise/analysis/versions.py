"""The versions that every result records."""

import platform
from functools import cache
from importlib.metadata import version

_LIBRARIES = ("noisewise", "numpy", "scipy", "pandas", "numba")


@cache
def _installed() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def versions() -> dict[str, str]:
    """Those of Python and of the libraries that a fit's numbers depend on."""
    return dict(_installed())
