"""Metropolis-Hastings moves of the counts, given the parameters.

They change what the pools hold fixed: counts outside their windows, and the values of totals. A
row moves alone, or takes its change from a partner under one of its totals, which keeps that total.
They apply to every model, and `make_proposals` tunes them.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import array_kernel, inlined
from noisewise._engine.vectormath import exp
from noisewise._types import Bools, Floats, Ints
from noisewise.areal.counts.density import Workspace
from noisewise.areal.counts.distribution import (
    constant_terms,
    count_terms,
    outlier_probability,
    usual_probability,
)
from noisewise.areal.counts.likelihoods import log_likelihood
from noisewise.areal.counts.pools import cell, window_offset
from noisewise.areal.counts.problem import PreparedCounts, Problem
from noisewise.areal.counts.summing import draw_from_pools, draw_from_windows
from noisewise.areal.counts.tree import NONE, lineage

NAME = "counts_metropolis"

# The mean number of visits in an iteration: to a row that no pool redraws, to one that seldom
# leaves its window, and to all the rows directly inside one total.
_VISITS_IF_HELD, _FEWEST_VISITS, _VISITS_TO_A_TOTAL = 2, 0.1, 4
_VISITS_IF_HELD_IN_A_TOTAL, _VISITS_IF_WIDE_IN_A_TOTAL = 5, 2
_MOST_VISITS = 2  # to a row that a pool redraws
# How many SDs above its mean a count must reach: beyond its window, to count as held or as able to
# leave; and for its proposals on the log scale to stop.
_HELD_SDS, _LEAVING_SDS, _CEILING_SDS = 2, 3, 4
_T_SCALE = 0.9  # of a proposal, in SDs of the normal law that it stands for
_LEAST_SPREAD = 0.3  # of a wide row, as a share of its noise or its count, whichever is less
# A row may be empty if it is within so many noise SDs of zero, and so many times its size.
_UNLUCKY_SDS, _FAR_ABOVE, _VISITS_IF_TWO_MODES = 20, 3, 10
_PARTNER_SLOTS = 4  # for each row, on average
_ROOM_POWERS = (1, 3)  # Half the slots go by each of these powers of a row's SD.
# The shares of a wide row's proposals that are a random walk, that are even on the log scale, and
# that share out its count and its partner's afresh.
_WALK_SHARE, _LOG_SCALE_SHARE, _SHARE_OUT_SHARE = 0.15, 0.15, 0.15


class Proposals(NamedTuple):
    """What steers the moves. `centre` and `precision` give a rough normal law for each unit.

    The rows of total t fill `partners` from `partner_starts[t]` to `partner_ends[t]`, each as often
    as it has room to move. `ceiling` bounds a wide row's proposals on the log scale, or is 0.
    `sweep_partners` has a row for each sweep of `_redraw_rows`, and a column for each total.
    """

    visits: Floats
    is_wide: Bools
    ceiling: Floats
    centre: Floats
    precision: Floats
    partners: Ints
    partner_starts: Ints
    partner_ends: Ints
    sweep_partners: Ints


class Scratch(NamedTuple):
    """The units that one move changes, with their signs; each row's known terms, or NaN."""

    units: Ints
    signs: Floats
    constants: Floats
    probabilities: Floats


def allocate_scratch(problem: Problem) -> Scratch:
    longest = 2 * problem.tree.depth.max(initial=0) + 4
    return Scratch(
        np.zeros(longest, np.int64), np.zeros(longest), *np.zeros((2, problem.peaks.size))
    )


def _sweep_partners(prepared: PreparedCounts, sd: Floats) -> Ints:
    """None for a first sweep. For a second, each total's least certain row that has no window.

    Otherwise a large row could move only as far at a time as its total's noise allows.
    """
    tree, has_window = prepared.problem.tree, prepared.problem.windows.of_row != NONE
    partners = np.full((2, tree.parent.size + 1), NONE)
    rows = np.flatnonzero(~has_window & ~prepared.row_evidence.exact)
    rows = rows[np.argsort(sd[rows], kind="stable")]
    partners[1, tree.leaf[rows]] = rows  # The last of each total stays. `NONE` is the spare column.
    return partners[: 1 + (partners[1, :-1] != NONE).any()]


