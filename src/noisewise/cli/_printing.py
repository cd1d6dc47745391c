"""Standard output and error that cannot make a command fail."""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


class _SafeStream:
    """Spells out letters that the encoding lacks, and drops what a closed stream cannot take."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._attempt(self._stream.write, text)
        except UnicodeEncodeError:
            encoding = self._stream.encoding
            escaped = text.encode(encoding, "backslashreplace").decode(encoding)
            self._attempt(self._stream.write, escaped)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *text: str) -> None:
        try:
            action(*text)
        except OSError as error:
            self.failure = error
            # Otherwise Python fails again on its way out, when it flushes the same text.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def safe_printing() -> Iterator[None]:
    """Guard both streams for the length of the block."""
    originals = sys.stdout, sys.stderr
    with open(os.devnull, "w", encoding="utf-8") as nowhere:
        # A stream that was closed before the program started is None.
        out, err = (_SafeStream(stream or nowhere) for stream in originals)
        sys.stdout, sys.stderr = out, err
        try:
            yield
        finally:
            out.flush()
            # A reader such as `head` has left because it wants no more.
            if out.failure and out.failure.errno != errno.EPIPE:
                print(f"noisewise: warning: could not print: {out.failure.strerror}", file=err)
            err.flush()
            sys.stdout, sys.stderr = originals
