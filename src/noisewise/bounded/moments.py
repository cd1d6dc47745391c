"""The posterior of a mean and SD, from a noisy mean and variance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from noisewise._types import Floats
from noisewise.bounded._checks import check_count
from noisewise.bounded.chain import run_chain
from noisewise.bounded.distributions import truncated_normal
from noisewise.bounded.exact import fill_exact
from noisewise.bounded.model import MomentRelease, Prior, Problem, pose
from noisewise.bounded.posterior import Posterior, sample_chains
from noisewise.bounded.records import run_records, start_records
from noisewise.errors import InputError

Sampler = Literal["auto", "gibbs"]

_MOST_RECORDS = 10_000_000
_RECORDS_PER_CALL = 10_000_000  # Python sees Ctrl-C only between calls.


@dataclass(frozen=True, eq=False)
class MomentPosterior(Posterior):
    """Draws on the data's scale, each of shape (chains, draws).

    If `independent`, they are exact draws and not a Markov chain, and needed no warm-up.
    """

    parameter_names = ("mu", "sigma")

    release: MomentRelease
    constrained: bool
    warmup: int
    independent: bool
    _states: Floats = field(repr=False)

    @property
    def mu(self) -> Floats:
        """The population mean."""
        return self.release.bounds[0] + self.release.width * self._states[:, 0]

    @property
    def sigma(self) -> Floats:
        """The population SD."""
        return self.release.width * np.sqrt(self._states[:, 1])

    @property
    def sample_mean(self) -> Floats:
        """The confidential mean."""
        return self.release.bounds[0] + self.release.width * self._states[:, 2]

    @property
    def sample_variance(self) -> Floats:
        """The confidential variance."""
        return self.release.width**2 * self._states[:, 3]

    @property
    def parameters(self) -> Floats:
        return np.stack([self.mu, self.sigma], axis=-1)

    def predict(self, rng: np.random.Generator) -> Floats:
        """A new observation for each draw; within the bounds if the fit was constrained."""
        lower, upper = self.release.bounds if self.constrained else (-math.inf, math.inf)
        return truncated_normal(self.mu, self.sigma, lower, upper, rng)


def _is_gibbs(sampler: Sampler) -> bool:
    if sampler not in ("auto", "gibbs"):
        raise InputError(f"the sampler must be 'auto' or 'gibbs', not {sampler!r}")
    return sampler == "gibbs"


def _runner(
    release: MomentRelease, constrained: bool, chains: int, fill: Callable[[int, Floats], bool]
) -> Callable[[int, int], MomentPosterior]:
    def run(warmup: int, draws: int) -> MomentPosterior:
        states = np.empty((int(chains), 4, draws))
        independent = sum(fill(warmup, chain) for chain in states) == chains
        return MomentPosterior(
            release, constrained, 0 if independent else warmup, independent, states
        )

    return run


def sample_moments(
    release: MomentRelease,
    rng: np.random.Generator,
    *,
    prior: Prior = "flat",
    constrained: bool = True,
    cap_variance: bool = False,
    sampler: Sampler = "auto",
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
) -> MomentPosterior:
    """Sample μ and σ of normal data, at a cost that does not depend on n.

    `constrained` restricts the parameters and the confidential statistics to what data within the
    bounds allow. `cap_variance` adds the authors' σ² ≤ (n - 1)/(2nε₂), on the unit scale.
    `sampler="gibbs"` runs the paper's conditionals alone, which mix slowly under heavy noise.
    Without `draws`, the chains are lengthened as needed; check `converged` all the same.
    """
    problem, gibbs_only = pose(release, prior, constrained, cap_variance), _is_gibbs(sampler)

    def fill(warmup: int, out: Floats) -> bool:
        exact = not gibbs_only and fill_exact(problem, rng, out)
        if not exact:
            run_chain(problem, gibbs_only, warmup, rng, out)
        return exact

    return sample_chains(_runner(release, constrained, chains, fill), chains, warmup, draws, 10_000)


def _fill_from_records(
    problem: Problem, gibbs_only: bool, warmup: int, rng: np.random.Generator, out: Floats
) -> None:
    records = np.empty(int(problem.n))
    state = start_records(problem, rng, records)
    steps = np.array([min(3 / problem.mean_rate + 1 / math.sqrt(problem.n), 0.5), 1.0])
    stride, draws = max(_RECORDS_PER_CALL // (len(records) + 100), 1), out.shape[1]
    for first in range(-warmup, draws, stride):
        iterations = first, min(first + stride, draws)
        state = run_records(problem, gibbs_only, state, records, steps, iterations, rng, out)


def sample_records(
    release: MomentRelease,
    rng: np.random.Generator,
    *,
    prior: Prior = "flat",
    constrained: bool = True,
    sampler: Sampler = "auto",
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
) -> MomentPosterior:
    """Sample μ and σ by imputing every record (Ju et al., 2022), at a cost proportional to n.

    With `constrained`, the data are a normal truncated to the bounds, and μ and σ are that normal's
    before truncation. Without, the posterior is that of `sample_moments` without constraints.
    """
    check_count("n, for the record-wise sampler,", release.n, 2, _MOST_RECORDS)
    problem, gibbs_only = pose(release, prior, constrained, False), _is_gibbs(sampler)

    def fill(warmup: int, out: Floats) -> bool:
        _fill_from_records(problem, gibbs_only, warmup, rng, out)
        return False

    return sample_chains(_runner(release, constrained, chains, fill), chains, warmup, draws, 2_500)
