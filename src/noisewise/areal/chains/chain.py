"""One chain: its warm-up, and draws that can be extended, a short piece at a time."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from noisewise._types import Floats
from noisewise.areal.chains.adaptation import Adaptation, warmup_windows
from noisewise.areal.chains.anchor import Probe
from noisewise.areal.chains.recording import FILLED, Thinned, Trace
from noisewise.areal.chains.samplers import Sampler, iteration, opening
from noisewise.areal.chains.start import initial_state, place_on_regression
from noisewise.areal.chains.store import Store
from noisewise.areal.chains.tuning import initial_tuning
from noisewise.areal.model.problem import Prepared
from noisewise.areal.moves.hop import Mode
from noisewise.areal.steps.programs import Machine

# Compiled code cannot be interrupted, so it runs in pieces of about this many site updates.
_PIECE = 100_000
_MOST_ROWS = 1000


class Stores(NamedTuple):
    """Where all chains put their draws of the sites, in the order of the user's rows."""

    values: Store
    cavities: Store


class Chain:
    """Chain `number` of a fit. Making one loads or compiles its steps, which is not timed."""

    def __init__(
        self,
        prepared: Prepared,
        sampler: Sampler,
        rng: np.random.Generator,
        start: Floats | None,
        stores: Stores,
        number: int,
        on_regression: Floats | None = None,
    ) -> None:
        size = prepared.order.size
        self._prepared, self._stores, self._number = prepared, stores, number
        self._sampler = sampler
        self._piece = int(np.clip(_PIECE // size, 1, _MOST_ROWS))
        self._rows = np.argsort(prepared.order) if prepared.problem.graph.blocks.size > 2 else None
        self.machine, self.state = Machine(rng), initial_state(prepared, rng, start)
        if on_regression is not None:
            place_on_regression(self.state, prepared, on_regression)
        self.tuning = (
            None if sampler == "gibbs" else initial_tuning(prepared, self.state, self._piece)
        )
        values, cavities = (
            Thinned(np.empty((min(self._piece, store.capacity), width)), np.zeros(3, np.int64))
            for store, width in zip(stores, (size, 2 * size), strict=True)
        )
        self._trace = Trace(
            np.empty((self._piece, self.state.process.theta.size + 1)), values, cavities
        )
        self._iteration = iteration(sampler, self.state, prepared, self.tuning, self._trace)
        self.machine.run(opening(sampler, self.state, prepared))
        self.machine.run(self._iteration, 0)
        self._adaptation = None
        if self.tuning:
            probe = Probe(self.machine, self.state, prepared.problem)
            self._adaptation = Adaptation(prepared, self.state, self.tuning, probe)
            self._adaptation.begin()

        self._warming: Iterator[bool] = iter(())
        self._parameters: list[Floats] = []
        self.goal = self.made = self.iterations = 0
        self.cpu_seconds = 0.0

    @property
    def parameters(self) -> Floats:
        """The draws so far, as users see them."""
        self._parameters = [np.concatenate(self._parameters)]
        return self._prepared.reported(self._parameters[0])

    def hop_between(self, modes: tuple[Mode, Mode]) -> None:
        """Add that move to every iteration from now on, and load or compile its steps."""
        self._iteration = iteration(
            self._sampler, self.state, self._prepared, self.tuning, self._trace, modes
        )
        self.machine.run(self._iteration, 0)

    def plan(self, warmup: int, length: int) -> None:
        """Warm up if asked, dropping any earlier draws, then make `length` more."""
        self._warming = self._warm_up(warmup)
        if warmup:
            self._parameters, self.made = [], 0
        self.goal = self.made + length

    def cut_short(self, goal: int) -> None:
        """Give up any warm-up, and stop at `goal` draws in all."""
        self._warming, self.goal = iter(()), goal

    def advance(self) -> bool:
        """Do one piece of the plan, and say whether more is left."""
        began = time.thread_time()
        if not next(self._warming, False) and self.made < self.goal:
            self._draw(min(self._piece, self.goal - self.made))
        self.cpu_seconds += time.thread_time() - began
        return self.made < self.goal

    def _run(self, length: int, window_row: int) -> Floats:
        self.state.clock[:] = 0, window_row
        self.machine.run(self._iteration, length)
        self.iterations += length
        return self._trace.theta[:length].copy()

    def _warm_up(self, length: int) -> Iterator[bool]:
        windows = warmup_windows(length)
        moves = self.tuning.hamiltonians if self.tuning else []
        self._trace.values.schedule[:] = self._trace.cavities.schedule[:] = 0  # never due
        for number, window in enumerate(windows, start=1):
            theta, gradients = [], np.empty((len(moves), window, self.state.process.theta.size))
            if self._adaptation:
                self._adaptation.clear()
            for done in range(0, window, self._piece):
                theta.append(self._run(min(self._piece, window - done), done)[:, :-1])
                for kept, move in zip(gradients, moves, strict=True):
                    kept[done:][: len(theta[-1])] = move.dynamics.gradients[: len(theta[-1])]
                yield True
            if self._adaptation and number < len(windows):
                self._adaptation.learn(np.concatenate(theta), list(gradients))

    def _draw(self, length: int) -> None:
        thinned, empty = (self._trace.values, self._trace.cavities), self._prepared.empty
        for part, store in zip(thinned, self._stores, strict=True):
            stride = store.stride(self.made + length)
            part.schedule[:] = stride - self.made % stride, stride, 0
        self._parameters.append(self._run(length, -1))
        for part, store, nothing in zip(thinned, self._stores, (0.0, -np.inf), strict=True):
            rows = part.rows[: part.schedule[FILLED]]
            rows[:, : empty.size][:, empty] = nothing
            if self._rows is not None:
                rows = rows.reshape(-1, empty.size).take(self._rows, axis=1).reshape(rows.shape)
            store.extend(self._number, self.made, length, rows)
        self.made += length
