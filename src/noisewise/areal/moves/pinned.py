"""Dragging the sites under totals: within each block the sum stays as it is.

Two sums are kept. The residuals slide along one fixed direction until the block's values have
their old sum, which is a change of variables with Jacobian 1 / Σ value·drift. And the roundings
are summed out, given that the counts have their old sum, so no total changes at all.
"""

import math

import numpy as np

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import Program
from noisewise._engine.steps import Step
from noisewise.areal.model.likelihood import capped_exp, evaluation
from noisewise.areal.model.linear import span, unsigned
from noisewise.areal.model.structures import Problem, Process, Sites
from noisewise.areal.moves.carry import Carry, carried_terms, find_residuals, place_sites
from noisewise.areal.moves.roundings import (
    Pins,
    add_roundings,
    draw_roundings,
    feel_roundings,
    weigh_roundings,
)
from noisewise.areal.moves.state import State, Surrogate

_MOST_STEPS = 30
_SETTLED = 1e-4  # Halley's method cubes the error, so a step this small leaves only rounding.


@Step
def _note_sums(state: State, pins: Pins) -> None:
    for block in range(pins.value_sums.size):
        values = counts = 0.0
        for place in span(pins.starts[block], pins.starts[block + 1]):
            site = unsigned(pins.members[place])
            values += state.sites.value[site]
            counts += state.counts[site]
        pins.value_sums[block], pins.count_sums[block] = values, counts


@inner_kernel
def _slide(pins: Pins, block: int) -> float:
    """A step of Halley's method on the log of the block's sum. Returns a site's largest move."""
    start, stop = pins.starts[block], pins.starts[block + 1]
    total = first = second = fastest = 0.0
    for place in span(start, stop):
        value, drift = pins.value[place], pins.drift[place]
        total, first, second = total + value, first + value * drift, second + value * drift * drift
        fastest += drift * drift
    newton = math.log(pins.value_sums[block] / total) * total / first
    step = newton / max(1.0 + 0.5 * newton * (second / first - first / total), 0.7)
    for place in span(start, stop):
        pins.position[place] += step * pins.drift[place]
    return abs(step) * math.sqrt(fastest)


@Step
def _restore_sums(state: State, pins: Pins) -> None:
    position = state.proposed_sites.position
    for place in span(0, pins.members.size):
        site = unsigned(pins.members[place])
        pins.position[place] = position[site]
        pins.drift[place] = state.scratch.spread[site] * pins.direction[place]
    for attempt in range(_MOST_STEPS):
        for place in span(0, pins.members.size):
            pins.value[place] = capped_exp(pins.position[place])
        settled = True
        for block in range(pins.value_sums.size):
            if _slide(pins, block) > _SETTLED:
                settled = False
                if attempt == _MOST_STEPS - 1:
                    pins.position[pins.starts[block]] = math.nan  # which every move rejects
        if settled:
            break
    for place in span(0, pins.members.size):
        position[unsigned(pins.members[place])] = pins.position[place]


@Step
def _feel_pins(state: State, pins: Pins, sites: Sites, process: Process, felt: Sites) -> None:
    """Add to the likelihoods in `felt` each block's Jacobian and the force of its sum."""
    for block in range(pins.value_sums.size):
        start, stop = pins.starts[block], pins.starts[block + 1]
        rate = bend = push = 0.0
        for place in span(start, stop):
            i = unsigned(pins.members[place])
            drift = pins.drift[place] = state.scratch.spread[i] * pins.direction[place]
            departure = sites.position[i] - process.mean[i] - process.field[i]
            push += drift * (felt.slope[i] - departure / process.variance[i])
            rate += sites.value[i] * drift
            bend += sites.value[i] * drift * drift
        force = push - bend / rate
        felt.log_likelihood[pins.members[start]] -= math.log(rate)
        for place in span(start, stop):
            i = unsigned(pins.members[place])
            felt.slope[i] -= sites.value[i] * (pins.drift[place] + force) / rate
            pins.value[place] = sites.value[i] * pins.drift[place] / rate


@Step
def _feel_spreads(state: State, pins: Pins, process: Process) -> None:
    """The Jacobian depends on each variance through the drift too. Follows `_feel_pins`."""
    for place in span(0, pins.members.size):
        i = unsigned(pins.members[place])
        share = pins.value[place]
        state.density.by_variance[i] -= (
            0.5 * share * (state.scratch.spread[i] / process.variance[i]) ** 2
        )


def pinned(state: State, problem: Problem, fitted: Surrogate, pins: Pins) -> Carry:
    """For use within `with_pins`."""
    density, proposed = state.density, state.proposed_sites
    log_likelihood, slope = np.zeros((2, proposed.position.size))

    def terms(sites: Sites, process: Process) -> Program:
        felt = sites._replace(log_likelihood=log_likelihood, slope=slope)
        feel = [feel_roundings(pins, sites, felt), _feel_pins(state, pins, sites, process, felt)]
        return [
            *feel,
            carried_terms(density, felt, process, fitted),
            _feel_spreads(state, pins, process),
        ]

    here = [find_residuals(state, fitted), *terms(state.sites, state.process)]
    there = [place_sites(state, fitted), _restore_sums(state, pins), *evaluation(problem, proposed)]
    return Carry(
        True,
        [*here, add_roundings(density, state.sites)],
        [*there, *terms(proposed, state.proposed_process)],
        [weigh_roundings(pins, proposed), add_roundings(density, proposed)],
    )


def with_pins(state: State, pins: Pins, moves: Program) -> Program:
    """Makes `moves` with the roundings summed out, and then draws those again."""
    before = [_note_sums(state, pins), weigh_roundings(pins, state.sites)]
    return [*before, *moves, draw_roundings(state, pins)]
