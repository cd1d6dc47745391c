"""A sweep over the map's colours: each site's prior given its neighbours, and its field value."""

import math
from collections.abc import Callable
from itertools import pairwise

from noisewise._engine.jit import inlined
from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import new_key, normal
from noisewise.areal.model.linear import dot, neighbour_sum, rho_at, span
from noisewise.areal.model.structures import ABSENT, Graph, Problem
from noisewise.areal.moves.state import State


@inlined
def _ridge(graph: Graph) -> float:
    return graph.level_precision / graph.intrinsic_size if graph.intrinsic_size > 0.0 else 0.0


@Step
def _decouple_level(state: State, graph: Graph) -> None:
    """Turn the prior on the intrinsic level into a separate pull on each site.

    The prior exp(-½ P mean(u)²) ties every site to every other. With the ridge k = P/n and the
    centring matrix C, draw the pull b ~ N(kCu, kC): given b it is exp(b'u - ½ k u'u).
    """
    pull, field = state.scratch.level_pull, state.process.field
    ridge, key = _ridge(graph), new_key(state.rng)
    for i in span(0, field.size):
        pull[i] = ridge * field[i] + math.sqrt(ridge) * normal(key, i)
    average = dot(graph.intrinsic, pull) / graph.intrinsic_size
    for i in span(0, field.size):
        pull[i] -= average


@Step
def _condition_on_neighbours(state: State, problem: Problem, start: int, stop: int) -> None:
    """Equation (2.1) for one block."""
    graph, process, scratch = problem.graph, state.process, state.scratch
    precision = math.exp(-process.theta[problem.parameters.field])
    coupling, ridge = precision * rho_at(problem, process.theta), _ridge(graph)
    for i in span(start, stop):
        scratch.field_mean[i] = neighbour_sum(graph, process.field, i)
    for i in span(start, stop):
        variance = 1.0 / (precision * graph.diagonal[i] + ridge * graph.intrinsic[i])
        drift = coupling * scratch.field_mean[i] + scratch.level_pull[i] * graph.intrinsic[i]
        scratch.field_mean[i], scratch.field_variance[i] = variance * drift, variance


@Step
def _set_cavities(state: State, start: int, stop: int) -> None:
    process, scratch = state.process, state.scratch
    for i in span(start, stop):
        scratch.cavity_mean[i] = process.mean[i] + scratch.field_mean[i]
        scratch.cavity_variance[i] = process.variance[i] + scratch.field_variance[i]


@Step
def _take_field(state: State, start: int, stop: int) -> None:
    for i in span(start, stop):
        state.process.field[i] = state.sites.log_value[i] - state.process.mean[i]


@Step
def _draw_field(state: State, start: int, stop: int) -> None:
    """Share each site's departure from its cavity mean between the field and the nugget."""
    process, scratch, key = state.process, state.scratch, new_key(state.rng)
    for i in span(start, stop):
        share = scratch.field_variance[i] / scratch.cavity_variance[i]
        centre = scratch.field_mean[i] + share * (state.sites.log_value[i] - scratch.cavity_mean[i])
        process.field[i] = centre + math.sqrt(share * process.variance[i]) * normal(key, i)


def sweep(state: State, problem: Problem, update: Callable[[int, int], Program]) -> Program:
    """Updates every site, jointly with its field value. `update` does one block, given cavities."""
    graph, parameters = problem.graph, problem.parameters
    program = [_decouple_level(state, graph)] if graph.intrinsic_size else []
    share_out = _take_field if parameters.nugget == ABSENT else _draw_field
    for block in pairwise(graph.blocks.tolist()):
        steps = [_set_cavities(state, *block), *update(*block)]
        if parameters.field != ABSENT:
            steps.insert(0, _condition_on_neighbours(state, problem, *block))
            steps.append(share_out(state, *block))
        program += steps
    return program
