"""Sampling a prepared model, and gathering what came of it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from noisewise._interruption import Interruption
from noisewise._streams import stream
from noisewise.analysis.cautions import note_cautions
from noisewise.analysis.gathering import Facts, gather_result
from noisewise.analysis.inputs.places import Places
from noisewise.analysis.inputs.preparation import Prepared, prepare
from noisewise.analysis.inputs.rows import Source
from noisewise.analysis.inputs.settings import Inputs
from noisewise.analysis.interface import FitResult
from noisewise.analysis.notes import Notebook
from noisewise.analysis.progress import progress_bar
from noisewise.areal.chains.sampling import sample_posterior
from noisewise.areal.model.choices import Sampler


@dataclass(frozen=True)
class Job:
    """One call of `fit`: what it opened, and how it keeps in touch with the user."""

    inputs: Inputs
    source: Source
    places: Places
    notebook: Notebook
    interruption: Interruption
    show_progress: bool | None

    def prepare(self, level: str | None) -> Prepared:
        """The model of one level, or without --by, of the whole table."""
        return prepare(self.source.rows(level), self.source.settings, self.places)

    def sample(
        self,
        prepared: Prepared,
        level: str | None,
        threads: int | None,
        notes: list[str],
        progress: Callable[[int, int], None],
    ) -> FitResult:
        """Sample and summarise. The draws depend on the seed and `level` alone."""
        sampling, started = prepared.settings.sampling, time.perf_counter()
        identity = () if level is None else (level,)
        posterior = sample_posterior(
            prepared.model,
            stream(sampling.seed, "fit", *identity),
            sampler=cast(Sampler, sampling.sampler),
            chains=sampling.chains,
            warmup=sampling.warmup,
            draws=sampling.draws,
            max_draws=sampling.max_draws,
            time_limit=sampling.time_limit,
            threads=threads,
            progress=progress,
            keep_on_interrupt=True,
        )
        if posterior.stopped == "interrupt":
            self.interruption.requested.set()
        wall_seconds = time.perf_counter() - started
        note_cautions(prepared, posterior)
        aggregate = prepared.aggregate
        facts = Facts(
            model=prepared.model,
            ids=prepared.ids,
            settings=prepared.settings.record(),
            inputs=self.inputs.record(),
            aggregate=(aggregate.labels, aggregate.codes) if aggregate else None,
            total_names=[(total.by, total.group) for total in prepared.totals],
            outlines=prepared.outlines,
            notes=notes,
            wall_seconds=wall_seconds,
            extra=prepared.extra,
            names=prepared.names,
        )
        return gather_result(posterior, facts, stream(sampling.seed, "checks", *identity))


def fit_whole(job: Job) -> FitResult:
    """The one fit of a table that has no --by."""
    prepared = job.prepare(None)
    with progress_bar(job.show_progress) as show:

        def progress(done: int, planned: int) -> None:
            job.interruption.defer()  # Compiling is over, and the sampler can stop promptly.
            show(done, planned)
            job.interruption.check()

        threads = prepared.settings.sampling.threads
        return job.sample(prepared, None, threads, job.notebook.notes, progress)
