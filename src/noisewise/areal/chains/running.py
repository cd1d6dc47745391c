"""Running chains side by side, in turns, so that they are level whenever they have to stop."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from noisewise.areal.chains.chain import Chain

_POLL_SECONDS = 0.1


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _work(waiting: deque[Chain], stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            chain = waiting.popleft()
        except IndexError:  # The other threads hold all that is left.
            return
        if chain.advance():
            waiting.append(chain)


def carry_out(
    chains: Sequence[Chain], threads: int, tell: Callable[[], None] | None, deadline: float | None
) -> bool:
    """Advance each chain to its goal, and return False if `deadline` comes first.

    Given `tell`, the work is on other threads, and the caller's calls that now and then. Whatever
    is raised there, as Ctrl-C is, leaves every chain between two pieces.
    """
    waiting, stop = deque(chains), threading.Event()
    if threads == 1 and tell is None and deadline is None:
        _work(waiting, stop)
        return True
    with ThreadPoolExecutor(threads) as pool:
        try:
            pending = {pool.submit(_work, waiting, stop) for _ in range(threads)}
            while pending:
                finished, pending = wait(pending, _POLL_SECONDS, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                if tell:
                    tell()
                if pending and deadline is not None and time.monotonic() > deadline:
                    return False
        finally:
            stop.set()
    return True
