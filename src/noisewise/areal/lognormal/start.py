"""The chains' first states: near a weighted regression, but scattered so that they can disagree."""

import numpy as np

from noisewise._types import Floats
from noisewise.areal.lognormal.problem import Prepared
from noisewise.areal.lognormal.state import State, empty_state
from noisewise.areal.lognormal.structures import ABSENT, Problem
from noisewise.areal.lognormal.transport.quantiles import has_quantile_transport
from noisewise.areal.model.description import ArealModel

# A value that the noise hides starts at its noise SD times e^u, with u uniform on this range.
_LOG_FLOOR_RANGE = (-2, 0)
_CLEAR_OF_ZERO, _LEAST_WEIGHT = 3, 0.01  # The first, in noise SDs, gives a value half its weight.
_OVERDISPERSION = 2  # of β, in posterior SDs, where the data at least halve the prior's SD
_LEAST_VARIANCE = 0.1
# The uniform scatter: of a log variance, of ρ's log odds in prior SDs, and of a grouping's log
# variance about the log of its prior mean.
_VARIANCE_SCATTER, _ODDS_SCATTER, _GROUP_SCATTER = (-1, 1), (-1.5, 1.5), (-2.5, -0.5)

_SMALL_COUNT, _LARGEST_LOG_COUNT = 10, 30
_ROUNDING_ERROR = 0.02  # of a log that was saved with few digits
_VARIANCE_ON_LATTICE = 0.05


def _rough_log_values(prepared: Prepared, floor: float) -> tuple[Floats, Floats]:
    """Guesses at the log values, and weights that favour those that stand clear of the noise."""
    observed, sd = prepared.problem.data.observed, prepared.noise_sd
    known, clarity = np.isfinite(sd), (np.maximum(observed, 0) / (_CLEAR_OF_ZERO * sd)) ** 4
    guess = np.log(np.maximum(observed, floor * np.where(known, sd, 1.0)))
    return guess, known * (_LEAST_WEIGHT + clarity / (1 + clarity))


def _scattered_regression(
    prepared: Prepared, guess: Floats, weights: Floats, rng: np.random.Generator
) -> Floats:
    columns, problem = prepared.regression.columns, prepared.problem
    prior = problem.parameters.quadratic[: len(columns)]
    lower = np.linalg.cholesky((columns * weights) @ columns.T + np.diag(prior))
    whitened = np.linalg.solve(lower, columns @ (weights * (guess - problem.offset)))
    # The prior's own spread is scatter enough, in directions of which the data say nothing.
    is_informed = np.diag(lower) ** 2 > _OVERDISPERSION**2 * prior
    scatter = rng.standard_normal(len(columns)) * np.where(is_informed, _OVERDISPERSION, 1)
    return np.linalg.solve(lower.T, whitened + scatter)


def _scatter_variances(state: State, problem: Problem, variance: float) -> None:
    parameters, groups, rng = problem.parameters, problem.groups, state.rng
    theta = state.process.theta
    logs = theta[parameters.first_log :]
    logs[:] = np.log(variance) + rng.uniform(*_VARIANCE_SCATTER, logs.size)
    if (index := parameters.dependence) != ABSENT:
        sd = parameters.quadratic[index] ** -0.5
        theta[index] = parameters.linear[index] * sd**2 + sd * rng.uniform(*_ODDS_SCATTER)
    for grouping in range(len(groups.levels)):
        index = parameters.first_group + grouping
        theta[index] = rng.uniform(*_GROUP_SCATTER) - np.log(parameters.rate[index])
        effects = state.process.effects[groups.starts[grouping] : groups.starts[grouping + 1]]
        effects[:] = rng.normal(0, np.exp(0.5 * theta[index]), effects.size)


def _first_state(prepared: Prepared, rng: np.random.Generator, start: Floats | None) -> State:
    problem, columns = prepared.problem, prepared.regression.columns
    state = empty_state(problem, columns, rng)
    theta, count = state.process.theta, len(columns)
    guess, weights = _rough_log_values(prepared, np.exp(rng.uniform(*_LOG_FLOOR_RANGE)))
    theta[:count] = _scattered_regression(prepared, guess, weights, rng)
    mean = problem.offset + theta[:count] @ columns
    variance = np.average((guess - mean) ** 2, weights=weights) + _LEAST_VARIANCE
    _scatter_variances(state, problem, variance)
    if start is not None:
        theta[:] = prepared.theta_from(start)

    state.sites.position[:] = state.sites.log_value[:] = np.where(weights > 0, guess, mean)
    if problem.parameters.field != ABSENT:
        share = 1.0 if problem.parameters.nugget == ABSENT else 0.5
        departure = state.sites.position - problem.offset - theta[:count] @ columns
        state.process.field[:] = share * departure
    return state


def whole_number_regressions(model: ArealModel) -> list[Floats]:
    """Each β that is 1 for one covariate and 0 otherwise, if that is the log of whole numbers.

    Such a β puts every site's mean on a lattice point. If some of the numbers are small that makes
    a mode, which chains seldom find by themselves. Those with the smallest numbers come first.
    """
    if model.exposure is not None:
        return []
    values = np.exp(np.clip(model.design, -1, _LARGEST_LOG_COUNT))
    is_whole = (np.abs(values - values.round()) < _ROUNDING_ERROR) | (values > _SMALL_COUNT)
    usable = is_whole.all(axis=0) & (values.min(axis=0) < _SMALL_COUNT)
    usable &= np.ptp(values, axis=0) > 0
    order = np.argsort(-(values**-2).sum(axis=0), kind="stable")
    return [np.eye(usable.size)[column] for column in order if usable[column]]


def _place_on_regression(state: State, prepared: Prepared, beta: Floats) -> None:
    """Move a first state to `beta`, with every value at its mean."""
    problem, process, regression = prepared.problem, state.process, prepared.regression
    process.theta[: beta.size] = np.linalg.pinv(regression.to_typed, rcond=0) @ beta
    process.theta[beta.size] = np.log(_VARIANCE_ON_LATTICE)
    process.field[:] = process.effects[:] = 0
    mean = problem.offset + process.theta[: beta.size] @ regression.columns
    state.sites.position[:] = state.sites.log_value[:] = mean


def first_states(
    model: ArealModel,
    prepared: Prepared,
    rngs: list[np.random.Generator],
    start: Floats | None,
    seek_modes: bool,
) -> list[State]:
    """A state for each of `rngs`, with its parameters at `start` if that is given.

    With `seek_modes`, the second, fourth and so on start at the `whole_number_regressions`, where
    chains could jump between modes. What follows from the positions and θ is not yet worked out.
    """
    states = [_first_state(prepared, rng, start) for rng in rngs]
    can_jump = prepared.has_one_lattice and has_quantile_transport(prepared.problem)
    if seek_modes and can_jump and start is None:
        for state, beta in zip(states[1::2], whole_number_regressions(model), strict=False):
            _place_on_regression(state, prepared, beta)
    return states
