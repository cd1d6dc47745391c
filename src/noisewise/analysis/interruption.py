"""Turning Ctrl-C into a request to stop, once there may be draws to lose."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interruption:
    """Whether the user has asked the fit to stop. Any thread may look."""

    def __init__(self) -> None:
        self.requested = threading.Event()
        self._usual: Any = None

    def defer(self) -> None:
        """From now on, Ctrl-C sets `requested`. Only a second one acts as usual.

        A program's own handler is left alone, unless it has the attribute `deferrable`.
        """
        if self._usual is not None or threading.current_thread() is not threading.main_thread():
            return
        handler = signal.getsignal(signal.SIGINT)
        if handler is signal.default_int_handler or hasattr(handler, "deferrable"):
            self._usual = signal.signal(signal.SIGINT, self._request)

    def check(self) -> None:
        """Raise the KeyboardInterrupt that was put off, where the sampler can take it."""
        if self.requested.is_set():
            raise KeyboardInterrupt

    def restore(self) -> None:
        """Let Ctrl-C act as usual again."""
        if self._usual is not None:
            signal.signal(signal.SIGINT, self._usual)

    def _request(self, *_: object) -> None:
        self.requested.set()
        self.restore()


@contextmanager
def watching_for_ctrl_c() -> Iterator[Interruption]:
    """Yield an `Interruption`, and put the usual handler back afterwards."""
    interruption = Interruption()
    try:
        yield interruption
    finally:
        interruption.restore()
