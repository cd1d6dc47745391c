"""Making a command's one call to the library."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def keywords(arguments: argparse.Namespace, *, but: str) -> dict[str, Any]:
    """The flags as the call's keywords, `but` those named, which are the command's own."""
    own = {"run", "version", *but.split()}
    return {name: value for name, value in vars(arguments).items() if name not in own}


@contextmanager
def compiling_announced() -> Iterator[None]:
    """Tell someone at a terminal why the first run is slow."""
    from noisewise._engine.jit import on_compiling

    def announce() -> None:
        if sys.stderr.isatty():
            print("Compiling the sampler; later runs skip this.", file=sys.stderr, flush=True)

    with on_compiling(announce):
        yield


@contextmanager
def warnings_last() -> Iterator[None]:
    """Print the block's warnings plainly and after its summary, where they will be seen."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    sys.stdout.flush()
    for warning in caught:
        print(f"noisewise: warning: {warning.message}", file=sys.stderr)
