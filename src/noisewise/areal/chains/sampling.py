"""Extending chains until they converge, or until there is reason to stop."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import get_args

import numpy as np

from noisewise._types import Floats, Ints
from noisewise.areal.chains.chain import Chain, Stores
from noisewise.areal.chains.modes import can_have_modes, find_modes, whole_number_regressions
from noisewise.areal.chains.posterior import Posterior, Stop, Target
from noisewise.areal.chains.running import available_cores, carry_out
from noisewise.areal.chains.samplers import Sampler
from noisewise.areal.chains.store import cavity_store, value_store
from noisewise.areal.model.description import ArealModel
from noisewise.areal.model.problem import Prepared, prepare
from noisewise.areal.model.validation import check_model
from noisewise.errors import InputError

__all__ = ["Posterior", "Target", "sample_posterior"]

Progress = Callable[[int, int], None]

_DEFAULT_TARGET = Target()
_MOST_DRAWS = 256_000
_MOST_SITE_UPDATES = 1_600_000_000  # a few minutes of CPU time
_PATIENT_SITE_UPDATES = 50_000_000  # so few that chains which are apart may as well go on
_UNSETTLED_ESS = 8  # for each chain
_MOST_SEARCHES = 3  # that find modes to hop between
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


def _check_start(prepared: Prepared, start: Floats) -> Floats:
    start, names = np.asarray(start, dtype=np.float64), prepared.parameter_names
    with np.errstate(all="ignore"):
        if start.shape != (len(names),) or not np.isfinite(prepared.theta_from(start)).all():
            raise InputError(f"start needs a valid value for {', '.join(names)}")
    return start


def _first_length(target: Target, chains: int, areas: int) -> int:
    """The draws that each chain makes before the first look at the diagnostics."""
    length = 10 * target.ess / chains
    if target.latent:
        # The ends of intervals gain from more draws, which small tables can afford.
        length *= np.clip(1000 / areas, 1, 5)
    return max(math.ceil(length), 100)


def _prior_share(prepared: Prepared, parameters: Floats) -> float:
    sds = prepared.regression.sds
    with np.errstate(all="ignore"):
        beta = prepared.theta_from(parameters.reshape(-1, parameters.shape[2]))[:, : sds.size] / sds
    beta -= beta.mean(axis=0)
    return min(float(np.linalg.eigvalsh(beta.T @ beta / len(beta))[-1]) ** 0.5, 1.0)


class _Fit:
    """The chains of one fit, taken through rounds."""

    def __init__(
        self,
        chains: list[Chain],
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


def _gather(
    prepared: Prepared, chains: list[Chain], stores: Stores, groups: Ints | None, target: Target
) -> Posterior:
    parameters, made = np.stack([chain.parameters for chain in chains]), chains[0].made
    if not np.isfinite(parameters).all():
        raise InputError("the sampler overflowed: rescale the covariates or temper the priors")
    cavities = stores.cavities.draws(made).reshape(-1, 2, prepared.order.size)
    return Posterior(
        parameter_names=prepared.parameter_names,
        parameters=parameters,
        latent=stores.values.draws(made),
        groups=groups,
        target=target,
        warmup=chains[0].iterations - made,
        cpu_seconds=sum(chain.cpu_seconds for chain in chains),
        cavities=(cavities[:, 0], cavities[:, 1]),
        prior_share=_prior_share(prepared, parameters),
    )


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
    prepared = prepare(model)
    areas, start = prepared.order.size, None if start is None else _check_start(prepared, start)
    stores = Stores(value_store(prepared, chains, target.latent), cavity_store(areas, chains))
    may_hop = sampler != "gibbs" and draws is None and can_have_modes(prepared)
    searches = _MOST_SEARCHES if may_hop else 0
    regressions = whole_number_regressions(model) if may_hop and start is None else []
    scouts = dict(zip(range(1, chains, 2), regressions, strict=False))
    # Made here, where Ctrl-C can interrupt a compilation.
    pool = [
        Chain(prepared, sampler, child, start, stores, n, scouts.get(n))
        for n, child in enumerate(rng.spawn(chains))
    ]
    threads = min(threads or available_cores(), chains)
    fit = _Fit(pool, threads, progress, time_limit, keep_on_interrupt)

    cap = max_draws or int(np.clip(_MOST_SITE_UPDATES // (chains * areas), 1000, _MOST_DRAWS))
    first = min(stores.values.filling(_first_length(target, chains, areas)), cap)
    patience = math.inf if max_draws else max(4 * first, _PATIENT_SITE_UPDATES / (chains * areas))
    if warmup is None:
        warmup = 1000 if sampler == "gibbs" else 150 + 25 * len(prepared.parameter_names)
    plan, was_split = (warmup, draws or first), False
    while True:
        stop = fit.round(*plan)
        posterior = _gather(prepared, pool, stores, groups, target)
        try:
            if not stop and (draws is not None or posterior.converged):
                return posterior
        except KeyboardInterrupt:
            if not keep_on_interrupt:
                raise
            stop = "interrupt"
        is_split = bool(posterior.split_parameters)
        if not stop and was_split and is_split and pool[0].made >= patience:
            stop = "split"
        if stop or pool[0].made >= cap or fit.is_late():
            return replace(posterior, stopped=stop or ("cap" if pool[0].made >= cap else "time"))
        plan, was_split = _next_round(posterior, cap), is_split
        if searches and (modes := find_modes(prepared, posterior.parameters)):
            for chain in pool:
                chain.hop_between(modes)
            # The draws so far need not share their time rightly between the modes.
            plan, was_split, searches = (max(warmup, 1), pool[0].made), False, searches - 1
