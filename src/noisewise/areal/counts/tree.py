"""Measured totals as a tree over the rows."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from noisewise._types import Bools, Floats, Ints
from noisewise.areal.counts.likelihoods import (
    MOST_ENTRIES,
    Evidence,
    ReleasedValues,
    gather,
    possible_counts,
)
from noisewise.areal.model.description import Totals
from noisewise.errors import InputError
from noisewise.noise import Mechanism

NONE = -1


class Tree(NamedTuple):
    """Totals, each numbered after its `parent`, and each row's smallest total as its `leaf`.

    Rows and totals are both *units*: with n rows, total t is unit n + t. The units directly inside
    total t are `children[child_starts[t] : child_starts[t + 1]]`.
    """

    parent: Ints
    depth: Ints
    leaf: Ints
    child_starts: Ints
    children: Ints


def _nest(members: sparse.csr_array) -> Tree:
    count, size = members.shape
    parent, depth, leaf = np.full(count, NONE), np.zeros(count, np.int64), np.full(size, NONE)
    for total in range(count):
        rows = members.indices[members.indptr[total] : members.indptr[total + 1]]
        above = parent[total] = leaf[rows[0]]
        if (leaf[rows] != above).any():
            raise InputError("two totals share some of their rows, but neither lies in the other")
        depth[total], leaf[rows] = 0 if above == NONE else depth[above] + 1, total
    owner = np.concatenate([leaf, parent])
    children = np.argsort(owner, kind="stable")[(owner == NONE).sum() :]
    starts = np.searchsorted(owner[children], np.arange(count + 1))
    return Tree(parent, depth, leaf, starts, children)


def arrange_totals(
    totals: Totals | None, mechanism: Mechanism, may_be_positive: Bools
) -> tuple[Tree, ReleasedValues]:
    """The tree, and the measurements of its units. A total of one row is taken as that row's."""
    rows = may_be_positive.size
    if totals is None:
        totals = Totals(sparse.csr_array((0, rows)), np.zeros(0), np.zeros(0))
    measured = gather(totals.observed, totals.scale, totals.withheld_below)
    members = sparse.csr_array(totals.members != 0)[measured.subject]
    members = sparse.csr_array(members.multiply(may_be_positive), dtype=np.float64)
    members.eliminate_zeros()
    sizes = np.diff(members.indptr)
    single = sizes == 1
    first, last = possible_counts(mechanism, measured.take(single))
    if (last - first).sum() > MOST_ENTRIES / 2:
        single &= measured.scale == 0
    own = measured.take(single)._replace(subject=members.indices[members.indptr[:-1][single]])
    kept = np.flatnonzero((sizes > 0) & ~single)
    kept = kept[np.argsort(-sizes[kept], kind="stable")]
    measured = measured.take(kept)._replace(subject=rows + np.arange(kept.size))
    return _nest(members[kept]), own.join(measured)


def lineage(tree: Tree) -> Ints:
    """Each row's total at each depth, or `NONE`: one depth a row."""
    result = np.full((tree.depth.max(initial=0) + 1, tree.leaf.size), NONE)
    rows = np.flatnonzero(tree.leaf != NONE)
    totals = tree.leaf[rows]
    while rows.size:
        result[tree.depth[totals], rows] = totals
        inner = tree.parent[totals] != NONE
        rows, totals = rows[inner], tree.parent[totals][inner]
    return result


def with_sums(tree: Tree, counts: Floats) -> Floats:
    """The count of every unit, given those of the rows."""
    totals = lineage(tree)
    inside = totals != NONE
    addends = np.broadcast_to(counts, totals.shape)[inside]
    return np.concatenate([counts, np.bincount(totals[inside], addends, tree.parent.size)])


def check_exact_totals(tree: Tree, evidence: Evidence, noiseless: Bools) -> None:
    """Refuse an exact total that the ranges of its `noiseless` rows cannot add up to."""
    own = evidence.take(slice(noiseless.size))
    least = with_sums(tree, np.where(noiseless, own.lowest, 0))
    most = with_sums(tree, np.where(noiseless, own.highest, np.inf))
    wrong = evidence.exact & ((evidence.centre < least) | (evidence.centre > most))
    if wrong.any():
        total, low, high = (each[wrong][0] for each in (evidence.centre, least, most))
        raise InputError(
            f"the exact total {total:,.0f} contradicts its rows, which come to "
            + (f"at least {low:,.0f}" if total < low else f"at most {high:,.0f}")
        )


def _share_out(target: Floats, owner: Ints, mean: Floats, give: Floats, least: Floats) -> Floats:
    """Whole numbers near `mean`, none below `least`, that sum to each owner's `target`."""

    def at(tilt: Floats) -> Floats:
        return np.maximum(least, mean + give * tilt[owner])

    def sums(values: Floats) -> Floats:
        return np.bincount(owner, values, target.size).astype(np.float64)

    low, high = np.full(target.size, -45.0), np.full(target.size, 45.0)
    for _ in range(64):
        middle = 0.5 * (low + high)
        short = sums(at(np.sinh(middle))) < target
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    shares = at(np.sinh(low))
    whole = np.floor(shares)
    # What rounding down left over goes to the largest fractions, among those that can give.
    ranking = np.lexsort((np.where(give > 0, whole - shares, 1), owner))
    place = np.arange(owner.size) - np.searchsorted(owner[ranking], owner[ranking])
    whole[ranking] += place < (target - sums(whole))[owner[ranking]]
    return whole


def consistent_counts(tree: Tree, totals: Evidence, guess: Floats, variance: Floats) -> Floats:
    """Counts near `guess` that meet the exact totals and lie near the rest. Variance 0 is exact.

    This is least squares on the tree, up and then down, kept to whole numbers of at least zero.
    """
    count, (centre, sd, exact, _, _) = tree.parent.size, totals
    owner = np.concatenate([tree.parent, tree.leaf])  # totals first, then rows
    mean, give = np.r_[np.zeros(count), guess], np.r_[np.zeros(count), variance]
    least = np.where(give == 0, mean, 0)
    layers = [
        np.flatnonzero(tree.depth == depth) for depth in range(tree.depth.max(initial=NONE) + 1)
    ]
    for layer in reversed(layers):
        inside = np.isin(owner, layer)
        parts, spread, floor = (
            np.bincount(owner[inside], column[inside], count)[layer]
            for column in (mean, give, least)
        )
        conflict = (centre[layer] < floor) | ((spread == 0) & (centre[layer] != floor))
        if (conflict := conflict & exact[layer]).any():
            value = centre[layer][conflict][0]
            raise InputError(f"the exact total {value:,.0f} contradicts the exact totals within it")
        trust = np.where(exact[layer], 1, spread / (spread + sd[layer] ** 2 + 1e-9))
        mean[layer] = np.maximum(floor, parts + trust * (centre[layer] - parts))
        give[layer], least[layer] = (
            spread * (1 - trust),
            np.where(exact[layer], centre[layer], floor),
        )
    counts = np.rint(mean)
    for layer in layers:
        inside = np.isin(owner, layer)
        terms = (column[inside] for column in (mean, give, least))
        counts[inside] = _share_out(counts[:count], owner[inside], *terms)
    return counts[count:]
