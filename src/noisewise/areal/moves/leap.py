"""A long jump of β, for when the data say little more than "the true values are small".

The posterior is then the prior cut off by a wall, sometimes with a narrow ridge along the wall,
and no one step size suits it. An elliptical slice (Murray, Adams and MacKay, 2010) about the
prior needs none. Every latent value moves rigidly with its regression mean.
"""

import math

import numpy as np

from noisewise._jit import inner_kernel
from noisewise._types import Floats
from noisewise.areal.model.likelihood import evaluate_sites
from noisewise.areal.model.linear import add_multiple, copy, total
from noisewise.areal.model.process import refresh_process
from noisewise.areal.model.structures import ABSENT, Problem, State
from noisewise.areal.moves.hamiltonian import adopt_scratch

_MOST_TRIES = 5
_LEAST_FREQUENCY = 0.01


@inner_kernel
def _log_likelihood_at(state: State, problem: Problem) -> float:
    """Carry the sites to the scratch θ, keeping the field and each standardised nugget."""
    old, new, sites = state.process, state.scratch.process, state.scratch.sites
    refresh_process(new, problem.parameters, state.design.columns)
    copy(sites.position, state.sites.position)
    add_multiple(sites.position, 1.0, new.mean)
    add_multiple(sites.position, -1.0, old.mean)
    if problem.parameters.excess != ABSENT:
        for i in range(sites.position.size):
            nugget = state.sites.position[i] - old.mean[i] - old.field[i]
            sites.position[i] += nugget * (math.sqrt(new.variance[i] / old.variance[i]) - 1.0)
    evaluate_sites(problem.data, sites, 0, sites.position.size)
    return total(sites.log_likelihood)


@inner_kernel
def _slice(state: State, problem: Problem, rng: np.random.Generator) -> bool:
    parameters, scratch, beta = problem.parameters, state.scratch, state.process.theta
    for j in range(parameters.coefficients):
        scratch.momentum[j] = rng.standard_normal() / math.sqrt(parameters.quadratic[j])
    height = total(state.sites.log_likelihood) + math.log1p(-rng.random())
    copy(scratch.process.theta, beta)
    high = angle = 2.0 * math.pi * rng.random()
    low = high - 2.0 * math.pi
    for _ in range(_MOST_TRIES):
        along, across = math.cos(angle), math.sin(angle)
        for j in range(parameters.coefficients):
            scratch.process.theta[j] = along * beta[j] + across * scratch.momentum[j]
        if _log_likelihood_at(state, problem) > height:
            return True
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return False


@inner_kernel
def leap(
    state: State, problem: Problem, frequency: Floats, rng: np.random.Generator, tuning: bool
) -> None:
    """Try a jump with probability `frequency[0]`, which in warm-up follows the rate of success."""
    if not rng.random() < frequency[0]:
        return
    landed = _slice(state, problem, rng)
    if landed:
        copy(state.scratch.process.field, state.process.field)
        adopt_scratch(state, True)
    if tuning:
        frequency[0] = 1.0 if landed else max(0.8 * frequency[0], _LEAST_FREQUENCY)
