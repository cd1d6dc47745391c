"""Which values of a block are rounded up, given that its counts have a known sum."""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import FloatRows
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import new_key, uniform
from noisewise._types import Floats, Ints
from noisewise.areal.model.linear import copy, span, unsigned
from noisewise.areal.model.process import Density
from noisewise.areal.model.structures import Sites
from noisewise.areal.model.totals import LARGEST_BLOCK
from noisewise.areal.moves.state import State

_IMPOSSIBLE = -1e9
_SMALL_BLOCK = 16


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
def weigh_roundings(pins: Pins, sites: Sites) -> None:
    for block in range(pins.count_sums.size):
        chance = _fill_table(pins, sites, block)[1]
        first = pins.members[pins.starts[block]]
        sites.rounding[first] = math.log(chance) if chance > 0.0 else _IMPOSSIBLE


@Step
def feel_roundings(pins: Pins, sites: Sites, felt: Sites) -> None:
    """Copy the likelihoods to `felt`, with the slope of each small block's chance of its sum.

    A large block's chance hardly moves, so trajectories do without its slope.
    """
    copy(felt.log_likelihood, sites.log_likelihood)
    copy(felt.slope, sites.slope)
    table, rest = pins.table, pins.table[-1]
    for block in range(pins.count_sums.size):
        start, size = pins.starts[block], pins.starts[block + 1] - pins.starts[block]
        ups, chance = _fill_table(pins, sites, block) if size <= _SMALL_BLOCK else (0, 0.0)
        if not chance > 0.0:
            continue
        for k in span(0, ups + 2):  # the chance of the sum, given k round-ups among earlier sites
            rest[k] = k == unsigned(ups)
        for row in range(size - 1, -1, -1):
            i, before = unsigned(pins.members[start + row]), table[unsigned(row)]
            up, value, by_chance = sites.chance[i], sites.value[i], 0.0
            for k in span(0, ups + 1):
                rise = rest[k + unsigned(1)] - rest[k]
                by_chance += before[k] * rise
                rest[k] += up * rise
            fraction = value - np.floor(value)
            by_value = up * (1.0 - up) / (fraction * (1.0 - fraction) + 1e-300)
            felt.slope[i] += value * by_value * by_chance / chance


@Step
def add_roundings(density: Density, sites: Sites) -> None:
    value = 0.0
    for i in span(0, sites.rounding.size):
        value += sites.rounding[i]
        density.of_site[i] += sites.rounding[i]
    density.value[0] += value


@Step
def draw_roundings(state: State, pins: Pins) -> None:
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
