"""Making Ctrl-C prompt even while numba compiles."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_SECONDS = 1.0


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
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    watchdog = threading.Timer(_GRACE_SECONDS, _abandon)

    def interrupt(*_: object) -> None:
        if watchdog.ident is not None:  # a second Ctrl-C
            _abandon()
        watchdog.start()
        raise KeyboardInterrupt

    vars(interrupt)["deferrable"] = True  # Once it is sampling, a fit stops by itself.
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        watchdog.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if watchdog.ident is not None:
            raise KeyboardInterrupt
