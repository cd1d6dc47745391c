"""The sweep under totals: a site that changes its count may take the difference from another.

A tight total lets no site move alone. So each proposal picks one of the site's totals at random,
and a partner within it, and that total and all above it stay as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._jit import inlined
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
from noisewise.areal.steps.records import IntRows, Program

_RARELY = 0.1
_NARROWER_PARTNERS = 4


class Market(NamedTuple):
    """The totals, their current `sums`, and who may trade with whom.

    `slack` is the variance of a total's noise, and `variance` that of a site's count.

    Row d of `ranked` lists the sites of each total of that `depth`, from its `first` to its `last`,
    the least certain first; `rank` is each site's place there. Sites take `turns` in that order.
    """

    data: Data
    parent: Ints
    depth: Ints
    slack: Floats
    leaf: Ints
    variance: Floats
    turns: Ints
    ranked: IntRows
    rank: IntRows
    first: Ints
    last: Ints
    sums: Floats


def open_market(tree: Tree, counts: Floats) -> Market:
    ranked, rank = np.zeros((2, tree.depth.max() + 1, counts.size), np.int64)
    first, last = np.zeros((2, tree.parent.size), np.int64)
    slack = np.where(tree.evidence.exact, 0, tree.evidence.sd**2 + 1e-6)
    shape = (tree.parent, tree.depth, slack, tree.leaf, np.ones(counts.size))
    turns = np.arange(counts.size)
    return Market(tree.data, *shape, turns, ranked, rank, first, last, tree.members @ counts)


def rank_partners(market: Market, tree: Tree, colours: Ints, sd: Floats) -> None:
    """Only a site whose count is about as uncertain, or more, can absorb another's change."""
    market.variance[:] = sd**2 + 0.5
    market.turns[:] = np.lexsort((-sd, np.repeat(colours[1:], np.diff(colours))))
    for totals, ranked, rank in zip(tree.lineage(), market.ranked, market.rank, strict=True):
        ranked[:] = np.lexsort((-sd, totals))
        rank[ranked] = np.arange(sd.size)
        present = np.unique(totals[totals != NONE])
        market.first[present] = np.searchsorted(totals[ranked], present, "left")
        market.last[present] = np.searchsorted(totals[ranked], present, "right")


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
    total, variance = market.leaf[site], market.variance[site]
    while total != NONE:
        # A total that is tight beside the site's usual change has to be kept. Others may give.
        slack = market.slack[total]
        stay = min(max(variance / (variance + slack), _RARELY), 1.0 - _RARELY) if slack else 1.0
        if chance < stay:
            chance /= stay
            break
        total, chance = market.parent[total], (chance - stay) / (1.0 - stay)
    if total == NONE:
        return NONE, 0.0
    depth, first = unsigned(market.depth[total]), market.first[total]
    rank = market.rank[depth, site]
    others = min(rank + _NARROWER_PARTNERS, market.last[total] - 1) - first
    # The widest are favoured: it takes many small trades to move one across its range.
    place = others * min(chance * chance, 0.999999)
    chosen = first + int(place)
    return market.ranked[depth, unsigned(chosen + (chosen >= rank and others > 0))], place - int(
        place
    )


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


@inlined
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
    for turn in span(start, stop):
        _try_site(
            state, data, market, unsigned(market.turns[turn]), uniform(key, turn), start, stop
        )


def exchange_sweep(state: State, problem: Problem, proposals: Proposals, market: Market) -> Program:
    def update(*block: int) -> Program:
        trade = [_round_proposals(state, *block), _trade(state, problem.data, market, *block)]
        return [call for each in PROPOSERS for call in (each(state, proposals, *block), *trade)]

    return [*sweep(state, problem, update), *evaluation(problem, state.sites)]
