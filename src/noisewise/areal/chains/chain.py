"""One chain: its warm-up, and draws that can be extended."""

import threading
import time
from collections.abc import Iterator

import numpy as np

from noisewise._types import Floats
from noisewise.areal.chains.auto import run_auto
from noisewise.areal.chains.start import initial_state
from noisewise.areal.chains.tuning import (
    adapt,
    initial_tuning,
    refit_transport,
    warmup_windows,
    with_room_for,
)
from noisewise.areal.model.problem import Prepared
from noisewise.areal.model.structures import Trace

# Compiled code cannot be interrupted, so it runs in pieces of about this many site updates.
_PIECE = 100_000


class Stopped(Exception):
    """The caller gave up on the fit."""


class Chain:
    """A chain of the default sampler, or of the papers' Gibbs sampler if `direct`."""

    def __init__(
        self,
        prepared: Prepared,
        rng: np.random.Generator,
        direct: bool,
        start: Floats | None,
        stop: threading.Event,
    ) -> None:
        self._prepared, self._rng, self._direct, self._stop = prepared, rng, direct, stop
        self._state = initial_state(prepared, rng, start)
        self._tuning = initial_tuning(prepared, self._state)
        self._rows = np.argsort(prepared.order)
        self._values = np.empty((max(1, _PIECE // self._rows.size), self._rows.size))
        self.parameters = np.zeros((0, len(prepared.parameter_names)))
        self.iterations = 0
        self.cpu_seconds = 0.0

    def _run(self, length: int, stride: int = 0, window_row: int = -1) -> Trace:
        if self._stop.is_set():
            raise Stopped
        theta = np.empty((length, self._state.process.theta.size + 1))
        values = self._values[: length // stride if stride else 0]
        trace, problem = Trace(theta, values, stride or 1), self._prepared.problem
        if self._direct:
            from noisewise.areal.chains.gibbs import run_gibbs  # slow to load, and seldom needed

            run_gibbs(self._state, problem, trace, self._rng)
        else:
            run_auto(self._state, problem, self._tuning, trace, self._rng, window_row)
        self.iterations += length
        return trace

    def _pieces(self, length: int, stride: int = 1) -> Iterator[tuple[int, int]]:
        piece = stride * max(1, _PIECE // (self._rows.size * stride))
        return ((done, min(piece, length - done)) for done in range(0, length, piece))

    def load_kernels(self) -> None:
        """Load or compile the kernels, so that doing so is not timed as sampling."""
        self._run(0)
        if not self._direct:
            self._aim()

    def _aim(self) -> None:
        theta = self._state.process.theta
        refit_transport(self._tuning, self._prepared.problem, self._state, theta)

    def _warm_up(self, length: int) -> None:
        windows = warmup_windows(length)
        self._tuning = with_room_for(self._tuning, max(windows))
        for number, window in enumerate(windows, start=1):
            pieces = [self._run(piece, 0, done).theta for done, piece in self._pieces(window)]
            if not self._direct and number < len(windows):
                theta = np.concatenate(pieces)[:, :-1]
                adapt(self._tuning, self._prepared.problem, self._state, theta)
        self.parameters = self.parameters[:0]

    def advance(self, warmup: int, length: int, stride: int, latent: np.ndarray) -> None:
        """Warm up if asked, dropping any earlier draws, then make `length` more.

        Every `stride`-th draw of the true values is written to `latent`.
        """
        began = time.thread_time()
        if self.iterations == 0 and not self._direct:
            self._aim()
        if warmup:
            self._warm_up(warmup)
        pieces = [self.parameters]
        for done, piece in self._pieces(length, stride):
            trace = self._run(piece, stride)
            pieces.append(self._prepared.reported(trace.theta))
            values = trace.values
            if self._prepared.problem.graph.blocks.size > 2:
                values = values.take(self._rows, axis=1)
            latent[done // stride :][: len(values)] = values
        self.parameters = np.concatenate(pieces)
        self.cpu_seconds += time.thread_time() - began
