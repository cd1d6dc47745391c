"""Published products. Each is one module, which gives the `Release` that `interface` declares."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from noisewise.errors import InputError

if TYPE_CHECKING:
    from noisewise.releases.interface import Release

__all__ = ["RELEASES", "get_release"]


def _ddhca() -> Release:
    from noisewise.releases.ddhca.product import RELEASE

    return RELEASE


# Each is imported on first use, because the command reads these names to print its help.
RELEASES: dict[str, Callable[[], Release]] = {"ddhca": _ddhca}


def get_release(name: str) -> Release:
    """The release called `name`."""
    if name not in RELEASES:
        raise InputError(f"unknown release {name!r}; choose from {', '.join(RELEASES)}")
    return RELEASES[name]()
