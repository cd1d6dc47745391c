"""Vectorised Metropolis-Hastings updates of the sites, one colour of the map at a time.

A site's conditional often has two modes, one at the regression and one at the released value.
Each sweep therefore makes two independence proposals: one from a mixture that covers both, and
one from the surrogate fitted in warm-up. All are Student t with 2 degrees of freedom, whose
density and quantile are algebraic, and whose tails leave no site stranded.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined
from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import exp, new_key, uniform
from noisewise._types import Floats
from noisewise.areal.lognormal.anchor import Anchor
from noisewise.areal.lognormal.likelihood import evaluation
from noisewise.areal.lognormal.moves.move import Iteration, Move, count_tries
from noisewise.areal.lognormal.state import State, adopt_sites
from noisewise.areal.lognormal.structures import Problem
from noisewise.areal.lognormal.surrogate import Surrogate, released_surrogate, surrogate_conditional
from noisewise.areal.lognormal.sweep import sweep
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.linear import span

_SQUARED_SCALE = 0.75  # of the t proposal, in variances of the Gaussian that it stands for
_CELL_SHARE = 0.1  # of the squared width of a lattice cell on the log scale, added to that


class _Proposals(NamedTuple):
    """Surrogates from warm-up and from the release. `cell_variance` widens both on a lattice.

    `squared_hastings` is the square of the proposal densities' ratio, which spares a root.
    """

    fitted: Surrogate
    released: Surrogate
    cell_variance: Floats
    squared_hastings: Floats
    is_accepted: Floats


@inlined
def _t_draw(squared_scale: float, probability: float) -> tuple[float, float]:
    """The t quantile d, and 2 scale² + d², of which the density is a power."""
    spread = squared_scale / (2.0 * probability * (1.0 - probability))
    return (2.0 * probability - 1.0) * math.sqrt(spread), spread


@inlined
def _mixture_density(
    x: float, first: tuple[float, float], second: tuple[float, float]
) -> tuple[float, float]:
    """Numerator and denominator of the sum of two t densities, given (centre, scale²) for each."""
    one = 2.0 * first[1] + (x - first[0]) ** 2
    other = 2.0 * second[1] + (x - second[0]) ** 2
    one, other = one * math.sqrt(one), other * math.sqrt(other)
    return first[1] * other + second[1] * one, one * other


@Step
def _propose_nearby(state: State, proposals: _Proposals, start: int, stop: int) -> None:
    cavities, key = state.cavities, new_key(state.rng)
    for i in span(start, stop):
        mean, variance = cavities.mean[i], cavities.variance[i]
        shrinkage, _, centre = surrogate_conditional(proposals.fitted, i, mean, variance)
        squared_scale = _SQUARED_SCALE * variance * shrinkage + proposals.cell_variance[i]
        distance, spread = _t_draw(squared_scale, uniform(key, i))
        ratio = spread / (2.0 * squared_scale + (state.sites.position[i] - centre) ** 2)
        proposals.squared_hastings[i] = ratio * ratio * ratio
        state.proposed_sites.position[i] = centre + distance


@Step
def _propose_either_mode(state: State, proposals: _Proposals, start: int, stop: int) -> None:
    cavities, key = state.cavities, new_key(state.rng)
    for i in span(start, stop):
        mean, variance = cavities.mean[i], cavities.variance[i]
        shrinkage, _, centre = surrogate_conditional(proposals.released, i, mean, variance)
        regression = (mean, _SQUARED_SCALE * variance + proposals.cell_variance[i])
        release = (centre, _SQUARED_SCALE * variance * shrinkage + proposals.cell_variance[i])
        chosen = regression if uniform(~key, i) < 0.5 else release
        proposal = chosen[0] + _t_draw(chosen[1], uniform(key, i))[0]
        back = _mixture_density(state.sites.position[i], regression, release)
        forth = _mixture_density(proposal, regression, release)
        proposals.squared_hastings[i] = (back[0] * forth[1] / (back[1] * forth[0])) ** 2
        state.proposed_sites.position[i] = proposal


@Step
def _accept(state: State, proposals: _Proposals, tries: Floats, start: int, stop: int) -> None:
    sites, proposed, cavities = state.sites, state.proposed_sites, state.cavities
    key, accepted = new_key(state.rng), 0.0
    for i in span(start, stop):
        old, new = sites.log_value[i] - cavities.mean[i], proposed.log_value[i] - cavities.mean[i]
        twice_log_ratio = (old - new) * (old + new) / cavities.variance[i]
        twice_log_ratio += 2.0 * (proposed.log_likelihood[i] - sites.log_likelihood[i])
        squared_ratio = proposals.squared_hastings[i] * exp(twice_log_ratio)
        is_accepted = 1.0 if squared_ratio > uniform(key, i) ** 2 else 0.0
        proposals.is_accepted[i] = is_accepted
        accepted += is_accepted
    count_tries(tries, stop - start, accepted)


class MetropolisSweep(Move):
    name = "values_metropolis"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        return sampler == "auto"

    def build(self) -> Program:
        state, problem, context = self.state, self.problem, self.context
        surrogates = context.surrogate, released_surrogate(context.prepared)
        self._proposals = proposals = _Proposals(*surrogates, *np.zeros((3, problem.offset.size)))

        def update(start: int, stop: int) -> Program:
            decide = [
                *evaluation(problem, state.proposed_sites, start, stop),
                _accept(state, proposals, self.tries, start, stop),
                adopt_sites(state, proposals.is_accepted, start, stop),
            ]
            either_mode = _propose_either_mode(state, proposals, start, stop)
            return [either_mode, *decide, _propose_nearby(state, proposals, start, stop), *decide]

        return sweep(state, problem, update)

    def join(self, iteration: Iteration) -> Iteration:
        return iteration._replace(sweep=self.program)

    def tune(self, anchor: Anchor) -> None:
        if self.problem.on_lattice:
            squared_width = np.exp(-2 * np.maximum(self.context.surrogate.centre, 0))
            is_measured = self.problem.data.inverse_scale > 0
            self._proposals.cell_variance[:] = _CELL_SHARE * squared_width * is_measured