def make_proposals(prepared: PreparedCounts, mean: Floats, variance: Floats) -> Proposals:
    """From estimates of each row's posterior `mean` and `variance`."""
    problem, evidence, rows = prepared.problem, prepared.evidence, mean.size
    tree, windows, own = problem.tree, problem.windows, prepared.row_evidence
    movable, width = problem.measured & ~own.exact, windows.width
    is_wide = movable & ((own.highest - own.lowest >= width) | (windows.of_row == NONE))
    # Far above its size, a row may as well be an empty one with very unlucky noise: a second mode.
    may_be_empty = movable & (own.centre < _UNLUCKY_SDS * own.sd)
    may_be_empty &= _FAR_ABOVE * prepared.sizes < own.lowest
    may_be_empty &= ~prepared.model.withheld
    is_wide |= may_be_empty
    # A short warm-up can miss most of a wide row's range, and proposals would go on missing it.
    least_sd = _LEAST_SPREAD * np.minimum(own.sd, mean + 1)
    variance = np.where(is_wide, np.maximum(variance, least_sd**2), variance)
    sd = np.sqrt(variance)
    is_held = is_wide & ((windows.of_row == NONE) | (mean + _HELD_SDS * sd > width))
    is_held[problem.combs.row] = False
    ceiling = np.where(is_wide & (windows.of_row != NONE), mean + _CEILING_SDS * sd + width, 0)
    ceiling[may_be_empty] = own.highest[may_be_empty] + width

    start = np.append(windows.start, 0)[windows.of_row]
    reach = _LEAVING_SDS * sd
    may_leave = is_wide | (mean + reach > start + width) | ((start > 0) & (mean - reach < start))
    siblings = np.append(np.diff(tree.child_starts), np.inf)[tree.leaf]
    visits = np.clip(
        _VISITS_TO_A_TOTAL / siblings, np.where(may_leave, 1, _FEWEST_VISITS), _MOST_VISITS
    )
    visits[is_wide & (tree.leaf != NONE)] = _VISITS_IF_WIDE_IN_A_TOTAL

    totals = lineage(tree)
    order = np.lexsort(totals[::-1])
    # Half the slots favour the few rows with the most room, which can take a large change.
    room = sd[order] * (tree.leaf[order] != NONE)
    shares = sum(room**power / (np.mean(room**power) + 1e-9) for power in _ROOM_POWERS)
    slots = np.ceil(0.5 * _PARTNER_SLOTS * shares).astype(np.int64) * movable[order]
    starts, ends = (
        np.full(tree.parent.size + 1, slots.sum()),
        np.zeros(tree.parent.size + 1, np.int64),
    )
    for level in totals[:, order]:  # `NONE` indexes the spare last place.
        np.minimum.at(starts, level, np.cumsum(slots) - slots)
        np.maximum.at(ends, level, np.cumsum(slots))
    with np.errstate(divide="ignore"):
        precision = np.concatenate([1 / (variance + 1 / 12), evidence.sd[rows:] ** -2.0])
    if_held = np.where(tree.leaf == NONE, _VISITS_IF_HELD, _VISITS_IF_HELD_IN_A_TOTAL)
    return Proposals(
        visits=np.where(
            may_be_empty, _VISITS_IF_TWO_MODES, np.where(is_held, if_held, visits * movable)
        ),
        is_wide=is_wide,
        ceiling=ceiling,
        centre=np.concatenate([mean, evidence.centre[rows:]]),
        precision=precision,
        partners=np.repeat(order, slots),
        partner_starts=starts,
        partner_ends=ends,
        sweep_partners=_sweep_partners(prepared, sd),
    )


@inlined
def _ratio(log_ratio: float) -> float:
    return 0.0 if log_ratio < -700 else exp(min(log_ratio, 700.0))


@array_kernel
def _probability(
    shapes: Floats, outlier_scale: Floats, constants: Floats, row: int, count: float
) -> float:
    r, b, a = shapes[0, row], shapes[1, row], shapes[2, row]
    if math.isnan(constants[row]):
        constants[row] = constant_terms(r, b, a)[0]
    usual = usual_probability(constants[row] + count_terms(count, r, b, a)[0])
    return usual + outlier_probability(count, outlier_scale[row])


@inlined
def _row_probability(
    problem: Problem, work: Workspace, scratch: Scratch, row: int, count: float
) -> float:
    """The prior probability of `count`, read from the row's window if that has it."""
    windows = problem.windows
    offset, window = window_offset(windows, row, count), windows.of_row[row]
    if offset == NONE:
        return _probability(
            work.rows.shapes, problem.design.outlier_scale, scratch.constants, row, count
        )
    at = cell(windows, window, offset)
    return (work.sums.usual[at] + windows.outlying[at]) / windows.likelihood[at]


