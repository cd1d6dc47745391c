"""What Ctrl-C does: it ends a compilation at once, stops sampling in order, and waits for writing.

All three go through `_handling`, the one place that sets a signal's handler.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_GRACE_SECONDS = 1.0


class _Handler:
    """A handler of ours, which an inner block may replace."""

    def __init__(self, react: Callable[[int], object]) -> None:
        self._react = react

    def __call__(self, number: int, _frame: object) -> None:
        self._react(number)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _may_take_ctrl_c() -> bool:
    """A program's own handler is left alone."""
    handler = signal.getsignal(signal.SIGINT)
    return handler is signal.default_int_handler or isinstance(handler, _Handler)


@contextmanager
def _handling(react: Callable[[int], object], *numbers: int) -> Iterator[None]:
    """Within the block, answer these signals with `react`. Only the main thread can."""
    handler = _Handler(react)
    earlier = {number: signal.signal(number, handler) for number in numbers if _is_main_thread()}
    try:
        yield
    finally:
        for number, each in earlier.items():
            signal.signal(number, signal.SIG_DFL if each is None else each)


def _abandon() -> None:
    erase_line = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{erase_line}noisewise: interrupted", file=sys.stderr, flush=True)
    os._exit(128 + signal.SIGINT)


@contextmanager
def prompt_interruption() -> Iterator[None]:
    """End the process if the block outlives Ctrl-C by a second, so it must write no results.

    A thread that is compiling cannot be stopped, and the compiler's callbacks can swallow a
    KeyboardInterrupt or turn it into another error.
    """
    watchdog = threading.Timer(_GRACE_SECONDS, _abandon)

    def interrupt(_number: int) -> None:
        if watchdog.ident is not None:  # a second Ctrl-C
            _abandon()
        watchdog.start()
        raise KeyboardInterrupt

    try:
        with _handling(interrupt, *[signal.SIGINT] * _may_take_ctrl_c()):
            yield
    finally:
        watchdog.cancel()
        if watchdog.ident is not None:
            raise KeyboardInterrupt


class Interruption(ExitStack):
    """Within its block, whether the user has asked the fit to stop. Any thread may look."""

    def __init__(self) -> None:
        super().__init__()
        self.requested = threading.Event()
        self._is_deferred = False

    def defer(self) -> None:
        """From now on, Ctrl-C sets `requested`. Only a second one acts as usual."""
        if not self._is_deferred and _is_main_thread() and _may_take_ctrl_c():
            self._is_deferred = True
            self.enter_context(_handling(self._request, signal.SIGINT))

    def check(self) -> None:
        """Raise the KeyboardInterrupt that was put off, where the sampler can take it."""
        if self.requested.is_set():
            raise KeyboardInterrupt

    def _request(self, _number: int) -> None:
        self.requested.set()
        self.close()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block is over."""
    received: list[int] = []
    try:
        with _handling(received.append, signal.SIGINT, signal.SIGTERM):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])
