"""The published procedures, faults included, which show what the faults do to the curves."""

import numpy as np
import pandas as pd

from noisewise._engine.jit import kernel
from noisewise._types import Floats
from noisewise.bounded.conditionals import update_parameters
from noisewise.bounded.density import State, starting_state
from noisewise.bounded.model import MomentRelease, Problem, pose
from noisewise.bounded.moments import sample_moments
from noisewise.bounded.records import sweep_records
from noisewise.bounded.summaries import summarise
from noisewise.studies.kazan.simulate import simulate_release
from noisewise.studies.plan import Task

# An interval's ends and the mode.
Estimate = tuple[float, float, float]


def shortest_window(draws: Floats) -> Estimate:
    """The very shortest window of 95% of the draws, which is short partly by luck."""
    ascending, span = np.sort(draws, axis=None), int(0.95 * draws.size)
    first = np.argmin(ascending[span:] - ascending[:-span])
    return ascending[first], ascending[first + span], summarise(ascending).mode


@kernel
def _run_without_constant(
    problem: Problem, state: State, records: Floats, rng: np.random.Generator, out: Floats
) -> None:
    for i in range(out.shape[1]):
        state = sweep_records(problem, update_parameters(problem, state, rng), records, rng)
        out[0, i], out[1, i] = state.mu, np.sqrt(state.sigma2)


def chain_without_constant(release: MomentRelease, rng: np.random.Generator, draws: int) -> Floats:
    """Rows of μ and σ on the unit scale: truncated records, but conditionals for untruncated."""
    problem, out = pose(release, "flat", True, False), np.empty((2, draws))
    records = rng.random(release.n)  # The published start.
    state = State(0.5, starting_state(problem).sigma2, records.mean(), records.var(ddof=1))
    _run_without_constant(problem, state, records, rng, out)
    return out


def published_estimate(
    release: MomentRelease, rng: np.random.Generator, method: str, draws: int
) -> Estimate:
    """What the paper's procedure for `method` makes of one release."""
    if method == "constrained_likelihood":
        return shortest_window(chain_without_constant(release, rng, draws)[0])
    posterior = sample_moments(
        release,
        rng,
        constrained=method == "constrained",
        cap_variance=True,
        sampler="gibbs",
        chains=1,
        warmup=0,
        draws=draws,
    )
    return shortest_window(posterior.mu)


def simulate(task: Task) -> pd.DataFrame:
    """A row for each replicate and method, on the releases that our own procedure was given."""
    rows = []
    for replicate in task.replicates:
        release, rng = simulate_release(task.seed, replicate=replicate, **task.labels)
        rows += [
            (replicate, method, *published_estimate(release, rng, method, task.settings["draws"]))
            for method in task.settings["methods"]
        ]
    return pd.DataFrame(rows, columns=["replicate", "method", "lower", "upper", "mode"])
