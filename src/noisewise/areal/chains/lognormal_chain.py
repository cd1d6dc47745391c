"""One chain of the lognormal model: its warm-up and its draws."""

from collections.abc import Iterator

import numpy as np

from noisewise._engine.steps import Machine
from noisewise._types import Floats
from noisewise.areal.chains.running import PacedChain
from noisewise.areal.chains.store import Stores
from noisewise.areal.lognormal.anchor import Anchor, moments_function
from noisewise.areal.lognormal.moves.move import Context
from noisewise.areal.lognormal.problem import Prepared
from noisewise.areal.lognormal.recording import FILLED, Thinned, Trace
from noisewise.areal.lognormal.samplers import choose_moves, iteration, opening
from noisewise.areal.lognormal.state import AFTER_WARMUP, State
from noisewise.areal.lognormal.surrogate import first_surrogate, fit_surrogate, new_tally
from noisewise.areal.model.choices import Sampler

# Compiled code cannot be interrupted, so it runs in pieces of about this many site updates.
_PIECE, _MOST_ITERATIONS = 100_000, 1000
# For a warm-up of at least so many iterations, the shares of it after which its windows end.
_WINDOW_ENDS = {100: (0.06, 0.16, 0.3, 0.5, 0.88, 1.0), 20: (0.3, 0.8, 1.0), 0: (1.0,)}


def _window_lengths(warmup: int) -> list[int]:
    shares = next(shares for least, shares in _WINDOW_ENDS.items() if warmup >= least)
    ends = np.round(warmup * np.array(shares)).astype(int)
    return [int(length) for length in np.diff(ends, prepend=0) if length > 0]


class LognormalChain(PacedChain):
    """Chain `number` of a fit. Making one loads or compiles its steps, which is not timed."""

    def __init__(
        self, prepared: Prepared, sampler: Sampler, state: State, stores: Stores, number: int
    ) -> None:
        problem, size = prepared.problem, prepared.order.size
        super().__init__(int(np.clip(_PIECE // size, 1, _MOST_ITERATIONS)))
        self.state, self._stores, self._number = state, stores, number
        self._rows = np.argsort(prepared.order) if problem.graph.blocks.size > 2 else None
        surrogate, tally = first_surrogate(prepared), new_tally(state)
        self.context = Context(prepared, sampler, state, surrogate, tally, self.piece)
        self.machine, self.moves = Machine(state.rng), choose_moves(self.context)
        values, cavities = (
            Thinned(np.empty((min(self.piece, store.capacity), width)), np.zeros(3, np.int64))
            for store, width in zip(stores[:2], (size, 2 * size), strict=True)
        )
        self._trace = Trace(np.empty((self.piece, state.process.theta.size + 1)), values, cavities)
        self._moments_at = moments_function(self.machine, state, problem)
        self.machine.run(opening(self.context, self.moves))
        self.assemble()
        self._tune(state.process.theta, state.process.effects, tally.effect_gradient)

    def assemble(self) -> None:
        """Join the moves into an iteration, and load or compile its steps."""
        self._iteration = iteration(self.context, self.moves, self._trace)
        self.machine.run(self._iteration, 0)

    @property
    def tries(self) -> dict[str, Floats]:
        return {move.name: move.tries for move in self.moves}

    def _run(self, length: int, done_in_window: int) -> Floats:
        self.state.clock[:] = 0, done_in_window
        self.machine.run(self._iteration, length)
        self.iterations += length
        return self._trace.theta[:length].copy()

    def _tune(self, theta: Floats, effects: Floats, effect_gradient: Floats) -> None:
        anchor = Anchor(theta, effects, effect_gradient, self.state.columns, self._moments_at)
        for move in self.moves:
            move.tune(anchor)

    def _run_window(self, length: int, theta: list[Floats]) -> Iterator[bool]:
        for total in self.context.tally:
            total[:] = 0
        for move in self.moves:
            move.begin_window()
        for done in range(0, length, self.piece):
            theta.append(self._run(min(self.piece, length - done), done)[:, :-1])
            for move in self.moves:
                move.end_piece(len(theta[-1]))
            yield True

    def warm_up(self, length: int) -> Iterator[bool]:
        """The last window tunes only the step sizes, to suit what the others have learnt."""
        windows, tally = _window_lengths(length), self.context.tally
        self._trace.values.schedule[:] = self._trace.cavities.schedule[:] = 0  # never due
        for number, window in enumerate(windows, start=1):
            theta: list[Floats] = []
            yield from self._run_window(window, theta)
            if number < len(windows) and self.context.sampler != "gibbs":
                fit_surrogate(self.context.surrogate, tally, window, self.state.cavities.variance)
                typical = np.concatenate(theta).mean(axis=0)
                self._tune(typical, tally.effects / window, tally.effect_gradient / window)

    def draw(self, length: int) -> Floats:
        prepared, thinned = self.context.prepared, (self._trace.values, self._trace.cavities)
        for part, store in zip(thinned, self._stores[:2], strict=True):
            stride = store.stride(self.made + length)
            part.schedule[:] = stride - self.made % stride, stride, 0
        parameters = prepared.reported(self._run(length, AFTER_WARMUP))
        for part, store in zip(thinned, self._stores[:2], strict=True):
            rows = part.rows[: part.schedule[FILLED]]
            if self._rows is not None:  # back from the order of the sites to the user's
                rows = (
                    rows.reshape(-1, self._rows.size).take(self._rows, axis=1).reshape(rows.shape)
                )
            store.extend(self._number, self.made, length, rows)
        return parameters