@inlined
def _choose_units(
    rng: np.random.Generator, problem: Problem, proposals: Proposals, row: int, scratch: Scratch
) -> int:
    """List the row, any partner, and the totals that hold just one of them. Returns how many."""
    tree, units, signs = problem.tree, scratch.units, scratch.signs
    units[0], signs[0], size = row, 1.0, 1
    own, other = tree.leaf[row], NONE
    if own != NONE:
        shared = own
        for _ in range(int(rng.random() * (tree.depth[own] + 2))):
            shared = tree.parent[shared]
        if shared != NONE:
            first, end = proposals.partner_starts[shared], proposals.partner_ends[shared]
            partner = row
            for _ in range(_PARTNER_SLOTS):
                if partner == row:
                    partner = proposals.partners[first + int(rng.random() * (end - first))]
            if partner == row:
                return 0
            units[1], signs[1], size, other = partner, -1.0, 2, tree.leaf[partner]
    while own != other:  # A total is numbered after its parent, so the later is no ancestor.
        units[size], signs[size] = tree.leaf.size + max(own, other), 1.0 if own > other else -1.0
        own, other = (tree.parent[own], other) if own > other else (own, tree.parent[other])
        size += 1
    return size


@inlined
def _propose(
    rng: np.random.Generator, proposals: Proposals, counts: Floats, scratch: Scratch, size: int
) -> tuple[float, float]:
    """A change in the first unit's count, and the Hastings ratio. Counts are spread over cells."""
    row, precision, centre = scratch.units[0], 0.0, 0.0
    for j in range(size):
        unit = scratch.units[j]
        precision += proposals.precision[unit]
        centre += (
            proposals.precision[unit] * scratch.signs[j] * (proposals.centre[unit] - counts[unit])
        )
    if precision == math.inf:  # The move would change an exact total.
        return 0.0, 1.0
    kind = rng.random() if proposals.is_wide[row] else 1.0
    uniform, jitter = rng.random(), rng.random()
    if (
        1.0 - _SHARE_OUT_SHARE < kind < 1.0
        and size > 1
        and scratch.units[1] < proposals.visits.size
    ):
        # A total may tell of a cluster, but not which row has it. So swap, or split at random.
        own, other = counts[row], counts[scratch.units[1]]
        return other - own if jitter < 0.5 else np.floor(uniform * (own + other + 1.0)) - own, 1.0
    if kind < _LOG_SCALE_SHARE and proposals.ceiling[row] > 0:
        old, new = counts[row] + 1.0 + jitter, proposals.ceiling[row] ** uniform
        return np.floor(new) - 1.0 - counts[row], new / old if old < proposals.ceiling[row] else 0.0
    # Student's t with two degrees of freedom has a closed quantile function, and forgiving tails.
    scale = _T_SCALE / math.sqrt(precision)
    new = (2.0 * uniform - 1.0) / math.sqrt(2.0 * uniform * (1.0 - uniform) + 1e-30)
    if kind < _LOG_SCALE_SHARE + _WALK_SHARE:
        return np.rint(new * (scale + 0.5)), 1.0
    old = (jitter - 0.5 - centre / precision) / scale
    ratio = (2.0 + new * new) / (2.0 + old * old)
    return np.rint(centre / precision + scale * new), ratio * math.sqrt(ratio)


@inlined
def _move(
    rng: np.random.Generator,
    problem: Problem,
    proposals: Proposals,
    work: Workspace,
    scratch: Scratch,
    row: int,
    counts: Floats,
) -> bool:
    units, signs, rows = scratch.units, scratch.signs, problem.peaks.size
    size = _choose_units(rng, problem, proposals, row, scratch)
    if size == 0:
        return False
    change, ratio = _propose(rng, proposals, counts, scratch, size)
    if change == 0:
        return False
    log_ratio = 0.0
    for j in range(size):
        unit, new = units[j], counts[units[j]] + signs[j] * change
        if not 0 <= new < 2.0**53:
            return False
        log_ratio += log_likelihood(problem.likelihoods, unit, new)
        log_ratio -= log_likelihood(problem.likelihoods, unit, counts[unit])
    of_row = latest = 0.0
    for j in range(min(size, 2)):
        unit = units[j]
        if unit < rows:
            if math.isnan(scratch.probabilities[unit]):
                scratch.probabilities[unit] = _row_probability(
                    problem, work, scratch, unit, counts[unit]
                )
            latest = _row_probability(
                problem, work, scratch, unit, counts[unit] + signs[j] * change
            )
            of_row = latest if j == 0 else of_row
            ratio *= latest / scratch.probabilities[unit]
    if not rng.random() < ratio * _ratio(log_ratio):
        return False
    for j in range(size):
        counts[units[j]] += signs[j] * change
        if units[j] < rows:
            scratch.probabilities[units[j]] = latest if j else of_row
    return True


