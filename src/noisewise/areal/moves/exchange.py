"""The sweep under totals: a site that changes its count may take the difference from another.

A tight total lets no site move alone. So each proposal picks one of the site's totals at random,
and a partner within it, and that total and all above it stay as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._jit import inlined, inner_kernel
from noisewise._types import Floats, Ints
from noisewise._vectormath import log, new_key, uniform
from noisewise.areal.model.likelihood import capped_exp, count_likelihood, evaluation
from noisewise.areal.model.linear import span, unsigned
from noisewise.areal.model.structures import Data, Problem
from noisewise.areal.model.totals import NONE, Tree
from noisewise.areal.moves.field import sweep
from noisewise.areal.moves.metropolis import PROPOSERS, Proposals
from noisewise.areal.moves.state import State
from noisewise.areal.steps.programs import Step
from noisewise.areal.steps.records import Program

_TICKETS_PER_SITE = 4


class Market(NamedTuple):
    """The totals, their current `sums`, and who may trade with whom.

    A site picks from the first `choices` of its leaf, that leaf's parent, and so on, the last
    being perhaps no total. A total's partners hold the `tickets` from `first` to `last`.
    """

    data: Data
    parent: Ints
    leaf: Ints
    choices: Ints
    tickets: Ints
    first: Ints
    last: Ints
    sums: Floats


def open_market(tree: Tree, counts: Floats) -> Market:
    choices = np.ones(tree.parent.size + 1, np.int64)  # The last is for sites in no total.
    for total, (parent, exact) in enumerate(zip(tree.parent, tree.evidence.exact, strict=True)):
        choices[total] = 1 if exact else 1 + choices[parent]
    tickets = np.zeros(_TICKETS_PER_SITE * counts.size, np.int64)
    first, last = np.zeros((2, tree.parent.size), np.int64)
    sums = tree.members @ counts
    return Market(tree.data, tree.parent, tree.leaf, choices[tree.leaf], tickets, first, last, sums)


def issue_tickets(market: Market, tree: Tree, sd: Floats) -> None:
    """A site whose count is less certain makes a better partner, so it gets more tickets."""
    lineage = tree.lineage()
    root = lineage[0] + 1
    share = sd * np.bincount(root)[root] / np.bincount(root, sd)[root]
    order = np.lexsort(lineage[::-1])
    held = 1 + np.floor((_TICKETS_PER_SITE - 1.001) * share[order]).astype(np.int64)
    ends = np.cumsum(held)
    market.tickets[: ends[-1]] = np.repeat(order, held)
    for totals in lineage[:, order]:
        inside = totals != NONE
        market.last[totals[inside]] = ends[inside]
        market.first[totals[inside][::-1]] = (ends - held)[inside][::-1]


@Step
def _round_proposals(state: State, start: int, stop: int) -> None:
    """Draw each proposal's count into `chance`, and turn `odds` into a margin for acceptance."""
    proposed, scratch, key = state.proposed_sites, state.scratch, new_key(state.rng)
    for i in span(start, stop):
        position, mean = proposed.position[i], scratch.cavity_mean[i]
        value = capped_exp(position)
        proposed.value[i], proposed.chance[i] = value, np.floor(value + uniform(key, i))
        old, new = state.sites.position[i] - mean, position - mean
        prior_gain = (old - new) * (old + new) / scratch.cavity_variance[i]
        scratch.odds[i] = 0.5 * (prior_gain + log(scratch.odds[i] / uniform(~key, i) ** 2))


@inlined
def _pick_partner(market: Market, site: int, chance: float) -> tuple[int, float]:
    """A partner or `NONE`, and what is left of the uniform `chance`."""
    total, place = market.leaf[site], chance * market.choices[site]
    for _ in range(int(place)):
        total = market.parent[total]
    if total == NONE:
        return NONE, 0.0
    place = (place - int(place)) * (market.last[total] - market.first[total])
    return market.tickets[market.first[total] + int(place)], place - int(place)


