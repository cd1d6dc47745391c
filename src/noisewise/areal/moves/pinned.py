"""Dragging the sites under totals: within each block the sum stays as it is.

Two sums are kept. The residuals slide along one fixed direction until the block's values have
their old sum, which is a change of variables with Jacobian 1 / Σ value·drift. And the roundings
are summed out, given that the counts have their old sum, so no total changes at all.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._jit import inner_kernel
from noisewise._types import Floats, Ints
from noisewise._vectormath import new_key, uniform
from noisewise.areal.model.likelihood import capped_exp, evaluation
from noisewise.areal.model.linear import copy, span, unsigned
from noisewise.areal.model.process import Density
from noisewise.areal.model.structures import Problem, Process, Sites
from noisewise.areal.model.totals import LARGEST_BLOCK
from noisewise.areal.moves.carry import Carry, carried_terms, find_residuals, place_sites
from noisewise.areal.moves.state import State, Surrogate
from noisewise.areal.steps.programs import Step
from noisewise.areal.steps.records import FloatRows, Program

_MOST_STEPS = 30
_SETTLED = 1e-4  # Halley's method cubes the error, so a step this small leaves only rounding.
_IMPOSSIBLE = -1e9


class Pins(NamedTuple):
    """Blocks of sites in compressed rows, and the sites in none. Then what is kept for each block.

    The last arrays follow the order of `members`; `direction` is the one that warm-up learns.
    """

    starts: Ints
    members: Ints
    free: Ints
    value_sums: Floats
    count_sums: Floats
    table: FloatRows
    direction: Floats
    position: Floats
    drift: Floats
    value: Floats


def new_pins(members: Ints, starts: Ints, sites: int) -> Pins:
    free, table = np.setdiff1d(np.arange(sites), members), np.zeros((LARGEST_BLOCK + 1,) * 2)
    sums, rows = np.zeros((2, starts.size - 1)), np.ones((4, members.size))
    return Pins(starts, members, free, sums[0], sums[1], table, *rows)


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
    """Copy the likelihoods to `felt`, adding each block's Jacobian and the force of its sum."""
    copy(felt.log_likelihood, sites.log_likelihood)
    copy(felt.slope, sites.slope)
    for block in range(pins.value_sums.size):
        start, stop = pins.starts[block], pins.starts[block + 1]
        rate = bend = push = 0.0
        for place in span(start, stop):
            i = unsigned(pins.members[place])
            drift = pins.drift[place] = state.scratch.spread[i] * pins.direction[place]
            departure = sites.position[i] - process.mean[i] - process.field[i]
            push += drift * (sites.slope[i] - departure / process.variance[i])
            rate += sites.value[i] * drift
            bend += sites.value[i] * drift * drift
        force = push - bend / rate
        felt.log_likelihood[pins.members[start]] -= math.log(rate)
        for place in span(start, stop):
            i = unsigned(pins.members[place])
            felt.slope[i] -= sites.value[i] * (pins.drift[place] + force) / rate


@inner_kernel
def _fill_table(pins: Pins, sites: Sites, block: int) -> tuple[int, float]:
    """How many of the block's sites must round up, and the chance of that.

    Leaves in row r, column k of the table the chance that k of its first r sites do.
    """
    members, table = pins.members[pins.starts[block] : pins.starts[block + 1]], pins.table
    lacking = pins.count_sums[block]
    for site in members:
        lacking -= np.floor(sites.value[site])
    if not 0.0 <= lacking <= members.size:
        return 0, 0.0
    ups = int(lacking)
    table[0, 0] = 1.0  # and the rest of this row stays zero
    for row in span(0, members.size):
        before, after = table[row], table[row + unsigned(1)]
        chance = sites.chance[unsigned(members[row])]
        after[0] = (1.0 - chance) * before[0]
        for k in span(0, ups):
            after[k + unsigned(1)] = (1.0 - chance) * before[k + unsigned(1)] + chance * before[k]
    return ups, table[members.size, ups]


@Step
def _weigh_roundings(pins: Pins, sites: Sites) -> None:
    for block in range(pins.count_sums.size):
        chance = _fill_table(pins, sites, block)[1]
        first = pins.members[pins.starts[block]]
        sites.rounding[first] = math.log(chance) if chance > 0.0 else _IMPOSSIBLE


@Step
def _add_roundings(density: Density, sites: Sites) -> None:
    value = 0.0
    for i in span(0, sites.rounding.size):
        value += sites.rounding[i]
        density.of_site[i] += sites.rounding[i]
    density.value[0] += value


@Step
def _draw_roundings(state: State, pins: Pins) -> None:
    sites, table, key = state.sites, pins.table, new_key(state.rng)
    for site in pins.free:
        state.counts[site] = np.floor(sites.value[site]) + (uniform(key, site) < sites.chance[site])
    for block in range(pins.count_sums.size):
        ups, chance = _fill_table(pins, sites, block)
        if not chance > 0.0:  # Only rounding error in a huge count gets here. The old ones stand.
            continue
        start = pins.starts[block]
        for row in range(pins.starts[block + 1] - start - 1, -1, -1):
            site = unsigned(pins.members[start + row])
            stays = (1.0 - sites.chance[site]) * table[row, ups]
            goes = sites.chance[site] * table[row, max(ups - 1, 0)] * (ups > 0)
            rounds_up = uniform(key, site) * (stays + goes) < goes
            state.counts[site] = np.floor(sites.value[site]) + rounds_up
            ups -= rounds_up


def pinned(state: State, problem: Problem, fitted: Surrogate, pins: Pins) -> Carry:
    """For use within `with_pins`."""
    density, proposed = state.density, state.proposed_sites
    log_likelihood, slope = np.zeros((2, proposed.position.size))

    def terms(sites: Sites, process: Process) -> Program:
        felt = sites._replace(log_likelihood=log_likelihood, slope=slope)
        feel = _feel_pins(state, pins, sites, process, felt)
        return [feel, carried_terms(density, felt, process, fitted)]

    here = [find_residuals(state, fitted), *terms(state.sites, state.process)]
    there = [place_sites(state, fitted), _restore_sums(state, pins), *evaluation(problem, proposed)]
    return Carry(
        True,
        [*here, _add_roundings(density, state.sites)],
        [*there, *terms(proposed, state.proposed_process)],
        [_weigh_roundings(pins, proposed), _add_roundings(density, proposed)],
    )


def with_pins(state: State, pins: Pins, moves: Program) -> Program:
    """Makes `moves` with the roundings summed out, and then draws those again."""
    before = [_note_sums(state, pins), _weigh_roundings(pins, state.sites)]
    return [*before, *moves, _draw_roundings(state, pins)]
