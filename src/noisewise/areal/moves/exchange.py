"""The sweep under totals: a site that changes its count may take the difference from another.

A tight total lets no site move alone. So each proposal picks one of the site's totals at random,
and a partner within it, and that total and all above it stay as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined
from noisewise._engine.records import IntRows, Program
from noisewise._engine.steps import Step
from noisewise._engine.vectormath import log, new_key, uniform
from noisewise._types import Floats, Ints
from noisewise.areal.model.likelihood import capped_exp, count_likelihood, evaluation
from noisewise.areal.model.linear import span, unsigned
from noisewise.areal.model.structures import Data, Problem
from noisewise.areal.model.totals import NONE, Tree
from noisewise.areal.moves.field import sweep
from noisewise.areal.moves.metropolis import PROPOSERS, Proposals
from noisewise.areal.moves.state import State

_LEAST_STAY, _MOST_STAY = 0.1, 0.8
_SITES_IN_CACHE = 10_000
_ROUNDS = 2  # A trade needs two sites to agree, so they get twice the usual proposals.


class Market(NamedTuple):
    """The totals, their current `sums`, and who may trade with whom.

    `stay` is the chance of trading within a total, and not looking to the one above. Row d of
    `ranked` lists the sites of each total of that `depth`, from its `first`, the least certain
    first; `rank` is each site's place there. Sites take `turns` in that order too.
    """

    data: Data
    parent: Ints
    depth: Ints
    leaf: Ints
    stay: Floats
    turns: Ints
    ranked: IntRows
    rank: IntRows
    first: Ints
    sums: Floats


def open_market(tree: Tree, counts: Floats) -> Market:
    ranked, rank = np.zeros((2, tree.depth.max() + 1, counts.size), np.int64)
    stay, first = np.zeros(tree.parent.size), np.zeros(tree.parent.size, np.int64)
    shape, sums = (tree.parent, tree.depth, tree.leaf), tree.members @ counts
    return Market(tree.data, *shape, stay, np.arange(counts.size), ranked, rank, first, sums)


def rank_partners(market: Market, tree: Tree, colours: Ints, sd: Floats) -> None:
    """Only a site whose count is less certain can absorb another's change.

    A partner has therefore had its turn, and no proposal's odds go stale before it is judged.
    """
    if sd.size > _SITES_IN_CACHE:  # Within a few wide bands, turns follow the order of memory.
        sd = 2 ** (np.round(2 * np.log2(sd + 0.25)) / 2)
    market.turns[:] = np.lexsort((-sd, np.repeat(colours[1:], np.diff(colours))))
    for totals, ranked, rank in zip(tree.lineage(), market.ranked, market.rank, strict=True):
        ranked[:] = np.lexsort((-sd, totals))
        rank[ranked] = np.arange(sd.size)
        present = np.unique(totals[totals != NONE])
        market.first[present] = np.searchsorted(totals[ranked], present)
    # A total that is tight beside its sites has to be kept. Others may give.
    widest = sd[market.ranked[tree.depth, market.first]] ** 2 + 0.5
    stay = np.clip(widest / (widest + tree.evidence.sd**2), _LEAST_STAY, _MOST_STAY)
    market.stay[:] = np.where(tree.evidence.exact, 1 - _LEAST_STAY, stay)


@Step
def _round_proposals(state: State, start: int, stop: int) -> None:
    """Draw each proposal's count into `chance`, and turn `odds` into a margin for acceptance.

    A second margin, for the part of the partner and the totals, goes in `slope`.
    """
    proposed, scratch, key = state.proposed_sites, state.scratch, new_key(state.rng)
    for i in span(start, stop):
        value = capped_exp(proposed.position[i])
        proposed.value[i], proposed.chance[i] = value, np.floor(value + uniform(key, i))
    for i in span(start, stop):
        mean = scratch.cavity_mean[i]
        old, new = state.sites.position[i] - mean, proposed.position[i] - mean
        prior_gain = (old - new) * (old + new) / scratch.cavity_variance[i]
        scratch.odds[i] = 0.5 * (prior_gain + log(scratch.odds[i] / uniform(~key, i) ** 2))
    key = new_key(state.rng)
    for i in span(start, stop):
        proposed.slope[i] = -log(uniform(key, i))


@inlined
def _pick_partner(market: Market, site: int, chance: float) -> tuple[int, float]:
    """A partner or `NONE`, and what is left of the uniform `chance`."""
    total = market.leaf[site]
    while total != NONE:
        index = unsigned(total)
        depth, first, stay = unsigned(market.depth[index]), market.first[index], market.stay[index]
        wider = market.rank[depth, site] - first
        if wider > 0 and chance < stay:
            # The widest are favoured: it takes many small trades to move one across its range.
            place = wider * (chance / stay) ** 2
            return market.ranked[depth, unsigned(first + int(place))], place - int(place)
        chance = (chance - stay) / (1.0 - stay) if wider > 0 else chance
        total = market.parent[index]
    return NONE, 0.0


@inlined
def _shift_totals(market: Market, gaining: int, losing: int, change: float, keep: bool) -> float:
    """The change in log likelihood of the totals below those that two leaves share."""
    gain = 0.0
    while gaining != losing:
        total, step = (gaining, change) if gaining > losing else (losing, -change)
        index = unsigned(total)
        if keep:
            market.sums[index] += step
        else:
            gain += count_likelihood(market.data, index, market.sums[index] + step)
            gain -= count_likelihood(market.data, index, market.sums[index])
        above = market.parent[index]
        gaining, losing = (above, losing) if gaining > losing else (gaining, above)
    return gain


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
def _settle_with_partner(
    state: State, data: Data, market: Market, site: int, chance: float, block: tuple[int, int]
) -> bool:
    """Whether the totals and a partner take the site's change. If so, they are updated."""
    change, gain = (
        state.proposed_sites.chance[site] - state.counts[site],
        state.proposed_sites.slope[site],
    )
    partner, chance = _pick_partner(market, site, chance)
    other, losing, position, value = unsigned(max(partner, 0)), NONE, 0.0, 0.0
    left = state.counts[other] - change
    if partner != NONE:
        flips, in_block = abs(change) == 1.0 and chance < 0.5, block[0] <= partner < block[1]
        position, value, prior_gain = _partner_move(state, other, in_block, change, flips)
        if prior_gain == -math.inf or left < 0.0:
            return False
        gain += prior_gain + count_likelihood(data, other, left)
        gain -= count_likelihood(data, other, state.counts[other])
        losing = market.leaf[other]
    if not gain + _shift_totals(market, market.leaf[site], losing, change, False) > 0.0:
        return False
    _shift_totals(market, market.leaf[site], losing, change, True)
    if partner != NONE:
        _place(state, other, position, value, left)
    return True


@Step
def _trade(state: State, data: Data, market: Market, start: int, stop: int) -> None:
    """Delayed acceptance (Christen and Fox, 2005): most bad proposals never need a partner."""
    proposed, counts, margin = state.proposed_sites, state.counts, state.scratch.odds
    key = new_key(state.rng)
    for i in span(start, stop):
        margin[i] += count_likelihood(data, i, proposed.chance[i])
        margin[i] -= count_likelihood(data, i, counts[i])
    for turn in span(start, stop):
        i = unsigned(market.turns[turn])
        if margin[i] > 0.0 and (
            proposed.chance[i] == counts[i]
            or _settle_with_partner(state, data, market, i, uniform(key, i), (start, stop))
        ):
            _place(state, i, proposed.position[i], proposed.value[i], proposed.chance[i])


def exchange_sweep(state: State, problem: Problem, proposals: Proposals, market: Market) -> Program:
    def update(*block: int) -> Program:
        trade = [_round_proposals(state, *block), _trade(state, problem.data, market, *block)]
        return [
            call
            for each in PROPOSERS * _ROUNDS
            for call in (each(state, proposals, *block), *trade)
        ]

    return [*sweep(state, problem, update), *evaluation(problem, state.sites)]
