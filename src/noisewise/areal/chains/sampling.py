"""Extending chains until they converge, or until there is reason to stop."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from noisewise._convergence import Round, Stop, Target, run_to_target
from noisewise._types import Floats, Ints
from noisewise.areal.chains.count_pool import CountPool
from noisewise.areal.chains.pool import ChainPool
from noisewise.areal.chains.posterior import Posterior, Tries
from noisewise.areal.chains.running import PacedChain, available_cores, carry_out
from noisewise.areal.model.choices import SAMPLERS, Sampler, check_sampler
from noisewise.areal.model.description import ArealModel
from noisewise.areal.model.validation import check_model
from noisewise.errors import InputError

__all__ = ["Posterior", "Target", "sample_posterior"]

Progress = Callable[[int, int], None]

_DEFAULT_TARGET = Target()
_LEAST_CAP, _MOST_DRAWS = 1000, 256_000  # for each chain
_MOST_SITE_UPDATES = 1_600_000_000  # a few minutes of CPU time
_PATIENT_SITE_UPDATES = 50_000_000  # so few that chains which are apart may as well go on
_PATIENT_GROWTH = 4  # Chains that are apart may always grow to this many times their first length.
_UNSETTLED_ESS, _RESTART_GROWTH = 8, 2  # Below this ESS for each chain, they start over longer.
# Chains grow by `_MARGIN` times what they seem to need, within these shares of their length.
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.1, 0.3, 1.0
_FEWEST_DRAWS = 40  # of a fit that is cut short


def _check_settings(model: ArealModel, sampler: str, counts: dict[str, int | None]) -> None:
    if sampler not in SAMPLERS:
        raise InputError(f"the sampler must be auto, direct or gibbs, not {sampler!r}")
    estimates_rho = model.process == "car" and model.car_rho is None
    check_sampler(
        sampler, model.latent, has_groups=bool(model.groupings), estimates_rho=estimates_rho
    )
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
        chains = self.chains
        stop: Stop | None = None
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
        return stop


def _sum_tries(chains: Sequence[PacedChain]) -> dict[str, Tries]:
    """Of the moves that were made."""
    sums = {name: np.sum([each.tries[name] for each in chains], axis=0) for name in chains[0].tries}
    return {name: Tries(*map(round, total)) for name, total in sums.items() if total.any()}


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
        moves=_sum_tries(chains),
        cpu_seconds=sum(chain.cpu_seconds for chain in chains),
        prior_share=min(float(np.linalg.eigvalsh(beta.T @ beta / len(beta))[-1]) ** 0.5, 1.0),
    )
    return pool.complete(posterior)


class _Planner:
    """Decides what follows a look at draws that have not converged."""

    def __init__(self, pool: ChainPool, fit: _Fit, warmup: int, cap: int, patience: float) -> None:
        self._pool, self._fit, self._warmup = pool, fit, warmup
        self._cap, self._patience, self._was_split = cap, patience, False

    def reason_to_stop(self, posterior: Posterior) -> Stop | None:
        """Chains that are apart at two looks running, after `patience` draws, are given up."""
        if posterior.stopped:
            return posterior.stopped
        stays_split = self._was_split and posterior.split_parameters
        if stays_split and posterior.parameters.shape[1] >= self._patience:
            return "split"
        return "time" if self._fit.is_late() else None

    def next_round(self, posterior: Posterior) -> Round:
        """A round with any warm-up drops the earlier draws."""
        (chains, made, _), diagnostics = posterior.parameters.shape, posterior.parameter_diagnostics
        if self._pool.change_moves(posterior):
            self._was_split = False
            return Round(max(self._warmup, 1), made)
        self._was_split = bool(posterior.split_parameters)
        is_unsettled = diagnostics.ess_bulk.min() < _UNSETTLED_ESS * chains
        longer = _RESTART_GROWTH * made
        # Then the warm-up was too short. There must be room for the new draws to grow again.
        if is_unsettled and posterior.warmup <= made and _RESTART_GROWTH * longer <= self._cap:
            return Round(longer, longer)
        growth = float(np.clip(_MARGIN * posterior.shortfall - 1, _LEAST_GROWTH, _MOST_GROWTH))
        return Round(0, min(math.ceil(growth * made), self._cap - made))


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
    threads = min(threads or available_cores(), chains)
    updates = chains * model.observed.size * pool.relative_cost
    fit = _Fit(pool.chains, threads, progress, time_limit, keep_on_interrupt)

    cap = max_draws or int(np.clip(_MOST_SITE_UPDATES // updates, _LEAST_CAP, _MOST_DRAWS))
    length = min(pool.stores.values.filling(pool.first_length), cap)
    patience = max(_PATIENT_GROWTH * length, _PATIENT_SITE_UPDATES / updates)
    first = Round(pool.warmup if warmup is None else warmup, draws or length)
    planner = _Planner(pool, fit, first.warmup, cap, math.inf if max_draws else patience)

    def run(planned: Round) -> Posterior:
        stop = fit.round(*planned)
        return replace(_gather(pool, groups, target), stopped=stop)

    posterior, stop = run_to_target(
        run,
        first,
        planner.next_round,
        None if draws else cap,
        reason_to_stop=planner.reason_to_stop,
        keep_on_interrupt=keep_on_interrupt,
    )
    return replace(posterior, stopped=stop) if stop else posterior
