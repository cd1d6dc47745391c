"""Exact draws of the groups' variances, and along the ridges between effects that overlap.

A state's effect and its counties' explain the same thing, as do a county's and the field within
it. The data pin their sum, so neither can move far alone. Here one gains what the other loses,
which leaves every site's distribution as it was. Only the normal priors then decide by how much.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import new_key, normal
from noisewise._types import Floats, Ints
from noisewise.areal.lognormal.moves.move import Move, count_tries
from noisewise.areal.lognormal.process import rho_at
from noisewise.areal.lognormal.state import State
from noisewise.areal.lognormal.structures import ABSENT, Problem
from noisewise.areal.lognormal.transport.effects import membership
from noisewise.areal.lognormal.variances import draw_variance
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.graph import intrinsic_level, links, neighbour_sum
from noisewise.areal.model.linear import dot, span, unsigned


class _Parts(NamedTuple):
    """What lies within each level of one grouping, in compressed rows: finer levels, or sites."""

    grouping: int
    starts: Ints
    members: Ints


class _QuadraticForms(NamedTuple):
    """For each level's indicator v: v'Dv, v'Av, and its share of the intrinsic component."""

    degrees: Floats
    links: Floats
    share: Floats


@Step
def _draw_variance(state: State, problem: Problem, tries: Floats, grouping: int) -> None:
    starts, index = problem.groups.starts, problem.parameters.first_group + grouping
    effects = state.process.effects[starts[grouping] : starts[grouping + 1]]
    draw_variance(state, problem.parameters, index, float(effects.size), dot(effects, effects))
    count_tries(tries, 1.0, 1.0)


@Step
def _shift_against_finer(state: State, problem: Problem, parts: _Parts, finer: int) -> None:
    effects, theta, key = state.process.effects, state.process.theta, new_key(state.rng)
    first, index = problem.groups.starts[parts.grouping], problem.parameters.first_group
    outer, inner = math.exp(-theta[index + parts.grouping]), math.exp(-theta[index + finer])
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
def _shift_against_field(
    state: State, problem: Problem, parts: _Parts, forms: _QuadraticForms
) -> None:
    graph, groups, process, key = problem.graph, problem.groups, state.process, new_key(state.rng)
    field, theta, first = process.field, process.theta, groups.starts[parts.grouping]
    inner, rho = math.exp(-theta[problem.parameters.field]), rho_at(problem, theta)
    outer = math.exp(-theta[problem.parameters.first_group + parts.grouping])
    level = intrinsic_level(graph, field)
    for row in range(parts.starts.size - 1):
        start, stop, share = parts.starts[row], parts.starts[row + 1], forms.share[row]
        force = graph.level_precision * share * level - outer * process.effects[first + row]
        precision = outer + inner * (forms.degrees[row] - rho * forms.links[row])
        precision += graph.level_precision * share * share
        for place in span(start, stop):
            i = unsigned(parts.members[place])
            force += inner * (graph.diagonal[i] * field[i] - rho * neighbour_sum(graph, field, i))
        change = force / precision + normal(key, row) / math.sqrt(precision)
        process.effects[first + row] += change
        level -= share * change
        for place in span(start, stop):
            i = unsigned(parts.members[place])
            field[i] -= change
            process.mean[i] += change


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


class GroupGibbs(Move):
    name = "group_gibbs"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        return len(problem.groups.levels) > 0

    def build(self) -> Program:
        state, problem = self.state, self.problem
        graph, groups = problem.graph, problem.groups
        members, program = membership(groups), []
        marks = [members[first:last] for first, last in pairwise(groups.starts)]
        for grouping, outer in enumerate(marks):
            for finer, inner in enumerate(marks):
                if finer != grouping and (within := _nested_levels(outer, inner)).nnz:
                    parts = _parts(grouping, within, groups.starts[finer])
                    program.append(_shift_against_finer(state, problem, parts, finer))
            if problem.parameters.field != ABSENT:
                inner_links = (outer @ links(graph)).multiply(outer).sum(axis=1)
                share = outer @ graph.intrinsic / max(graph.intrinsic_size, 1)
                forms = _QuadraticForms(outer @ graph.diagonal, np.ravel(inner_links), share)
                program.append(_shift_against_field(state, problem, _parts(grouping, outer), forms))
            program.append(_draw_variance(state, problem, self.tries, grouping))
        return program
