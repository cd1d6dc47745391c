"""Running chains side by side until they converge."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import partial
from typing import Literal

import numpy as np

from noisewise._types import Floats, Ints
from noisewise.areal.chains.chain import Chain
from noisewise.areal.chains.posterior import Posterior, Target
from noisewise.areal.chains.store import LatentStore
from noisewise.areal.model.description import ArealModel
from noisewise.areal.model.problem import prepare
from noisewise.areal.model.validation import check_model
from noisewise.errors import InputError

__all__ = ["Posterior", "Target", "sample_posterior"]

Progress = Callable[[int, int], None]

_DEFAULT_TARGET = Target()
_MOST_DRAWS = 256_000
_MOST_SITE_UPDATES = 1_600_000_000  # a minute or two of CPU time
_UNSETTLED_ESS = 8  # for each chain


class _Runner:
    """Runs a step of every chain, on threads, while the caller's thread can take Ctrl-C."""

    def __init__(self, threads: int, progress: Progress | None) -> None:
        self.stop = threading.Event()
        self._threads, self._progress = threads, progress

    def run(self, steps: Sequence[Callable[[], None]], chains: Sequence[Chain], work: int) -> None:
        """Each step makes `work` iterations of its chain."""
        planned = sum(chain.iterations + work for chain in chains)
        if self._threads == 1 and self._progress is None:
            for step in steps:
                step()
            return
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                pending = {pool.submit(step) for step in steps}
                while pending:
                    finished, pending = wait(pending, 0.1, FIRST_EXCEPTION)
                    for future in finished:
                        future.result()
                    if self._progress:
                        self._progress(sum(chain.iterations for chain in chains), planned)
            except BaseException:
                self.stop.set()
                raise


def _check_settings(model: ArealModel, sampler: str, counts: dict[str, int | None]) -> None:
    if sampler not in ("auto", "direct", "gibbs"):
        raise InputError(f"the sampler must be auto, direct or gibbs, not {sampler!r}")
    if sampler != "auto" and model.latent != "lognormal":
        raise InputError(
            "the direct sampler is the papers' Gibbs sampler for their lognormal model:"
            " add --latent lognormal, or use --sampler auto"
        )
    for name, count in counts.items():
        least = 0 if name == "warmup" else 1
        if count is not None and count < least:
            raise InputError(f"{name} must be at least {least}, not {count}")


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _first_length(target: Target, chains: int, areas: int) -> int:
    """The draws that each chain makes before the first look at the diagnostics."""
    length = 10 * target.ess / chains
    if target.latent:
        # The ends of intervals gain from more draws, which small tables can afford.
        length *= np.clip(5000 / areas, 1, 5)
    return max(math.ceil(length), 100)


def sample_posterior(
    model: ArealModel,
    rng: np.random.Generator,
    *,
    sampler: Literal["auto", "direct", "gibbs"] = "auto",
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    target: Target = _DEFAULT_TARGET,
    max_draws: int | None = None,
    threads: int | None = None,
    groups: Ints | None = None,
    start: Floats | None = None,
    progress: Progress | None = None,
) -> Posterior:
    """Sample `model`'s posterior. The result depends on `rng`, and not on `threads`.

    Each chain makes `draws` draws, or if that is None as many as `target` needs, up to `max_draws`.
    `groups` labels each row with the total that it belongs to, or -1. `start` gives the parameters'
    first values, in the order of the result. `progress(done, planned)` is told of iterations.
    """
    counts = {"chains": chains, "warmup": warmup, "draws": draws, "max_draws": max_draws}
    _check_settings(model, sampler, {**counts, "threads": threads})
    check_model(model)
    prepared = prepare(model)
    dimension, direct = len(prepared.parameter_names), sampler != "auto"
    areas = prepared.order.size
    if start is not None:
        start = np.asarray(start, dtype=np.float64)
        variances = start[prepared.problem.parameters.first_log :]
        if start.shape != (dimension,) or not (np.isfinite(start).all() and (variances > 0).all()):
            raise InputError(f"start needs a valid value for {', '.join(prepared.parameter_names)}")

    runner = _Runner(min(threads or _available_cores(), chains), progress)
    pool = [Chain(prepared, child, direct, start, runner.stop) for child in rng.spawn(chains)]
    pool[0].load_kernels()  # here, where Ctrl-C can interrupt a compilation
    store = LatentStore(prepared.problem.data, chains, target.latent)
    if max_draws is None:
        affordable = _MOST_SITE_UPDATES // (chains * areas * (5 if direct else 1))
        max_draws = int(np.clip(affordable, 1000, _MOST_DRAWS))
    tuning = warmup if warmup is not None else 1000 if direct else 150 + 25 * dimension
    length = draws or min(store.filling(_first_length(target, chains, areas)), max_draws)
    discarded = 0
    while True:
        space = store.reserve(length)
        steps = [
            partial(chain.advance, tuning, length, store.stride, latent)
            for chain, latent in zip(pool, space, strict=True)
        ]
        runner.run(steps, pool, tuning + length)
        parameters = np.stack([chain.parameters for chain in pool])
        if not np.isfinite(parameters).all():
            raise InputError("the sampler overflowed: rescale the covariates or temper the priors")
        made, discarded = parameters.shape[1], discarded + tuning
        seconds = sum(chain.cpu_seconds for chain in pool)
        posterior = Posterior(
            prepared.parameter_names, parameters, store.draws, groups, target, discarded, seconds
        )
        if draws is not None or made >= max_draws or posterior.converged:
            return posterior

        diagnostics = posterior.parameter_diagnostics
        if (
            diagnostics.ess_bulk.min() < _UNSETTLED_ESS * chains
            and 4 * made <= max_draws
            and discarded <= made
        ):
            # The first warm-up was too short for this posterior: tune for longer and start over.
            tuning, length, discarded = 2 * made, 2 * made, discarded + made
            store.clear()
        else:
            shortfall = target.shortfall(diagnostics)
            growth = 1.0 if target.latent else float(np.clip(1.1 * shortfall - 1, 0.3, 1.0))
            tuning, length = 0, min(math.ceil(growth * made), max_draws - made)
