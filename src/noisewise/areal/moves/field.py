"""Each site's prior given its neighbours, and the draw of its field value."""

import math

import numpy as np

from noisewise._jit import inner_kernel
from noisewise._types import Floats
from noisewise._vectormath import exp, normal
from noisewise.areal.model.linear import dot, neighbour_sum, span
from noisewise.areal.model.structures import ABSENT, Graph, Problem, Process, Scratch


@inner_kernel
def decouple_level(pull: Floats, graph: Graph, field: Floats, key: np.uint64) -> float:
    """Turn the prior on the intrinsic level into a separate pull on each site.

    The prior exp(-½ P mean(u)²) ties every site to every other. With k = P/n and the centring
    matrix C, draw b ~ N(kCu, kC): given b it is exp(b'u - ½ k u'u). Sets `pull` to b, returns k.
    """
    if graph.intrinsic_size == 0.0:
        return 0.0
    ridge = graph.level_precision / graph.intrinsic_size
    for i in range(field.size):
        pull[i] = ridge * field[i] + math.sqrt(ridge) * normal(key, i)
    average = dot(graph.intrinsic, pull) / graph.intrinsic_size
    for i in range(field.size):
        pull[i] -= average
    return ridge


@inner_kernel
def set_cavities(
    scratch: Scratch, problem: Problem, process: Process, ridge: float, start: int, stop: int
) -> None:
    """Equation (2.1) for one block, with the site's own field value integrated out."""
    graph = problem.graph
    if problem.parameters.field != ABSENT:
        precision = exp(-process.theta[problem.parameters.field])
        for i in span(start, stop):
            scratch.field_mean[i] = neighbour_sum(graph, process.field, i)
        for i in span(start, stop):
            variance = 1.0 / (precision * graph.diagonal[i] + ridge * graph.intrinsic[i])
            drift = precision * graph.rho * scratch.field_mean[i]
            scratch.field_mean[i] = variance * (drift + scratch.level_pull[i] * graph.intrinsic[i])
            scratch.field_variance[i] = variance
    for i in span(start, stop):
        scratch.cavity_mean[i] = process.mean[i] + scratch.field_mean[i]
        scratch.cavity_variance[i] = process.variance[i] + scratch.field_variance[i]


@inner_kernel
def draw_field(
    process: Process,
    problem: Problem,
    scratch: Scratch,
    log_value: Floats,
    key: np.uint64,
    start: int,
    stop: int,
) -> None:
    """Share each site's departure from its cavity mean between the field and the nugget."""
    if problem.parameters.nugget == ABSENT:
        for i in span(start, stop):
            process.field[i] = log_value[i] - process.mean[i]
    elif problem.parameters.field != ABSENT:
        for i in span(start, stop):
            share = scratch.field_variance[i] / scratch.cavity_variance[i]
            centre = scratch.field_mean[i] + share * (log_value[i] - scratch.cavity_mean[i])
            process.field[i] = centre + math.sqrt(share * process.variance[i]) * normal(key, i)
