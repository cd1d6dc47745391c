"""--by: a fit for each level, several at once, handed on in order.

The fits are threads, since the kernels release the GIL, and so share one compilation. Only a few
are in hand at a time, which keeps memory flat however many levels there are.
"""

import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from noisewise.analysis.checkpoint import Checkpoint, level_key
from noisewise.analysis.inputs.levels import choose_levels
from noisewise.analysis.inputs.preparation import Prepared
from noisewise.analysis.interface import StackedResult
from noisewise.analysis.progress import Show, progress_bar
from noisewise.analysis.running import Job
from noisewise.analysis.stacking import Outcome, stack_results
from noisewise.areal.chains.running import available_cores
from noisewise.errors import InputError

_WAITING_FOR_EACH_WORKER = 8
_POLL_SECONDS = 0.1


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


class _Spread:
    """The fits of `levels`, as they are begun, watched and collected."""

    def __init__(
        self, job: Job, levels: list[str], keep_draws: bool, checkpoint: Checkpoint | None
    ) -> None:
        self._job, self._levels, self._keep_draws = job, levels, keep_draws
        self._checkpoint = checkpoint
        self._by = job.source.settings.table.by
        cores = job.source.settings.sampling.threads or available_cores()
        self._workers = min(cores, len(levels))
        self._threads_each = -(-cores // self._workers)
        self._sampling, self._abandoned = threading.Event(), threading.Event()
        self._shares: dict[str, float] = {}  # How far each level in hand has got, from 0 to 1.
        self._collected = 0

    def outcomes(self, show: Show) -> Generator[tuple[str, Outcome], None, None]:
        """Each level with its outcome, in order."""
        pool = ThreadPoolExecutor(self._workers)
        in_hand: deque[tuple[str, Future[Outcome] | Outcome]] = deque()
        try:
            for level in self._levels:
                in_hand.append((level, self._begin(level, pool)))
                self._watch(show)
                if len(in_hand) > _WAITING_FOR_EACH_WORKER * self._workers:
                    yield self._collect(*in_hand.popleft(), show)
            while in_hand:
                yield self._collect(*in_hand.popleft(), show)
        finally:
            self._abandoned.set()
            pool.shutdown(wait=False, cancel_futures=True)

    def _begin(self, level: str, pool: ThreadPoolExecutor) -> Future[Outcome] | Outcome:
        if self._job.interruption.requested.is_set():
            return None
        notes: list[str] = []
        try:
            with self._job.notebook.page(f"{self._by} {level}", notes):
                prepared = self._job.prepare(level)
        except Exception as error:
            return _cause(error)
        key = ""
        if self._checkpoint:
            key = level_key(level, prepared, notes, keep_draws=self._keep_draws)
            if kept := self._checkpoint.find(key, prepared, self._job.inputs.record()):
                return kept
        self._shares[level] = 0.0
        return pool.submit(self._fit, level, prepared, notes, key)

    def _fit(self, level: str, prepared: Prepared, notes: list[str], key: str) -> Outcome:
        def check() -> None:
            self._job.interruption.check()
            if self._abandoned.is_set():
                raise KeyboardInterrupt

        def progress(done: int, planned: int) -> None:
            self._sampling.set()
            # A fit may extend itself, so its share is never whole, and never falls.
            self._shares[level] = max(self._shares[level], 0.8 * done / planned)
            check()

        try:
            check()
            with self._job.notebook.page(f"{self._by} {level}", notes):
                result = self._job.sample(prepared, level, self._threads_each, notes, progress)
            result = result if self._keep_draws else result.without_draws()
            # It is kept at once, since a slow level ahead of it may hold up its collection.
            if self._checkpoint and result.run["stopped"] != "interrupt":
                self._checkpoint.keep(key, result)
            return result
        except KeyboardInterrupt:
            return None
        except Exception as error:
            return _cause(error)
        finally:
            self._shares[level] = 1.0

    def _watch(self, show: Show) -> None:
        if self._sampling.is_set():
            self._job.interruption.defer()
            show(self._collected + sum(list(self._shares.values())), len(self._levels))

    def _collect(
        self, level: str, begun: Future[Outcome] | Outcome, show: Show
    ) -> tuple[str, Outcome]:
        while isinstance(begun, Future) and not wait([begun], _POLL_SECONDS).done:
            self._watch(show)
        self._shares.pop(level, None)
        self._collected += 1
        return level, begun.result() if isinstance(begun, Future) else begun


def _unless_all_fail(
    outcomes: Iterator[tuple[str, Outcome]], job: Job, extra: dict[str, Any]
) -> Iterator[tuple[str, Outcome]]:
    """Pass on `outcomes`. If not one is a result, the fault is the call's and not a level's."""
    first_failure, any_fitted, count = "", False, 0
    for level, outcome in outcomes:
        count += 1
        if isinstance(outcome, str):
            first_failure = first_failure or f"{job.source.settings.table.by} {level}: {outcome}"
        elif outcome is not None:
            any_fitted = True
        yield level, outcome
    if job.interruption.requested.is_set():
        extra["stopped"] = "interrupt"
    if not any_fitted:
        job.interruption.check()
        raise InputError(
            f"none of the {count:,} levels could be fitted. " * (count > 1) + first_failure
        )


def fit_levels(job: Job, *, keep_draws: bool, checkpoint: Checkpoint | None) -> StackedResult:
    """A fit for each level that was chosen. One that fails is listed, and stops no other."""
    settings, labels = job.source.settings, job.source.labels
    by = str(settings.table.by)
    levels = choose_levels(list(labels), settings.table.only, by)
    extra: dict[str, Any] = {"stopped": None}
    with progress_bar(job.show_progress, levels=len(levels)) as show:
        outcomes = _Spread(job, levels, keep_draws, checkpoint).outcomes(show)
        try:
            return stack_results(
                by,
                _unless_all_fail(outcomes, job, extra),
                extra=extra,
                settings=settings.record(),
                inputs=job.inputs.record(),
                notes=job.notebook.notes,
                labels=labels if any(labels.values()) else None,
                keep_draws=keep_draws,
            )
        finally:
            outcomes.close()