@inlined
def _totals_gain(market: Market, gaining: int, losing: int, change: float) -> float:
    """The change in log likelihood of the totals below those that two leaves share."""
    gain = 0.0
    while gaining != losing:
        total, step = (gaining, change) if gaining > losing else (losing, -change)
        before, index = market.sums[total], unsigned(total)
        gain += count_likelihood(market.data, index, before + step)
        gain -= count_likelihood(market.data, index, before)
        above = market.parent[index]
        gaining, losing = (above, losing) if gaining > losing else (gaining, above)
    return gain


@inlined
def _add_to_totals(market: Market, total: int, change: float) -> None:
    while total != NONE:
        market.sums[total] += change
        total = market.parent[total]


@inlined
def _partner_move(
    state: State, site: int, in_block: bool, change: float, flips: bool
) -> tuple[float, float, float]:
    """The partner's new position and value as its count falls by `change`, and its prior's gain.

    Its value moves with its count, or if it `flips` stays put and is rounded the other way. Rare
    counts arise by rounding up, so only flips can move them.
    """
    position, value, count = state.sites.position[site], state.sites.value[site], state.counts[site]
    if flips:
        weight = 1.0 - abs(count - change - value)
        before = max(1.0 - abs(count - value), 1e-300)
        return position, value, log(weight / before) if weight > 1e-300 else -math.inf
    if value - change < 1e-300:
        return position, value, -math.inf
    mean, variance = state.scratch.cavity_mean[site], state.scratch.cavity_variance[site]
    if not in_block:  # Then its own field value is given, and not integrated out.
        mean = state.process.mean[site] + state.process.field[site]
        variance = state.process.variance[site]
    moved = log(value - change)
    gain = (position - moved) * (1.0 + (0.5 * (position + moved) - mean) / variance)
    return moved, value - change, gain


@inlined
def _place(state: State, site: int, position: float, value: float, count: float) -> None:
    state.sites.position[site] = state.sites.log_value[site] = position
    state.sites.value[site], state.counts[site] = value, count


@inner_kernel
def _try_site(
    state: State, data: Data, market: Market, site: int, chance: float, start: int, stop: int
) -> None:
    proposed, counts, margin = state.proposed_sites, state.counts, state.scratch.odds
    gain, count = margin[site], proposed.chance[site]
    if gain == -math.inf:
        return
    partner, chance = _pick_partner(market, site, chance)
    partner = NONE if partner == np.int64(site) else partner
    other, change = unsigned(max(partner, 0)), count - counts[site]
    if partner != NONE:
        # Its own proposal's odds could go stale, so it loses its turn, whatever happens now.
        margin[other] = -math.inf
    if change != 0.0:
        gain += count_likelihood(data, site, count) - count_likelihood(data, site, counts[site])
        losing, left = NONE if partner == NONE else market.leaf[other], counts[other] - change
        position = value = 0.0
        if partner != NONE:
            flips = abs(change) == 1.0 and chance < 0.5
            in_block = start <= partner < stop
            position, value, prior_gain = _partner_move(state, other, in_block, change, flips)
            if prior_gain == -math.inf or left < 0.0:
                return
            gain += prior_gain + count_likelihood(data, other, left)
            gain -= count_likelihood(data, other, counts[other])
        gain += _totals_gain(market, market.leaf[site], losing, change)
        if gain > 0.0:
            _add_to_totals(market, market.leaf[site], change)
            _add_to_totals(market, losing, -change)
            if partner != NONE:
                _place(state, other, position, value, left)
    if gain > 0.0:
        _place(state, site, proposed.position[site], proposed.value[site], count)


@Step
def _trade(state: State, data: Data, market: Market, start: int, stop: int) -> None:
    key = new_key(state.rng)
    for site in span(start, stop):
        _try_site(state, data, market, site, uniform(key, site), start, stop)


def exchange_sweep(state: State, problem: Problem, proposals: Proposals, market: Market) -> Program:
    def update(*block: int) -> Program:
        trade = [_round_proposals(state, *block), _trade(state, problem.data, market, *block)]
        return [call for each in PROPOSERS for call in (each(state, proposals, *block), *trade)]

    return [*sweep(state, problem, update), *evaluation(problem, state.sites)]
