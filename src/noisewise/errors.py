"""The errors and warnings that users are meant to see."""

import re
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A mistake in a user's file, argument or config. The message names the place and the cause."""


class ConvergenceWarning(UserWarning):
    """The chains stopped before they met the convergence standard."""


@contextmanager
def flags_explained() -> Iterator[None]:
    """Messages name a command's flags, so a Python traceback gains a line on their keywords."""
    try:
        yield
    except InputError as error:
        if re.search(r"(?<!\S)--[a-z]", str(error)):
            error.add_note("In Python, flags are keywords: --max-draws 100 is max_draws=100.")
        raise
