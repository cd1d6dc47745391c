"""Running chains side by side, in turns, so that they are level whenever they have to stop."""

import os
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np

from noisewise._types import Floats

_POLL_SECONDS = 0.1


class PacedChain(ABC):
    """A chain whose warm-up and draws are planned ahead, and made at most `piece` at a time."""

    def __init__(self, piece: int) -> None:
        self.piece = piece
        self.goal = self.made = self.iterations = 0
        self.cpu_seconds = 0.0
        self._warming: Iterator[bool] = iter(())
        self._parameters: list[Floats] = []

    @abstractmethod
    def warm_up(self, length: int) -> Iterator[bool]:
        """Tune over `length` iterations, yielding True after each piece."""

    @abstractmethod
    def draw(self, length: int) -> Floats:
        """Store `length` more draws of the true values, and return those of the parameters."""

    @property
    @abstractmethod
    def tries(self) -> dict[str, Floats]:
        """For each move, the array in which it counts its proposals and those accepted."""

    @property
    def parameters(self) -> Floats:
        """The draws so far, as users see them."""
        self._parameters = [np.concatenate(self._parameters)]
        return self._parameters[0]

    def plan(self, warmup: int, length: int) -> None:
        """Warm up if asked, dropping any earlier draws, then make `length` more."""
        if warmup:
            self._warming, self._parameters, self.made = self.warm_up(warmup), [], 0
        self.goal = self.made + length

    def cut_short(self, goal: int) -> None:
        """Give up any warm-up, and stop at `goal` draws in all."""
        self._warming, self.goal = iter(()), goal

    def advance(self) -> bool:
        """Do one piece of the plan, and say whether more is left."""
        began = time.thread_time()
        if not next(self._warming, False) and self.made < self.goal:
            if not self.made:
                for counts in self.tries.values():
                    counts[:] = 0
            length = min(self.piece, self.goal - self.made)
            self._parameters.append(self.draw(length))
            self.made += length
        self.cpu_seconds += time.thread_time() - began
        return self.made < self.goal


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _work(waiting: deque[PacedChain], stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            chain = waiting.popleft()
        except IndexError:  # The other threads hold all that is left.
            return
        if chain.advance():
            waiting.append(chain)


def carry_out(
    chains: Sequence[PacedChain],
    threads: int,
    tell: Callable[[], None] | None,
    deadline: float | None,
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
