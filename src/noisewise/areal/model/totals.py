"""Measured sums as a tree over the sites, and the blocks within which moves keep a sum fixed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from noisewise._types import Bools, Floats, Ints
from noisewise.areal.model.description import Totals
from noisewise.areal.model.measurements import (
    MOST_ENTRIES,
    Evidence,
    Measurements,
    build_likelihood,
    gather,
    windows,
)
from noisewise.areal.model.structures import Data, Groups
from noisewise.errors import InputError
from noisewise.noise import Mechanism

NONE = -1
LARGEST_BLOCK = 64  # the cost of summing out a block's roundings grows with its square
_LEAST_MEAN_BLOCK = 6


@dataclass(frozen=True)
class Tree:
    """Totals, each numbered after its `parent`, and each site's smallest total as its `leaf`."""

    members: sparse.csr_array
    parent: Ints
    depth: Ints
    leaf: Ints
    data: Data
    evidence: Evidence

    def lineage(self) -> Ints:
        """Each site's total at each depth, one depth a row."""
        lineage = np.full((self.depth.max() + 1, self.leaf.size), NONE)
        totals, sites = self.members.nonzero()
        lineage[self.depth[totals], sites] = totals
        return lineage


def _nest(members: sparse.csr_array) -> tuple[Ints, Ints, Ints]:
    count, size = members.shape
    parent, depth, leaf = np.full(count, NONE), np.zeros(count, np.int64), np.full(size, NONE)
    for total in range(count):
        sites = members.indices[members.indptr[total] : members.indptr[total + 1]]
        above = parent[total] = leaf[sites[0]]
        if (leaf[sites] != above).any():
            raise InputError("two totals share some of their rows, but neither lies in the other")
        depth[total], leaf[sites] = 0 if above == NONE else depth[above] + 1, total
    return parent, depth, leaf


def arrange_totals(
    totals: Totals, mechanism: Mechanism, order: Ints, may_be_positive: Bools
) -> tuple[Tree | None, Measurements]:
    """The tree, and the totals of one site, which are better taken as its own measurements."""
    measured = gather(totals.observed, totals.scale, totals.withheld_below)
    members = sparse.csr_array(totals.members != 0)[measured.subject][:, order]
    members = sparse.csr_array(members.multiply(may_be_positive), dtype=np.float64)
    members.eliminate_zeros()
    sizes = np.diff(members.indptr)
    single = sizes == 1
    first, last = windows(mechanism, measured.take(single))
    if (last - first).sum() > MOST_ENTRIES / 2:
        single &= measured.scale == 0
    own = measured.take(single)._replace(subject=members.indices[members.indptr[:-1][single]])
    kept = np.flatnonzero((sizes > 0) & ~single)
    if not kept.size:
        return None, own
    kept = kept[np.argsort(-sizes[kept], kind="stable")]
    measured = measured.take(kept)._replace(subject=np.arange(kept.size))
    members = members[kept]
    return Tree(members, *_nest(members), *build_likelihood(mechanism, measured, kept.size)), own


def _numbered(first: Ints, second: Ints) -> Ints:
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def find_blocks(tree: Tree, groups: Groups) -> tuple[Ints, Ints, list[bool]]:
    """Sites in order of their block, each block's start, and which groupings keep blocks whole.

    A block lies within one leaf. It lies within one level of a grouping too, unless that would
    leave blocks so small that fixing their sums would hold every site still.
    """
    sites = np.flatnonzero(tree.leaf != NONE)
    block = _numbered(tree.leaf[sites], np.zeros(sites.size, np.int64))
    whole = []
    for levels in groups.levels:
        finer = _numbered(block, levels[sites])
        whole.append(finer.max() <= max(1.2 * block.max(), sites.size / _LEAST_MEAN_BLOCK))
        block = finer if whole[-1] else block
    ranking = np.argsort(block, kind="stable")
    sizes = np.bincount(block)
    pieces = -(-sizes // LARGEST_BLOCK)
    within = np.arange(sites.size) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    block = _numbered(block[ranking], within % np.repeat(pieces, sizes))
    starts = np.concatenate([[0], np.cumsum(np.bincount(block))])
    return sites[ranking][np.argsort(block, kind="stable")], starts, whole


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


def consistent_counts(tree: Tree, guess: Floats, variance: Floats) -> Floats:
    """Counts near `guess` that meet the exact totals and lie near the rest. Variance 0 is exact.

    This is least squares on the tree, up and then down, kept to whole numbers of at least zero.
    """
    count, (centre, sd, exact) = tree.parent.size, tree.evidence
    owner = np.concatenate([tree.parent, tree.leaf])  # totals first, then sites
    mean, give = np.r_[np.zeros(count), guess], np.r_[np.zeros(count), variance]
    least = np.where(give == 0, mean, 0)
    layers = [np.flatnonzero(tree.depth == depth) for depth in range(tree.depth.max() + 1)]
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
