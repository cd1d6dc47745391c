"""One chain of the count model: its warm-up and its draws."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from noisewise._types import Floats
from noisewise.areal.chains.running import PacedChain
from noisewise.areal.chains.store import Stores
from noisewise.areal.counts.density import allocate_workspace
from noisewise.areal.counts.distribution import draw_counts, draw_poisson_means
from noisewise.areal.counts.iteration import MOVES, Trace, iterate
from noisewise.areal.counts.moves.counts import allocate_scratch
from noisewise.areal.counts.moves.hamiltonian import Adaptation, allocate_trajectory
from noisewise.areal.counts.problem import PreparedCounts
from noisewise.areal.counts.start import first_state
from noisewise.areal.counts.warmup import Tuner

# Compiled code cannot be interrupted, so it runs in pieces of about this many row updates.
_PIECE, _MOST_ITERATIONS = 100_000, 500


class _Stage(NamedTuple):
    """A `share` of warm-up, after which the tuning is learnt from so many `states`."""

    share: float
    states: int
    duration: float
    adaptation: Adaptation


# Far from the posterior, long trajectories would overshoot it. The totals' forces are rough there
# too, and insisting on a high acceptance would only stop the chain.
_STAGES = (
    _Stage(0.07, 1, 0.4, Adaptation(0.4, 0.6)),
    _Stage(0.08, 1, 0.8, Adaptation(0.5, 0.6)),
    _Stage(0.12, 2, 1.5, Adaptation(0.6, 0.4)),
    _Stage(0.2, 3, np.inf, Adaptation(0.7, 0.3)),
    _Stage(0.28, 6, np.inf, Adaptation(0.75, 0.2)),
    _Stage(0.25, 0, np.inf, Adaptation(0.75, 0.12)),
)
# Under totals each trajectory costs two convolutions, so it pays to go further.
_DURATION, _DURATION_UNDER_TOTALS = 2.3, 3.0
_FIXED = Adaptation(0.0, 0.0)


class CountChain(PacedChain):
    """Chain `number` of a fit. Making one loads or compiles its kernels, which is not timed."""

    def __init__(
        self,
        prepared: PreparedCounts,
        rng: np.random.Generator,
        start: Floats | None,
        stores: Stores,
        number: int,
    ) -> None:
        problem, rows = prepared.problem, prepared.empty.size
        super().__init__(int(np.clip(_PIECE // rows, 1, _MOST_ITERATIONS)))
        self._prepared, self._stores, self._number = prepared, stores, number
        self._rng, self._rng_of_means = rng.spawn(2)
        self.state, self._work = (
            first_state(prepared, self._rng, start),
            allocate_workspace(problem),
        )
        self._path = allocate_trajectory(self.state)
        self._scratch = allocate_scratch(problem)
        self._trace = Trace(
            parameters=np.empty((self.piece, problem.design.priors.linear.size + 1)),
            counts=np.empty((self.piece, rows)),
            shapes=np.empty((self.piece, 3, rows), np.float32),
        )
        self.tuner = Tuner(prepared, self._rng, self.state, self._work)
        self._tries = np.zeros((len(MOVES), 2))
        self._run(0)

    @property
    def tries(self) -> dict[str, Floats]:
        return dict(zip(MOVES, self._tries, strict=True))

    def _run(self, length: int, adaptation: Adaptation = _FIXED) -> Trace:
        problem, tuner = self._prepared.problem, self.tuner
        room = self.state, self._work, self._path, self._scratch, self._trace, self._tries
        iterate(self._rng, problem, tuner.tuning, tuner.proposals, adaptation, length, *room)
        self.iterations += length
        return Trace._make(part[:length] for part in self._trace)

    def warm_up(self, length: int) -> Iterator[bool]:
        longest = _DURATION_UNDER_TOTALS if self._prepared.problem.tree.parent.size else _DURATION
        ends = np.rint(length * np.cumsum([stage.share for stage in _STAGES]))
        for size, (_, looks, duration, adaptation) in zip(
            np.diff([0, *ends]), _STAGES, strict=True
        ):
            self.tuner.tuning = self.tuner.tuning._replace(duration=min(duration, longest))
            origin = self.state.counts[: self._prepared.empty.size].copy()
            sums, squares = np.zeros((2, origin.size))
            for stretch in np.diff(np.rint(np.linspace(0, size, max(looks, 1) + 1))).astype(int):
                for done in range(0, stretch, self.piece):
                    changes = self._run(min(self.piece, stretch - done), adaptation).counts - origin
                    sums, squares = sums + changes.sum(axis=0), squares + (changes**2).sum(axis=0)
                    yield True
                if looks and size:
                    self.tuner.note()
            if looks and size:
                self.tuner.learn(origin + sums / size, squares / size - (sums / size) ** 2)

    def draw(self, length: int) -> Floats:
        prepared, (values, predictive, expected) = self._prepared, self._stores
        trace, scale = self._run(length), prepared.problem.design.outlier_scale
        # A row with no measurement tells the parameters nothing, so it is drawn afresh from them.
        # That is done before thinning, which would otherwise change the chain's random numbers.
        unseen, shapes = ~prepared.problem.measured & ~prepared.empty, trace.shapes.swapaxes(0, 1)
        trace.counts[:, unseen] = draw_counts(
            self._rng, shapes[:, :, unseen].astype(np.float64), scale[unseen]
        )
        due = values.due(self.made, length)
        counts, shapes = trace.counts[due], shapes[:, due]
        counts[:, prepared.empty] = 0
        values.extend(self._number, self.made, length, counts)
        if expected:
            means = draw_poisson_means(self._rng_of_means, counts, shapes.astype(np.float64), scale)
            expected.extend(self._number, self.made, length, means * ~prepared.empty)
        kept = trace.shapes[predictive.due(self.made, length)]
        predictive.extend(self._number, self.made, length, kept.reshape(-1, 3 * scale.size))
        return prepared.layout.to_reported(trace.parameters)