@inlined
def _partner_accepts(
    rng: np.random.Generator,
    problem: Problem,
    work: Workspace,
    scratch: Scratch,
    row: int,
    change: float,
    counts: Floats,
) -> bool:
    """Offer `row` a `change`, and make it if it is accepted."""
    old, new = counts[row], counts[row] + change
    if new < 0:
        return False
    if math.isnan(scratch.probabilities[row]):
        scratch.probabilities[row] = _row_probability(problem, work, scratch, row, old)
    probability = _row_probability(problem, work, scratch, row, new)
    log_ratio = log_likelihood(problem.likelihoods, row, new)
    log_ratio -= log_likelihood(problem.likelihoods, row, old)
    if not rng.random() * scratch.probabilities[row] < probability * _ratio(log_ratio):
        return False
    counts[row], scratch.probabilities[row] = new, probability
    return True


@inlined
def _totals_accept(
    rng: np.random.Generator, problem: Problem, leaf: int, change: float, counts: Floats
) -> bool:
    """Offer `change` to total `leaf` and those above it, and make it if it is accepted."""
    rows, log_ratio, total = problem.peaks.size, 0.0, leaf
    while total != NONE:
        unit, total = rows + total, problem.tree.parent[total]
        log_ratio += log_likelihood(problem.likelihoods, unit, counts[unit] + change)
        log_ratio -= log_likelihood(problem.likelihoods, unit, counts[unit])
    if log_ratio < 0 and not rng.random() < _ratio(log_ratio):
        return False
    while leaf != NONE:
        counts[rows + leaf] += change
        leaf = problem.tree.parent[leaf]
    return True


@array_kernel
def _redraw_rows(
    rng: np.random.Generator,
    problem: Problem,
    partners: Ints,
    work: Workspace,
    scratch: Scratch,
    counts: Floats,
    tries: Floats,
) -> None:
    """Offer each row under a total a count from its window.

    The row's own prior and likelihood then cancel. Its total's partner takes the opposite change,
    or if that is `NONE` the totals change with it.
    """
    windows = problem.windows
    draw_from_windows(rng, windows, work.sums)
    for window in range(windows.row.size):
        row, offered = windows.row[window], windows.start[window] + work.sums.drawn[window]
        change, total = offered - counts[row], problem.tree.leaf[row]
        if change == 0 or total == NONE:
            continue
        if min(window_offset(windows, row, counts[row]), window_offset(windows, row, offered)) < 0:
            continue
        if partners[total] == NONE:
            accepted = _totals_accept(rng, problem, total, change, counts)
        else:
            accepted = _partner_accepts(
                rng, problem, work, scratch, partners[total], -change, counts
            )
        tries[0] += 1
        if accepted:
            tries[1] += 1
            counts[row], scratch.probabilities[row] = offered, math.nan


@array_kernel
def move_counts(
    rng: np.random.Generator,
    problem: Problem,
    proposals: Proposals,
    work: Workspace,
    scratch: Scratch,
    counts: Floats,
    tries: Floats,
) -> None:
    """Redraw the pooled rows, and then visit rows one at a time.

    `work` must have been evaluated at the present position.
    """
    scratch.constants[:], scratch.probabilities[:] = math.nan, math.nan
    draw_from_pools(rng, problem.windows, work.pools, work.sums, problem.tree.leaf, counts)
    if problem.tree.parent.size:
        for sweep in range(len(proposals.sweep_partners)):
            _redraw_rows(
                rng, problem, proposals.sweep_partners[sweep], work, scratch, counts, tries
            )
    visits = changes = 0
    due = rng.random()
    for row in range(proposals.visits.size):
        due += proposals.visits[row]
        while visits + 1 <= due:
            visits += 1
            changes += _move(rng, problem, proposals, work, scratch, row, counts)
    tries[0] += visits
    tries[1] += changes
