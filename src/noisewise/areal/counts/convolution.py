"""The law of a sum of independent counts, and draws of the counts given their sum.

The counts are added two at a time. With m of them, nodes 0 to m - 1 are the counts, and node m + j
is the sum of nodes 2j and 2j + 1. Drawing goes back down, splitting each node's value in two.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._jit import array_kernel
from noisewise._types import Floats, Ints, Singles

_TRIMMED = 1e-7  # Probabilities below this are cut from the ends of each node's law.
_PAD = 16  # zeros around each law, so that the loops can run in whole vectors


class Nodes(NamedTuple):
    """Node j takes `length[j]` values from `low[j]` on, with the probabilities from `laws[at[j]]`."""

    laws: Singles
    at: Ints
    low: Ints
    length: Ints
    value: Ints


def allocate_nodes(most_counts: int, width: int) -> Nodes:
    levels = most_counts.bit_length() + 1
    room = most_counts * (levels * width + 6 * _PAD) + 8 * _PAD
    return Nodes(np.zeros(room, np.float32), *np.zeros((4, 2 * most_counts + 1), np.int64))


@array_kernel
def _free_place(nodes: Nodes, node: int) -> int:
    return nodes.at[node - 1] + nodes.length[node - 1] + _PAD if node else _PAD


@array_kernel
def _trim(nodes: Nodes, node: int, place: int, low: int, length: int) -> None:
    """Make `node` of the law that was written at `place`, less its negligible ends."""
    laws, end = nodes.laws, place + length
    while end > place + 1 and laws[end - 1] < _TRIMMED:
        end -= 1
    while place < end - 1 and laws[place] < _TRIMMED:
        laws[place] = 0.0
        place, low = place + 1, low + 1
    laws[end : end + _PAD] = 0.0
    nodes.at[node], nodes.low[node], nodes.length[node] = place, low, end - place


@array_kernel
def set_count(nodes: Nodes, node: int, weights: Floats) -> float:
    """Give `node` the law on 0, 1, ... that `weights` is proportional to. Returns their sum."""
    place, total = _free_place(nodes, node), 1e-300
    for k in range(weights.size):
        total += weights[k]
    law = nodes.laws[place:]
    for k in range(weights.size):
        law[k] = weights[k] / total if weights[k] > 1e-12 * total else 0.0
    _trim(nodes, node, place, 0, weights.size)
    return total


@array_kernel
def _convolve(short: Singles, short_length: int, long: Singles, long_length: int, result: Singles, wanted: int) -> None:
    """The first `wanted` terms. `long` starts with seven zeros, and both laws end with some."""
    result[: wanted + _PAD] = 0.0
    for j in range(0, min(short_length, wanted), 8):
        p0, p1, p2, p3 = short[j], short[j + 1], short[j + 2], short[j + 3]
        p4, p5, p6, p7 = short[j + 4], short[j + 5], short[j + 6], short[j + 7]
        target = result[j:]
        for k in range((min(long_length + 7, wanted - j) + 7) & ~7):
            near = p0 * long[k + 7] + p1 * long[k + 6] + p2 * long[k + 5] + p3 * long[k + 4]
            target[k] += near + p4 * long[k + 3] + p5 * long[k + 2] + p6 * long[k + 1] + p7 * long[k]


@array_kernel
def add_pairs(nodes: Nodes, counts: int, end: int, limit: int) -> float:
    """Fill the nodes from `counts` up to `end`, leaving out values above `limit`.

    Returns the log of the factor by which their laws were divided to keep them in range.
    """
    laws, log_scale = nodes.laws, 0.0
    for node in range(counts, end):
        short = 2 * (node - counts)
        long = short + 1
        if nodes.length[short] > nodes.length[long]:
            short, long = long, short
        low, place = nodes.low[short] + nodes.low[long], _free_place(nodes, node)
        length = min(nodes.length[short] + nodes.length[long] - 1, limit + 1 - low)
        if length < 1:
            return -math.inf
        first, second, law = laws[nodes.at[short] :], laws[nodes.at[long] - 7 :], laws[place:]
        _convolve(first, nodes.length[short], second, nodes.length[long], law, length)
        total = np.float32(1e-30)
        for k in range(length):
            total += law[k]
        if total < 0.5:
            log_scale += math.log(total)
            for k in range(length):
                law[k] /= total
        _trim(nodes, node, place, low, length)
    return log_scale


@array_kernel
def _split(nodes: Nodes, left: int, value: int, uniform: float) -> float:
    """Share `value` between nodes `left` and `left` + 1. Returns its probability."""
    right = left + 1
    excess = value - nodes.low[left] - nodes.low[right]
    least, most = max(excess - nodes.length[right] + 1, 0), min(excess, nodes.length[left] - 1)
    if most < least:
        return 0.0
    rising, last = nodes.laws[nodes.at[left] + least :], nodes.at[right] + excess - least
    total = np.float32(0)
    for k in range(most - least + 1):
        total += rising[k] * nodes.laws[np.uint64(last - k)]
    left_over, chosen = np.float32(uniform) * total, 0
    for k in range(most - least + 1):
        term = rising[k] * nodes.laws[np.uint64(last - k)]
        if term > 0:
            chosen, left_over = k, left_over - term
            if left_over < 0:
                break
    nodes.value[left] = nodes.low[left] + least + chosen
    nodes.value[right] = value - nodes.value[left]
    return total


@array_kernel
def draw_given_sum(rng: np.random.Generator, nodes: Nodes, counts: int, total: int) -> float:
    """Draw the counts' `nodes.value`, which add up to `total`. Returns that sum's log probability."""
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
