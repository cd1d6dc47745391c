"""Tails of exp(-x²/2λ²), integrated or summed, relative to their first value.

Dividing by the first value keeps them accurate where the tail itself would underflow.
"""

import math

import numpy as np

from noisewise._engine.jit import kernel
from noisewise._types import Floats

# B(2p)/(2p)!, the Euler-Maclaurin coefficients.
_CORRECTIONS = (
    1 / 12,
    -1 / 720,
    1 / 30240,
    -1 / 1209600,
    1 / 47900160,
    -691 / 1307674368000,
    1 / 74724249600,
    -3617 / 10670622842880000,
    43867 / 5109094217170944000,
    -174611 / 802857662698291200000,
)
_SMOOTH_SCALE = 3.0


@kernel
def mills_ratio(x: float) -> float:
    """∫ exp(-t²/2) dt from x ≥ 0 to infinity, over exp(-x²/2)."""
    if x < 8.0:
        return math.sqrt(math.pi / 2) * math.erfc(x / math.sqrt(2.0)) * math.exp(0.5 * x * x)
    denominator = x
    for term in range(16, 0, -1):  # Laplace's continued fraction
        denominator = x + term / denominator
    return 1 / denominator


@kernel
def lattice_tail_ratio(first: float, scale: float) -> float:
    """Σ exp(-k²/2λ²) over k = `first`, `first` + 1, ..., over its first term; `first` ≥ 0."""
    curvature = 1 / (scale * scale)
    slope = first * curvature
    if scale < _SMOOTH_SCALE or slope > 1:
        # At most 40 terms matter.
        total = term = 1.0
        ratio, shrinkage = math.exp(-slope - 0.5 * curvature), math.exp(-curvature)
        while term > 1e-17:
            term *= ratio
            ratio *= shrinkage
            total += term
        return total
    # The derivatives in the Euler-Maclaurin formula are Hermite polynomials.
    total = scale * mills_ratio(first / scale) + 0.5
    even, odd, degree = 1.0, slope, 1
    for coefficient in _CORRECTIONS:
        total += coefficient * odd
        even = slope * odd - degree * curvature * even
        odd = slope * even - (degree + 1) * curvature * odd
        degree += 2
    return total


@kernel
def lattice_tail_ratios(first: Floats, scale: Floats) -> Floats:
    ratios = np.empty(len(first))
    for i in range(len(first)):
        ratios[i] = lattice_tail_ratio(first[i], scale[i])
    return ratios
