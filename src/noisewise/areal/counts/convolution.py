"""The law of a sum of independent counts, and draws of the counts given their sum.

The counts are added two at a time. With m of them, nodes 0 to m - 1 are the counts, and node m + j
is the sum of nodes 2j and 2j + 1. Drawing goes back down, splitting each node's value in two.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import array_kernel, inlined
from noisewise._engine.simd import (
    LANES,
    aligned_zeros,
    filled,
    leading_zeros,
    load,
    reverse,
    store,
    total_of,
    where_above,
)
from noisewise._engine.vectormath import log
from noisewise._types import Ints, Singles

_TRIMMED = 1e-7  # Probabilities below this are taken as zero.
_STRETCH = 2 * LANES  # Laws are written in stretches of this length, with one of zeros after each.


class Nodes(NamedTuple):
    """Node j takes `length[j]` values from `low[j]` on, with the probabilities from `laws[at[j]]`.

    The room for its law starts at `place[j]`.
    """

    laws: Singles
    place: Ints
    at: Ints
    low: Ints
    length: Ints
    value: Ints


def allocate_nodes(most_counts: int, width: int) -> Nodes:
    levels = most_counts.bit_length() + 1
    room = most_counts * (levels * width + 4 * _STRETCH) + 4 * _STRETCH
    nodes = Nodes(aligned_zeros(room), *np.zeros((5, 2 * most_counts + 1), np.int64))
    nodes.place[0] = _STRETCH
    return nodes


@inlined
def _whole_stretches(length: int) -> int:
    return (length + _STRETCH - 1) & -_STRETCH


@inlined
def room_for_count(nodes: Nodes, node: int, length: int) -> int:
    """Where to write the probabilities that `node` is 0, 1, ..., before calling `finish_law`."""
    place = nodes.place[node]
    for at in range(place + (length & -LANES), place + _whole_stretches(length), LANES):
        store(nodes.laws, at, 0.0)
    return place


@inlined
def finish_law(nodes: Nodes, node: int, low: int, length: int, factor: float) -> None:
    """Multiply the law in the room of `node` by `factor`, and cut off its negligible ends."""
    laws, place = nodes.laws, nodes.place[node]
    first, last, end = place + length - 1, place, place + _whole_stretches(length)
    for at in range(place, end, LANES):
        law = load(laws, at) * factor
        law = where_above(law, _TRIMMED, law)
        store(laws, at, law)
        zeros = leading_zeros(law)
        first = min(first, at + zeros) if zeros < LANES else first
        last = at + LANES - 1 - leading_zeros(reverse(law)) if zeros < LANES else last
    store(laws, end, 0.0)
    store(laws, end + LANES, 0.0)
    nodes.place[node + 1], nodes.at[node], nodes.low[node] = (
        end + _STRETCH,
        first,
        low + first - place,
    )
    nodes.length[node] = max(min(last + 1, place + length) - first, 1)


@inlined
def _convolve(nodes: Nodes, short: int, long: int, place: int, length: int) -> None:
    """Write at least `length` terms of two nodes' convolution at `place`."""
    laws, short_at, long_at = nodes.laws, nodes.at[short], nodes.at[long]
    for k in range(0, length, _STRETCH):
        # Two vectors of terms, each summed in two halves, keep the multipliers busy.
        lower = upper = next_lower = next_upper = filled(0.0)
        for j in range(
            max(k - nodes.length[long] + 1, 0), min(nodes.length[short], k + _STRETCH), 2
        ):
            this, following = laws[np.uint64(short_at + j)], laws[np.uint64(short_at + j + 1)]
            at = long_at + k - j
            lower, upper = lower + load(laws, at) * this, upper + load(laws, at + LANES) * this
            next_lower = next_lower + load(laws, at - 1) * following
            next_upper = next_upper + load(laws, at - 1 + LANES) * following
        store(laws, place + k, lower + next_lower)
        store(laws, place + k + LANES, upper + next_upper)


@inlined
def _cut_short(laws: Singles, place: int, length: int) -> float:
    """Keep `length` terms of a law, and return their sum."""
    store(laws, place + length, 0.0)
    store(laws, place + length + LANES, 0.0)
    terms = filled(1e-30)
    for at in range(place, place + length, LANES):
        terms = terms + load(laws, at)
    return total_of(terms)


@array_kernel
def add_pairs(nodes: Nodes, counts: int, end: int, limit: int) -> float:
    """Fill the nodes from `counts` up to `end`, leaving out values above `limit`.

    Returns the log of the factor by which their laws were divided to keep them in range.
    """
    log_scale = 0.0
    for node in range(counts, end):
        left = 2 * (node - counts)
        is_longer = nodes.length[left] > nodes.length[left + 1]
        short, long = left + is_longer, left + 1 - is_longer
        low = nodes.low[short] + nodes.low[long]
        length = min(nodes.length[short] + nodes.length[long] - 1, limit + 1 - low)
        if length < 1:
            return -math.inf
        _convolve(nodes, short, long, nodes.place[node], length)
        factor = 1.0
        if low + length > limit:
            factor = 1.0 / _cut_short(nodes.laws, nodes.place[node], length)
            log_scale -= log(factor)
        finish_law(nodes, node, low, length, factor)
    return log_scale


@inlined
def _split(nodes: Nodes, left: int, value: int, uniform: float) -> float:
    """Share `value` between nodes `left` and `left` + 1. Returns its probability."""
    laws, right = nodes.laws, left + 1
    excess = value - nodes.low[left] - nodes.low[right]
    least, most = max(excess - nodes.length[right] + 1, 0), min(excess, nodes.length[left] - 1)
    rising, falling, terms = nodes.at[left], nodes.at[right] + excess, filled(0.0)
    for k in range(least, most + 1, LANES):
        terms = terms + load(laws, rising + k) * reverse(load(laws, falling - k - LANES + 1))
    total = total_of(terms)
    left_over, chosen = uniform * total, least
    for k in range(least, most + 1):
        term = laws[np.uint64(rising + k)] * laws[np.uint64(falling - k)]
        chosen, left_over = k if term > 0 else chosen, left_over - term
        if left_over < 0:
            break
    nodes.value[left] = nodes.low[left] + chosen
    nodes.value[right] = value - nodes.value[left]
    return total


@array_kernel
def draw_given_sum(rng: np.random.Generator, nodes: Nodes, counts: int, total: int) -> float:
    """Draw the counts' `nodes.value`, which sum to `total`. Returns that sum's log probability."""
    if counts == 1:
        nodes.value[0], offset = total, total - nodes.low[0]
        inside = 0 <= offset < nodes.length[0] and nodes.laws[nodes.at[0] + offset] > 0
        return math.log(nodes.laws[nodes.at[0] + offset]) if inside else -math.inf
    root = 2 * counts - 2
    log_probability = add_pairs(nodes, counts, root, total)
    if log_probability == -math.inf:
        return log_probability
    probability = _split(nodes, root - 2, total, rng.random())
    if probability == 0:
        return -math.inf
    for node in range(root - 1, counts - 1, -1):
        _split(nodes, 2 * (node - counts), nodes.value[node], rng.random())
    return log_probability + math.log(probability)
