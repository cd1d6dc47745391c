"""The simulation of Section 4.1: an interval and an estimate of μ from each noisy release."""

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise.bounded.distributions import truncated_normal
from noisewise.bounded.model import MomentRelease
from noisewise.bounded.moments import MomentPosterior, sample_moments, sample_records
from noisewise.bounded.summaries import summarise
from noisewise.studies.plan import Task

_SD_PER_MEAN = 0.4
_COLUMNS = ["replicate", "method", "lower", "upper", "mode", "converged"]


def simulate_release(
    seed: int, eps: float, mu: float, n: int, replicate: int
) -> tuple[MomentRelease, np.random.Generator]:
    """The release, which every method shares, and the rest of its stream."""
    rng = stream(seed, "kazan", eps, mu, n, replicate)
    data = truncated_normal(mu, _SD_PER_MEAN * mu, 0, 1, rng, n)
    mean = data.sum() / n
    variance = ((data - mean) ** 2).sum() / (n - 1)
    share = eps / 2
    noisy_mean, noisy_variance = (rng.laplace(true, 1 / (n * share)) for true in (mean, variance))
    return MomentRelease(n, noisy_mean, noisy_variance, (0, 1), share, share), rng


def _row(replicate: int, method: str, posterior: MomentPosterior) -> tuple[object, ...]:
    found = summarise(posterior.mu)
    # Diagnosing independent draws would tell nothing, and cost more than drawing them.
    converged = posterior.independent or posterior.converged
    return replicate, method, found.lower, found.upper, found.mode, converged


def from_moments(task: Task) -> pd.DataFrame:
    """The paper's sampler's two posteriors, with the authors' cap on σ²."""
    rows = []
    for replicate in task.replicates:
        release, rng = simulate_release(task.seed, replicate=replicate, **task.labels)
        for method, constrained in ("unconstrained", False), ("constrained", True):
            posterior = sample_moments(
                release, rng, constrained=constrained, cap_variance=True, chains=1, **task.settings
            )
            rows.append(_row(replicate, method, posterior))
    return pd.DataFrame(rows, columns=_COLUMNS)


def from_records(task: Task) -> pd.DataFrame:
    """The posterior with the bounds in the likelihood (Appendix I)."""
    rows = []
    for replicate in task.replicates:
        release, rng = simulate_release(task.seed, replicate=replicate, **task.labels)
        posterior = sample_records(release, rng, chains=1, **task.settings)
        rows.append(_row(replicate, "constrained_likelihood", posterior))
    return pd.DataFrame(rows, columns=_COLUMNS)
