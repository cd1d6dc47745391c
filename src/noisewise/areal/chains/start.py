"""A chain's first state."""

import numpy as np

from noisewise._types import Floats
from noisewise.areal.model.problem import Prepared
from noisewise.areal.model.structures import ABSENT, Design, Process, Scratch, Sites, State


def _empty_sites(size: int) -> Sites:
    return Sites(*np.zeros((len(Sites._fields), size)))


def empty_process(size: int, dimension: int) -> Process:
    return Process(np.zeros(dimension), *np.zeros((len(Process._fields) - 1, size)))


def _empty_state(columns: Floats, dimension: int) -> State:
    count, size = columns.shape
    special = {
        "sites": _empty_sites(size),
        "process": empty_process(size, dimension),
        "gradient": np.zeros(dimension),
        "momentum": np.zeros(dimension),
        "factor": np.zeros((count, count)),
    }
    scratch = Scratch._make(special.get(name, np.zeros(size)) for name in Scratch._fields)
    design = Design(columns.copy(), np.zeros_like(columns), np.zeros((count, count)))
    return State(_empty_sites(size), empty_process(size, dimension), design, scratch)


def _rough_log_values(prepared: Prepared, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Guesses at the log values, and weights that favour those that stand clear of the noise."""
    observed, sd = prepared.problem.data.observed, prepared.noise_sd
    floor = np.where(np.isfinite(sd), sd, 1.0) * np.exp(rng.uniform(-2, 0))
    clarity = (np.maximum(observed, 0) / (3 * sd)) ** 4
    weights = np.isfinite(sd) * (0.01 + clarity / (1 + clarity))
    return np.log(np.maximum(observed, floor)), weights


def initial_state(prepared: Prepared, rng: np.random.Generator, start: Floats | None) -> State:
    """Start from a weighted regression, scattered so that chains can disagree, or from `start`."""
    parameters, columns = prepared.problem.parameters, prepared.columns
    count = parameters.coefficients
    state = _empty_state(columns, len(prepared.parameter_names))
    theta = state.process.theta

    guess, weights = _rough_log_values(prepared, rng)
    precision = (columns * weights) @ columns.T + np.diag(parameters.quadratic[:count])
    lower = np.linalg.cholesky(precision)
    whitened = np.linalg.solve(lower, columns @ (weights * guess))
    theta[:count] = np.linalg.solve(lower.T, whitened + 2 * rng.standard_normal(count))
    mean = theta[:count] @ columns
    spread = np.average((guess - mean) ** 2, weights=weights) + 0.1
    logs = theta[parameters.first_log :]
    logs[:] = np.log(spread) + rng.uniform(-1, 1, logs.size)
    for index in (parameters.excess, parameters.decay):
        if index != ABSENT:
            prior_sd = parameters.quadratic[index] ** -0.5
            theta[index] = rng.normal(parameters.linear[index] * prior_sd**2, prior_sd)
    if start is not None:
        theta[:] = prepared.theta_from(start)

    state.sites.position[:] = state.sites.log_value[:] = np.where(weights > 0, guess, mean)
    if parameters.field != ABSENT:
        share = 1.0 if parameters.nugget == ABSENT else 0.5
        state.process.field[:] = share * (state.sites.position - theta[:count] @ columns)
    return state
