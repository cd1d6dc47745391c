"""The sampler of Ju et al. (2022), which imputes every record (Appendix I).

With constraints, the records follow a normal truncated to [0, 1]. Its normalising constant depends
on μ and σ², so those are no longer conjugate.
"""

import math

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel, kernel
from noisewise._engine.vectormath import new_key, normal
from noisewise._types import Floats
from noisewise.bounded.conditionals import update_parameters
from noisewise.bounded.density import (
    State,
    accepts,
    keep,
    largest_sigma2,
    log_noise,
    log_prior,
    starting_state,
    sum_of_squares,
    tuned,
    tuning_gain,
)
from noisewise.bounded.model import Problem

_PARAMETER_STEPS = 3
_JUMPS_PER_SWEEP = 8


@inlined
def _draw_record(problem: Problem, mu: float, sigma: float, rng: np.random.Generator) -> float:
    while True:  # With σ² ≤ μ(1 - μ), at least half of the draws land inside.
        record = mu + sigma * rng.standard_normal()
        if not problem.constrained or 0 <= record <= 1:
            return record


@inner_kernel
def _fill_normal(mu: float, sigma: float, key: np.uint64, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = mu + sigma * normal(key, i)


@inner_kernel
def _draw_records(
    problem: Problem, mu: float, sigma2: float, rng: np.random.Generator, records: Floats
) -> State:
    kept, total, squares = 0, 0.0, 0.0
    while kept < len(records):  # Draw all that are missing at once, which vectorises.
        rest = records[kept:]
        _fill_normal(mu, math.sqrt(sigma2), new_key(rng), rest)
        for i in range(len(rest)):
            records[kept] = record = rest[i]
            kept += (not problem.constrained) | ((record >= 0) & (record <= 1))
    for i in range(len(records)):
        total += records[i] - mu
        squares += (records[i] - mu) ** 2
    variance = (squares - total * total / problem.n) / (problem.n - 1)
    return State(mu, sigma2, mu + total / problem.n, variance)


@inner_kernel
def sweep_records(
    problem: Problem, state: State, records: Floats, rng: np.random.Generator
) -> State:
    """Propose each record from the model, and accept by the change in the release's likelihood."""
    sigma, mean, variance = math.sqrt(state.sigma2), state.mean, state.variance
    per_record, per_degree = 1 / problem.n, 1 / (problem.n - 1)
    height = log_noise(problem, mean, variance)
    for i in range(len(records)):
        old, new = records[i], _draw_record(problem, state.mu, sigma, rng)
        new_mean = mean + (new - old) * per_record
        new_variance = variance + (new - old) * (new - new_mean + old - mean) * per_degree
        new_height = log_noise(problem, new_mean, new_variance)
        if rng.standard_exponential() > height - new_height:
            records[i], mean, variance, height = new, new_mean, new_variance, new_height
    return State(state.mu, state.sigma2, mean, variance)


@inlined
def _mass_inside(mu: float, sigma2: float) -> float:
    scale = 1 / math.sqrt(2 * sigma2)
    return 0.5 * (math.erf(mu * scale) + math.erf((1 - mu) * scale))


@inlined
def _log_truncated_posterior(problem: Problem, state: State) -> float:
    """The log density of (μ, log σ²) given the records."""
    if not 0 < state.sigma2 <= largest_sigma2(problem, state.mu):
        return -math.inf
    height = log_prior(problem, state.mu, state.sigma2)
    height -= 0.5 * sum_of_squares(problem, state) / state.sigma2
    height -= (problem.n / 2 - 1) * math.log(state.sigma2)
    return height - problem.n * math.log(_mass_inside(state.mu, state.sigma2))


@inner_kernel
def _update_truncated(problem: Problem, state: State, rng: np.random.Generator) -> State:
    mu_step = 1.7 * math.sqrt(state.variance / (problem.n + problem.kappa))
    log_step = 1.7 / math.sqrt(problem.n / 2 + problem.power)
    height = _log_truncated_posterior(problem, state)
    for _ in range(_PARAMETER_STEPS):
        mu = state.mu + mu_step * rng.standard_normal()
        sigma2 = state.sigma2 * math.exp(log_step * rng.standard_normal())
        new = State(mu, sigma2, state.mean, state.variance)
        new_height = _log_truncated_posterior(problem, new)
        if accepts(new_height - height, rng):
            state, height = new, new_height
    return state


@inlined
def _record_moments(problem: Problem, mu: float, sigma2: float) -> tuple[float, float]:
    if not problem.constrained:
        return mu, sigma2
    scale = math.sqrt(sigma2 / (2 * math.pi)) / _mass_inside(mu, sigma2)
    at_zero = scale * math.exp(-0.5 * mu * mu / sigma2)
    at_one = scale * math.exp(-0.5 * (1 - mu) ** 2 / sigma2)
    shift = at_zero - at_one
    return mu + shift, sigma2 - mu * at_zero - (1 - mu) * at_one - shift * shift


@inner_kernel
def _log_rough_likelihood(problem: Problem, mu: float, sigma2: float) -> float:
    """A stand-in that needs no records: Laplace noise widened by the sampling error."""
    mean, variance = _record_moments(problem, mu, sigma2)
    mean_scale = math.sqrt(problem.mean_rate**-2 + variance / problem.n)
    variance_scale = math.sqrt(problem.variance_rate**-2 + 2 * variance**2 / problem.n)
    misfit = abs(mean - problem.mean) / mean_scale
    misfit += abs(variance - problem.variance) / variance_scale
    return -misfit - math.log(mean_scale * variance_scale)


@inner_kernel
def _scout(
    problem: Problem, state: State, steps: Floats, gain: float, rng: np.random.Generator
) -> tuple[float, float, float]:
    """Walk reversibly on the rough posterior. Return μ, σ² and the rise in the rough likelihood."""
    mu, sigma2 = state.mu, state.sigma2
    first = rough = _log_rough_likelihood(problem, mu, sigma2)
    prior = log_prior(problem, mu, sigma2)
    length = min(16 + int(problem.n) // 25, 100)  # The dearer new records are, the further to go.
    for _ in range(length):
        coordinate = int(rng.random() < 0.5)
        step = steps[coordinate] * rng.standard_normal()
        new_mu, new_sigma2 = (mu, sigma2 * math.exp(step)) if coordinate else (mu + step, sigma2)
        accepted = False
        if 0 < new_sigma2 <= largest_sigma2(problem, new_mu):
            new_rough = _log_rough_likelihood(problem, new_mu, new_sigma2)
            new_prior = log_prior(problem, new_mu, new_sigma2)
            accepted = accepts(new_rough + new_prior - rough - prior + coordinate * step, rng)
            if accepted:
                mu, sigma2, rough, prior = new_mu, new_sigma2, new_rough, new_prior
        steps[coordinate] = tuned(steps[coordinate], accepted, gain / math.sqrt(length))
    return mu, sigma2, rough - first


@kernel
def start_records(problem: Problem, rng: np.random.Generator, records: Floats) -> State:
    start = starting_state(problem)
    return _draw_records(problem, start.mu, start.sigma2, rng, records)


@kernel
def run_records(
    problem: Problem,
    gibbs_only: bool,
    state: State,
    records: Floats,
    steps: Floats,
    iterations: tuple[int, int],
    rng: np.random.Generator,
    out: Floats,
) -> State:
    """Run a range of `iterations`, writing those from 0 on to `out`, of shape (4, draws).

    Ju et al.'s sweep moves μ by about σ/√n. Unless `gibbs_only`, each iteration also proposes
    distant parameters with all new records, and corrects for the rough likelihood that found them
    (Liu's surrogate transition), so the posterior stays exact.
    """
    proposed = np.empty(len(records))
    for iteration in range(iterations[0], iterations[1]):
        if not gibbs_only:
            mu, sigma2, rough_rise = _scout(problem, state, steps, tuning_gain(iteration), rng)
            new = _draw_records(problem, mu, sigma2, rng, proposed)
            rise = log_noise(problem, new.mean, new.variance)
            rise -= log_noise(problem, state.mean, state.variance)
            if accepts(rise - rough_rise, rng):
                state = new
                for i in range(len(records)):
                    records[i] = proposed[i]
        if gibbs_only or iteration % _JUMPS_PER_SWEEP == 0:
            state = sweep_records(problem, state, records, rng)
            if problem.constrained:
                state = _update_truncated(problem, state, rng)
            else:
                state = update_parameters(problem, state, rng)
        keep(state, iteration, out)
    return state
