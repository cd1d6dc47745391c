"""Exact draws that leave the sites alone: of the groups' variances, and of who explains what.

A state's effect and its counties' explain the same thing, as do a county's and the field within
it. The data pin their sum, so neither can move far alone. Here one gains what the other loses.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import new_key, normal
from noisewise._types import Floats, Ints
from noisewise.areal.model.graph import links
from noisewise.areal.model.linear import (
    dot,
    intrinsic_level,
    neighbour_sum,
    rho_at,
    span,
    unsigned,
)
from noisewise.areal.model.structures import ABSENT, SHIFT, Groups, Problem
from noisewise.areal.moves.state import State
from noisewise.areal.moves.variances import draw_variance


class _Parts(NamedTuple):
    """What lies within each level of one grouping, in compressed rows: finer levels, or sites."""

    grouping: int
    starts: Ints
    members: Ints


class _Outlines(NamedTuple):
    """For each level's indicator v: v'Dv, v'Av, and its share of the intrinsic component."""

    degrees: Floats
    links: Floats
    share: Floats


@Step
def _draw_variances(state: State, problem: Problem, grouping: int) -> None:
    groups, parameters = problem.groups, problem.parameters
    for kind in range(groups.kinds):
        effects = state.process.effects[kind, groups.starts[grouping] : groups.starts[grouping + 1]]
        index = parameters.first_group + grouping * groups.kinds + kind
        draw_variance(state, parameters, index, float(effects.size), dot(effects, effects))


@Step
def _trade_with_finer(state: State, problem: Problem, parts: _Parts, finer: int) -> None:
    groups, process = problem.groups, state.process
    first, index = groups.starts[parts.grouping], problem.parameters.first_group
    for kind in range(groups.kinds):
        effects, key = process.effects[kind], new_key(state.rng)
        outer = math.exp(-process.theta[index + parts.grouping * groups.kinds + kind])
        inner = math.exp(-process.theta[index + finer * groups.kinds + kind])
        for row in range(parts.starts.size - 1):
            within = parts.members[parts.starts[row] : parts.starts[row + 1]]
            precision, force = outer + inner * within.size, -outer * effects[first + row]
            for level in within:
                force += inner * effects[level]
            change = force / precision + normal(key, row) / math.sqrt(precision)
            if within.size:
                effects[first + row] += change
                for level in within:
                    effects[level] -= change


@Step
def _trade_with_field(state: State, problem: Problem, parts: _Parts, outlines: _Outlines) -> None:
    graph, groups, process, key = problem.graph, problem.groups, state.process, new_key(state.rng)
    field, theta, first = process.field, process.theta, groups.starts[parts.grouping]
    hold, rho = math.exp(-theta[problem.parameters.field]), rho_at(problem, theta)
    outer = math.exp(-theta[problem.parameters.first_group + parts.grouping * groups.kinds])
    level = intrinsic_level(graph, field)
    for row in range(parts.starts.size - 1):
        start, stop, share = parts.starts[row], parts.starts[row + 1], outlines.share[row]
        precision = outer
        force = (
            graph.level_precision * share * level - precision * process.effects[SHIFT, first + row]
        )
        precision += hold * (outlines.degrees[row] - rho * outlines.links[row])
        precision += graph.level_precision * share * share
        for place in span(start, stop):
            i = unsigned(parts.members[place])
            force += hold * (graph.diagonal[i] * field[i] - rho * neighbour_sum(graph, field, i))
        change = force / precision + normal(key, row) / math.sqrt(precision)
        process.effects[SHIFT, first + row] += change
        level -= share * change
        for place in span(start, stop):
            i = unsigned(parts.members[place])
            field[i] -= change
            process.mean[i] += change


def indicators(groups: Groups, grouping: int) -> sparse.csr_array:
    """A row for each level of one grouping, which marks its sites."""
    first, last = groups.starts[grouping : grouping + 2]
    sites = np.flatnonzero(groups.levels[grouping] < last)
    entries = (np.ones(sites.size), (groups.levels[grouping, sites] - first, sites))
    return sparse.csr_array(entries, shape=(last - first, groups.tilt.size))


def _parts(grouping: int, within: sparse.csr_array, first: int = 0) -> _Parts:
    return _Parts(grouping, within.indptr.astype(np.int64), first + within.indices.astype(np.int64))


def _nested_levels(outer: sparse.csr_array, inner: sparse.csr_array) -> sparse.csr_array:
    """The inner levels of each outer level that they make up exactly."""
    shared, sizes = sparse.csr_array(outer @ inner.T), inner.sum(axis=1)
    shared.data = (shared.data == sizes[shared.indices]).astype(float)
    complete = shared @ sizes == outer.sum(axis=1)
    shared = sparse.csr_array(shared.multiply(complete[:, None]))
    shared.eliminate_zeros()
    return shared


def group_draws(state: State, problem: Problem) -> Program:
    graph, groups, program = problem.graph, problem.groups, []
    marks = [indicators(groups, grouping) for grouping in range(len(groups.levels))]
    for grouping, outer in enumerate(marks):
        for finer, inner in enumerate(marks):
            if finer != grouping and (within := _nested_levels(outer, inner)).nnz:
                parts = _parts(grouping, within, groups.starts[finer])
                program.append(_trade_with_finer(state, problem, parts, finer))
        if problem.parameters.field != ABSENT:
            inner_links = (outer @ links(graph)).multiply(outer).sum(axis=1)
            share = outer @ graph.intrinsic / max(graph.intrinsic_size, 1)
            outlines = _Outlines(outer @ graph.diagonal, np.ravel(inner_links), share)
            program.append(_trade_with_field(state, problem, _parts(grouping, outer), outlines))
        program.append(_draw_variances(state, problem, grouping))
    return program
