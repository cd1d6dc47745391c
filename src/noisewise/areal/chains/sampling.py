"""Extending chains until they converge, or until there is reason to stop."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from noisewise._types import Floats, Ints
from noisewise.areal.chains.count_pool import CountPool
from noisewise.areal.chains.pool import ChainPool
from noisewise.areal.chains.posterior import Posterior, Stop, Target, Tries
from noisewise.areal.chains.running import PacedChain, available_cores, carry_out
from noisewise.areal.model.description import ArealModel, Sampler
from noisewise.areal.model.validation import check_model
from noisewise.errors import InputError

__all__ = ["Posterior", "Target", "sample_posterior"]

Progress = Callable[[int, int], None]

_DEFAULT_TARGET = Target()
_MOST_DRAWS = 256_000
_MOST_SITE_UPDATES = 1_600_000_000  # a few minutes of CPU time
_PATIENT_SITE_UPDATES = 50_000_000  # so few that chains which are apart may as well go on
_UNSETTLED_ESS = 8  # for each chain
_FEWEST_DRAWS = 40  # of a fit that is cut short


def _check_settings(model: ArealModel, sampler: str, counts: dict[str, int | None]) -> None:
    if sampler not in get_args(Sampler):
        raise InputError(f"the sampler must be auto, direct or gibbs, not {sampler!r}")
    if sampler != "auto" and model.latent != "lognormal":
        raise InputError(
            f"--sampler {sampler} draws from the papers' lognormal model:"
            " add --latent lognormal, or use --sampler auto"
        )
    if sampler == "gibbs" and model.groupings:
        raise InputError("the papers' Gibbs sampler has no groups: use --sampler direct or auto")
    for name, count in counts.items():
        least = 0 if name == "warmup" else 1
        if count is not None and count < least:
            raise InputError(f"{name} must be at least {least}, not {count}")


class _Fit:
    """The chains of one fit, taken through rounds."""

    def __init__(
        self,
        chains: Sequence[PacedChain],
        threads: int,
        progress: Progress | None,
        time_limit: float | None,
        keep_on_interrupt: bool,
    ) -> None:
        self.chains, self._threads, self._progress = chains, threads, progress
        self._deadline = None if time_limit is None else time.monotonic() + time_limit
        self._keep_on_interrupt, self._planned, self._has_drawn = keep_on_interrupt, 0, False

    def _tell(self) -> None:
        if self._progress:
            self._progress(sum(chain.iterations for chain in self.chains), self._planned)

    def is_late(self) -> bool:
        return self._deadline is not None and time.monotonic() > self._deadline

    def round(self, warmup: int, length: int) -> Stop | None:
        """Warm up if asked and make `length` more draws, or say why there are fewer."""
        chains, stop = self.chains, None
        self._planned = sum(chain.iterations + warmup + length for chain in chains)
        for chain in chains:
            chain.plan(warmup, length)
        watched = self._progress is not None or self._keep_on_interrupt
        try:
            if not carry_out(
                chains, self._threads, self._tell if watched else None, self._deadline
            ):
                stop = "time"
        except KeyboardInterrupt:
            has_drawn = self._has_drawn or all(chain.made for chain in chains)
            if not (self._keep_on_interrupt and has_drawn):
                raise
            stop = "interrupt"
        self._has_drawn = True
        if stop:
            goal = max(*(chain.made for chain in chains), min(_FEWEST_DRAWS, length))
            for chain in chains:
                chain.cut_short(goal)
            carry_out(chains, self._threads, None, None)
        return stop  # type: ignore[return-value]


def _sum_tries(chains: Sequence[PacedChain], move: str) -> Tries:
    return Tries(*map(round, np.sum([chain.tries[move] for chain in chains], axis=0)))


def _gather(pool: ChainPool, groups: Ints | None, target: Target) -> Posterior:
    chains, made = pool.chains, pool.chains[0].made
    parameters = np.stack([chain.parameters for chain in chains])
    if not np.isfinite(parameters).all():
        raise InputError("the sampler overflowed: rescale the covariates or temper the priors")
    with np.errstate(all="ignore"):
        beta = pool.standard_coefficients(parameters.reshape(-1, parameters.shape[2]))
    beta -= beta.mean(axis=0)
    posterior = Posterior(
        parameter_names=pool.parameter_names,
        parameters=parameters,
        latent=pool.stores.values.draws(made),
        groups=groups,
        target=target,
        warmup=chains[0].iterations - made,
        moves={name: _sum_tries(chains, name) for name in chains[0].tries},
        cpu_seconds=sum(chain.cpu_seconds for chain in chains),
        prior_share=min(float(np.linalg.eigvalsh(beta.T @ beta / len(beta))[-1]) ** 0.5, 1.0),
    )
    return pool.complete(posterior)


def _next_round(posterior: Posterior, max_draws: int) -> tuple[int, int]:
    """The warm-up and the draws that should come after a look at `posterior`."""
    (chains, made, _), diagnostics = posterior.parameters.shape, posterior.parameter_diagnostics
    unsettled = diagnostics.ess_bulk.min() < _UNSETTLED_ESS * chains
    if unsettled and 4 * made <= max_draws and posterior.warmup <= made:
        return 2 * made, 2 * made  # The warm-up was too short: tune for longer and start over.
    growth = float(np.clip(1.1 * posterior.shortfall - 1, 0.3, 1.0))
    return 0, min(math.ceil(growth * made), max_draws - made)


def sample_posterior(
    model: ArealModel,
    rng: np.random.Generator,
    *,
    sampler: Sampler = "auto",
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    target: Target = _DEFAULT_TARGET,
    max_draws: int | None = None,
    threads: int | None = None,
    groups: Ints | None = None,
    start: Floats | None = None,
    progress: Progress | None = None,
    time_limit: float | None = None,
    keep_on_interrupt: bool = False,
) -> Posterior:
    """Sample `model`'s posterior. The result depends on `rng`, and not on `threads`.

    Each chain makes `draws` draws, or if that is None as many as `target` needs, up to `max_draws`.
    With neither, chains that stay apart are given up. `groups` labels each row with the total that
    it belongs to, or -1. `start` gives the parameters' first values, in the order of the result.
    `progress(done, planned)` is told of iterations. After `time_limit` seconds of sampling, or
    Ctrl-C if `keep_on_interrupt` and warm-up is over, the draws so far are returned.
    """
    counts = {"chains": chains, "warmup": warmup, "draws": draws, "max_draws": max_draws}
    _check_settings(model, sampler, {**counts, "threads": threads})
    check_model(model)
    # Made here, where Ctrl-C can interrupt a compilation.
    if model.latent == "count":
        pool: ChainPool = CountPool(model, rng.spawn(chains), start, target)
    else:
        from noisewise.areal.chains.lognormal_pool import LognormalPool  # slow to import

        pool = LognormalPool(model, rng.spawn(chains), start, target, sampler, draws is None)
    areas, leader = model.observed.size, pool.chains[0]
    threads = min(threads or available_cores(), chains)
    fit = _Fit(pool.chains, threads, progress, time_limit, keep_on_interrupt)

    cap = max_draws or int(np.clip(_MOST_SITE_UPDATES // (chains * areas), 1000, _MOST_DRAWS))
    first = min(pool.stores.values.filling(pool.first_length), cap)
    patience = math.inf if max_draws else max(4 * first, _PATIENT_SITE_UPDATES / (chains * areas))
    warmup = pool.warmup if warmup is None else warmup
    plan, was_split = (warmup, draws or first), False
    while True:
        stop = fit.round(*plan)
        posterior = _gather(pool, groups, target)
        try:
            if not stop and (draws is not None or posterior.converged):
                return posterior
        except KeyboardInterrupt:
            if not keep_on_interrupt:
                raise
            stop = "interrupt"
        is_split = bool(posterior.split_parameters)
        if not stop and was_split and is_split and leader.made >= patience:
            stop = "split"
        if stop or leader.made >= cap or fit.is_late():
            return replace(posterior, stopped=stop or ("cap" if leader.made >= cap else "time"))
        plan, was_split = _next_round(posterior, cap), is_split
        if pool.change_moves(posterior):
            plan, was_split = (max(warmup, 1), leader.made), False
