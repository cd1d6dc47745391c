"""One chain of the lognormal model: its warm-up and its draws."""

from collections.abc import Iterator

import numpy as np

from noisewise._engine.steps import Machine
from noisewise._types import Floats
from noisewise.areal.chains.adaptation import Adaptation, warmup_windows
from noisewise.areal.chains.anchor import Probe
from noisewise.areal.chains.recording import FILLED, Thinned, Trace
from noisewise.areal.chains.running import PacedChain
from noisewise.areal.chains.samplers import Sampler, iteration, opening
from noisewise.areal.chains.start import initial_state, place_on_regression
from noisewise.areal.chains.store import Stores
from noisewise.areal.chains.tuning import initial_tuning
from noisewise.areal.model.problem import Prepared
from noisewise.areal.moves.hop import Mode

# Compiled code cannot be interrupted, so it runs in pieces of about this many site updates.
_PIECE = 100_000
_MOST_ROWS = 1000


class Chain(PacedChain):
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
        super().__init__(int(np.clip(_PIECE // size, 1, _MOST_ROWS)))
        self._rows = np.argsort(prepared.order) if prepared.problem.graph.blocks.size > 2 else None
        self.machine, self.state = Machine(rng), initial_state(prepared, rng, start)
        if on_regression is not None:
            place_on_regression(self.state, prepared, on_regression)
        self.tuning = (
            None if sampler == "gibbs" else initial_tuning(prepared, self.state, self.piece)
        )
        values, cavities = (
            Thinned(np.empty((min(self.piece, store.capacity), width)), np.zeros(3, np.int64))
            for store, width in zip(stores[:2], (size, 2 * size), strict=True)
        )
        self._trace = Trace(
            np.empty((self.piece, self.state.process.theta.size + 1)), values, cavities
        )
        self._iteration = iteration(sampler, self.state, prepared, self.tuning, self._trace)
        self.machine.run(opening(sampler, self.state, prepared))
        self.machine.run(self._iteration, 0)
        self._adaptation = None
        if self.tuning:
            probe = Probe(self.machine, self.state, prepared.problem)
            self._adaptation = Adaptation(prepared, self.state, self.tuning, probe)
            self._adaptation.begin()

    def hop_between(self, modes: tuple[Mode, Mode]) -> None:
        """Add that move to every iteration from now on, and load or compile its steps."""
        self._iteration = iteration(
            self._sampler, self.state, self._prepared, self.tuning, self._trace, modes
        )
        self.machine.run(self._iteration, 0)

    def _run(self, length: int, window_row: int) -> Floats:
        self.state.clock[:] = 0, window_row
        self.machine.run(self._iteration, length)
        self.iterations += length
        return self._trace.theta[:length].copy()

    def warm_up(self, length: int) -> Iterator[bool]:
        windows = warmup_windows(length)
        moves = self.tuning.hamiltonians if self.tuning else []
        self._trace.values.schedule[:] = self._trace.cavities.schedule[:] = 0  # never due
        for number, window in enumerate(windows, start=1):
            theta, gradients = [], np.empty((len(moves), window, self.state.process.theta.size))
            if self._adaptation:
                self._adaptation.clear()
            for done in range(0, window, self.piece):
                theta.append(self._run(min(self.piece, window - done), done)[:, :-1])
                for kept, move in zip(gradients, moves, strict=True):
                    kept[done:][: len(theta[-1])] = move.dynamics.gradients[: len(theta[-1])]
                yield True
            if self._adaptation and number < len(windows):
                self._adaptation.learn(np.concatenate(theta), list(gradients))

    def draw(self, length: int) -> Floats:
        thinned, empty = (self._trace.values, self._trace.cavities), self._prepared.empty
        for part, store in zip(thinned, self._stores[:2], strict=True):
            stride = store.stride(self.made + length)
            part.schedule[:] = stride - self.made % stride, stride, 0
        parameters = self._prepared.reported(self._run(length, -1))
        for part, store, nothing in zip(thinned, self._stores[:2], (0.0, -np.inf), strict=True):
            rows = part.rows[: part.schedule[FILLED]]
            rows[:, : empty.size][:, empty] = nothing
            if self._rows is not None:
                rows = rows.reshape(-1, empty.size).take(self._rows, axis=1).reshape(rows.shape)
            store.extend(self._number, self.made, length, rows)
        return parameters
