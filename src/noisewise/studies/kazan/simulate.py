"""The simulation of Section 4.1: an interval and an estimate of μ from each noisy release."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise.bounded.distributions import truncated_normal
from noisewise.bounded.model import ConjugatePrior, MomentRelease, Prior
from noisewise.bounded.moments import MomentPosterior, sample_moments, sample_records
from noisewise.bounded.summaries import summarise
from noisewise.studies.kazan.design import PAPER
from noisewise.studies.plan import Task

_COLUMNS = ["replicate", "method", "lower", "upper", "mode", "sampler", "draws", "converged"]


def simulate_release(
    seed: int, eps: float, mu: float, n: int, replicate: int, design: Mapping[str, Any] = PAPER
) -> tuple[MomentRelease, np.random.Generator]:
    """The release, which every method shares, and the rest of its stream."""
    rng = stream(seed, "kazan", eps, mu, n, replicate)
    data = truncated_normal(mu, design["sd_over_mean"] * mu, 0, 1, rng, n)
    mean = data.sum() / n
    variance = ((data - mean) ** 2).sum() / (n - 1)
    budgets = eps * design["mean_share"], eps * (1 - design["mean_share"])
    noisy_mean, noisy_variance = (
        rng.laplace(true, 1 / (n * budget))
        for true, budget in zip((mean, variance), budgets, strict=True)
    )
    return MomentRelease(n, noisy_mean, noisy_variance, (0, 1), *budgets), rng


def _prior(task: Task) -> Prior:
    given = task.settings["prior"]
    return "flat" if given == "flat" else ConjugatePrior(**given)


def _fit(task: Task, sample: Callable[..., MomentPosterior]) -> tuple[object, ...]:
    """Summarise one chain, begun again at twice the length until it converges or is too long."""
    sampler, warmup, draws = (task.settings[key] for key in ("sampler", "warmup", "draws"))
    while True:
        posterior = sample(
            prior=_prior(task), sampler=sampler, chains=1, warmup=warmup, draws=draws
        )
        # Diagnosing independent draws would tell nothing, and cost more than drawing them.
        converged = posterior.independent or posterior.converged
        if converged or 2 * draws > task.settings["max_draws"]:
            found = summarise(posterior.mu, task.settings["level"])
            return found.lower, found.upper, found.mode, sampler, draws, converged
        warmup, draws = 2 * warmup, 2 * draws


def from_moments(task: Task) -> pd.DataFrame:
    """The paper's sampler's two posteriors."""
    rows = []
    for replicate in task.replicates:
        release, rng = simulate_release(
            task.seed, replicate=replicate, design=task.settings, **task.labels
        )
        for method, constrained in ("unconstrained", False), ("constrained", True):
            sample = partial(
                sample_moments,
                release,
                rng,
                constrained=constrained,
                cap_variance=task.settings["cap_variance"],
            )
            rows.append((replicate, method, *_fit(task, sample)))
    return pd.DataFrame(rows, columns=_COLUMNS)


def from_records(task: Task) -> pd.DataFrame:
    """The posterior with the bounds in the likelihood (Appendix I)."""
    rows = []
    for replicate in task.replicates:
        release, rng = simulate_release(
            task.seed, replicate=replicate, design=task.settings, **task.labels
        )
        found = _fit(task, partial(sample_records, release, rng))
        rows.append((replicate, "constrained_likelihood", *found))
    return pd.DataFrame(rows, columns=_COLUMNS)
