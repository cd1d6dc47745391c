"""The totals' approximate force on their rows, from three moments of each sum.

The exact force is the mean of the rows' scores given the sum S. That is a smooth function of S, so
it is replaced by its regression on S and S². The line alone is exact for an exponential family's
mean, and the square carries what S says of the variance.
"""

import math

from noisewise._engine.jit import array_kernel
from noisewise._types import Floats
from noisewise.areal.counts.summing import Sums, store_moments
from noisewise.areal.counts.totals import Totals
from noisewise.areal.counts.tree import Tree

_FARTHEST = 4.0  # SDs of a sum from its mean
_LEAST_RATIO, _MOST_RATIO = 1e-2, 1e4  # of successive probabilities, which keeps them in range


@array_kernel
def _approximate_law(
    mean: float, variance: float, likelihood: Floats, ratios: Floats, law: Floats
) -> None:
    """`likelihood` times the binomial or negative binomial law that has these moments."""
    start, growth, probability = mean * mean / variance, 1.0 - mean / variance, 1.0
    for k in range(law.size):
        ratios[k] = min(max((start + growth * k) / (k + 1), _LEAST_RATIO), _MOST_RATIO)
    for k in range(law.size):
        law[k], probability = probability * likelihood[k], probability * ratios[k]


@array_kernel
def _pass_moments_up(tree: Tree, totals: Totals, sums: Sums) -> None:
    moments, inner = sums.moments, totals.inner_moments
    for total in range(tree.parent.size - 1, -1, -1):
        mean = variance = third = 1e-12
        for unit in totals.free[tree.child_starts[total] : totals.free_end[total]]:
            mean, variance = mean + moments[unit, 0], variance + moments[unit, 1]
            third += moments[unit, 2]
        inner[total, 0], inner[total, 1], inner[total, 2] = mean, variance, third
        if totals.is_free[total]:
            law, mass, first, second, third = totals.rough_law[total], 0.0, 0.0, 0.0, 0.0
            _approximate_law(mean, variance, totals.likelihood[total], totals.ratios, law)
            for k in range(law.size):
                mass, first = mass + law[k], first + law[k] * k
                second, third = second + law[k] * k * k, third + law[k] * k * k * k
            store_moments(moments, tree.leaf.size + total, mass, first, second, third)


@array_kernel
def _expected_gaps(
    law: Floats, moments: Floats, tilts: Floats, about: float
) -> tuple[float, float]:
    """The mean of k - `about`, and of its square, under a free total's `law` tilted from above."""
    mass, first, second = 1e-300, 0.0, 0.0
    for k in range(law.size):
        gap = k - moments[0]
        weight = law[k] * (1.0 + tilts[0] * gap + tilts[1] * (gap * gap - moments[1]))
        mass, first = mass + law[k], first + weight * (k - about)
        second += weight * (k - about) ** 2
    return first / mass, second / mass


@array_kernel
def find_tilts(tree: Tree, totals: Totals, sums: Sums) -> None:
    """Fill `sums.tilts`. Moments pass up the tree, and each sum's gap from its mean passes down."""
    _pass_moments_up(tree, totals, sums)
    inner = totals.inner_moments
    for total in range(tree.parent.size):
        mean, variance, skew = inner[total, 0], inner[total, 1], inner[total, 2] / inner[total, 1]
        gap, own = totals.free_sum[total] - mean, tree.leaf.size + total
        squared_gap = gap * gap
        if totals.is_free[total]:
            gap, squared_gap = _expected_gaps(
                totals.rough_law[total], sums.moments[own], sums.tilts[own], mean
            )
        # Far out, the regression would overshoot. A force that is too weak does less harm.
        shrinkage = min(_FARTHEST**2 * (variance + skew * skew) / (squared_gap + 1e-300), 1.0)
        gap, squared_gap = gap * math.sqrt(shrinkage), squared_gap * shrinkage
        # The quadratic that is uncorrelated with the sum, over its variance were the sum a gamma's.
        square = (squared_gap - variance - skew * gap) / (
            variance * (2.0 * variance + 0.5 * skew**2)
        )
        for unit in totals.free[tree.child_starts[total] : totals.free_end[total]]:
            sums.tilts[unit, 0], sums.tilts[unit, 1] = gap / variance - square * skew, square
