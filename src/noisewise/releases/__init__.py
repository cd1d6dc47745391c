"""Published products, one package each, holding their rules and layouts."""

from types import ModuleType

from noisewise.errors import InputError

__all__ = ["RELEASE_NAMES", "get_release"]

RELEASE_NAMES = ("ddhca",)


def get_release(name: str) -> ModuleType:
    """The module of the release called `name`. Its `read` turns a download into measurements."""
    if name == "ddhca":
        # Imported here because the command reads the names above to print its help.
        from noisewise.releases import ddhca

        return ddhca
    raise InputError(f"unknown release {name!r}; choose from {', '.join(RELEASE_NAMES)}")
