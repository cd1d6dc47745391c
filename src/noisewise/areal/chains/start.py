"""A chain's first state."""

import numpy as np

from noisewise._types import Floats
from noisewise.areal.model.problem import Prepared
from noisewise.areal.model.process import Density, Design
from noisewise.areal.model.size import rough_log_values
from noisewise.areal.model.structures import ABSENT, COUNT, TILT, Problem, Process, Sites
from noisewise.areal.model.totals import consistent_counts
from noisewise.areal.moves.hop import hopping_elements
from noisewise.areal.moves.state import Scratch, State

_EMPTY = np.zeros(0)
_VALUE_OF_ZERO = 0.3
_SMALL_VARIANCE = 0.05


def _empty_sites(prepared: Prepared) -> Sites:
    last = (
        "rounding" if prepared.tree else "chance" if prepared.problem.support == COUNT else "slope"
    )
    rows = np.zeros((Sites._fields.index(last), prepared.order.size))
    return Sites(rows, *rows, *[_EMPTY] * (len(Sites._fields) - 1 - len(rows)))


def _empty_process(problem: Problem) -> Process:
    size, groups = problem.offset.size, problem.groups
    effects = (TILT + 1) * (groups.starts[-1] + 1)
    lengths = [problem.parameters.linear.size, effects, size, size, size, problem.size.size]
    ends = np.cumsum([*lengths, *[size if groups.kinds else 0] * 2])
    whole = np.zeros(ends[-1])
    theta, effects, *rest = np.split(whole, ends[:-1])
    return Process(whole, theta, effects.reshape(TILT + 1, -1), *rest)


def _empty_state(prepared: Prepared, rng: np.random.Generator) -> State:
    columns, process = prepared.regression.columns, _empty_process(prepared.problem)
    count, size = columns.shape
    of_site, by_mean, by_variance = np.zeros((3, size))
    by_theta, by_effect = np.zeros_like(process.theta), np.zeros_like(process.effects)
    return State(
        sites=_empty_sites(prepared),
        process=process,
        proposed_sites=_empty_sites(prepared),
        proposed_process=_empty_process(prepared.problem),
        counts=np.zeros(size if prepared.tree else 0),
        design=Design(columns.copy(), np.zeros_like(columns), *np.zeros((2, count, count))),
        density=Density(np.zeros(1), of_site, by_theta, by_mean, by_variance, by_effect),
        scratch=Scratch(*np.zeros((len(Scratch._fields), size))),
        clock=np.array([0, -1], np.int64),
        rng=rng,
    )


def _meet_totals(state: State, prepared: Prepared, guess: Floats) -> Floats:
    """Set the counts, from guesses at their logs, and return logs that go with them."""
    assert prepared.tree is not None
    evidence, values = prepared.evidence, np.exp(guess)
    variance = 1 / (evidence.sd**-2.0 + (values + 1) ** -2.0)
    values, variance = np.where(evidence.exact, evidence.centre, values), variance * ~evidence.exact
    state.counts[:] = consistent_counts(prepared.tree, values, variance)
    return np.log(np.maximum(state.counts, _VALUE_OF_ZERO))


def _scattered_regression(
    prepared: Prepared, guess: Floats, weights: Floats, rng: np.random.Generator
) -> Floats:
    columns, problem = prepared.regression.columns, prepared.problem
    prior = problem.parameters.quadratic[: len(columns)]
    lower = np.linalg.cholesky((columns * weights) @ columns.T + np.diag(prior))
    whitened = np.linalg.solve(lower, columns @ (weights * (guess - problem.offset)))
    # The prior's own spread is scatter enough, in directions of which the data say nothing.
    scatter = rng.standard_normal(len(columns)) * np.where(np.diag(lower) ** 2 > 4 * prior, 2, 1)
    return np.linalg.solve(lower.T, whitened + scatter)


def _scatter_variances(state: State, problem: Problem, spread: float) -> None:
    parameters, groups, theta, rng = (
        problem.parameters,
        problem.groups,
        state.process.theta,
        state.rng,
    )
    logs = theta[parameters.first_log :]
    logs[:] = np.log(spread) + rng.uniform(-1, 1, logs.size)
    for index in (parameters.excess, parameters.decay, parameters.dependence):
        if index != ABSENT:
            sd = parameters.quadratic[index] ** -0.5
            theta[index] = parameters.linear[index] * sd**2 + sd * rng.uniform(-1.5, 1.5)
    for grouping, kind in np.ndindex(len(groups.levels), groups.kinds):
        index = parameters.first_group + grouping * groups.kinds + kind
        theta[index] = rng.uniform(-2.5, -0.5) - np.log(parameters.rate[index])
        effects = state.process.effects[kind, groups.starts[grouping] : groups.starts[grouping + 1]]
        effects[:] = rng.normal(0, np.exp(0.5 * theta[index]), effects.size)


def initial_state(prepared: Prepared, rng: np.random.Generator, start: Floats | None) -> State:
    """Start from a weighted regression, scattered so that chains can disagree, or from `start`.

    What follows from the positions and from θ is left for the caller to work out.
    """
    problem, columns, state = (
        prepared.problem,
        prepared.regression.columns,
        _empty_state(prepared, rng),
    )
    theta, count = state.process.theta, len(columns)
    guess, weights = rough_log_values(prepared.evidence, np.exp(rng.uniform(-2, 0)))
    if prepared.tree:
        guess, weights = _meet_totals(state, prepared, guess), np.maximum(weights, 0.01)
    theta[:count] = _scattered_regression(prepared, guess, weights, rng)
    mean = problem.offset + theta[:count] @ columns
    _scatter_variances(state, problem, np.average((guess - mean) ** 2, weights=weights) + 0.1)
    if start is not None:
        theta[:] = prepared.theta_from(start)

    state.sites.position[:] = state.sites.log_value[:] = np.where(weights > 0, guess, mean)
    if problem.parameters.field != ABSENT:
        share = 1.0 if problem.parameters.nugget == ABSENT else 0.5
        departure = state.sites.position - problem.offset - theta[:count] @ columns
        state.process.field[:] = share * departure
    return state


def place_on_regression(state: State, prepared: Prepared, beta: Floats) -> None:
    """Move a first state of a model that can hop to `beta`, with every value at its mean."""
    problem, process, regression = prepared.problem, state.process, prepared.regression
    process.theta[: beta.size] = np.linalg.pinv(regression.to_typed, rcond=0) @ beta
    process.theta[hopping_elements(problem)[-1]] = np.log(_SMALL_VARIANCE)
    process.field[:] = process.effects[:] = 0
    mean = problem.offset + process.theta[: beta.size] @ regression.columns
    state.sites.position[:] = state.sites.log_value[:] = mean
