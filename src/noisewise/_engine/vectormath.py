"""exp, log and random numbers as plain arithmetic, so that loops over sites vectorise.

A call to the C library or to a Generator stops LLVM from vectorising the loop around it.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from noisewise._engine.jit import inlined

_LN2_HIGH = 6.93147180369123816490e-01  # log 2 in two parts; the first has 21 trailing zero bits
_LN2_LOW = 1.90821492927058770002e-10
_LOG2_E = 1 / math.log(2)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_EXP_LIMIT = 700.0
_ONE_BITS = int(np.float64(1).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TWO_52_BITS = int(np.float64(2.0**52).view(np.int64))

# Taylor coefficients, highest power first, cut where the next term is below rounding error.
# Each series has an even number of terms.
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(19, 0, -2))
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))

# SplitMix64's constants (Steele, Lea and Flood, 2014).
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_MIX_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_MIX_SECOND = np.uint64(0x94D049BB133111EB)


def _bit_cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def _bits_of(_context: Any, _value: Any = None) -> Any:
    return types.int64(types.float64), _bit_cast


@intrinsic
def _float_of(_context: Any, _bits: Any = None) -> Any:
    return types.float64(types.int64), _bit_cast


@inlined
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    # Horner's rule on the odd and even terms apart, so that neither waits for the other.
    square, odd, even = x * x, coefficients[0], coefficients[1]
    for index in range(2, len(coefficients), 2):
        odd = odd * square + coefficients[index]
        even = even * square + coefficients[index + 1]
    return odd * x + even


@inlined
def exp(x: float) -> float:
    """eˣ with a relative error below 1e-15. x is clipped to ±700, so the result is never 0 or ∞."""
    x = _EXP_LIMIT if x > _EXP_LIMIT else x
    x = -_EXP_LIMIT if x < -_EXP_LIMIT else x
    shifted = x * _LOG2_E + _ROUNDER
    power = shifted - _ROUNDER
    remainder = x - power * _LN2_HIGH - power * _LN2_LOW
    return _polynomial(remainder, _EXP_SERIES) * _float_of((_bits_of(shifted) << 52) + _ONE_BITS)


@inlined
def log(x: float) -> float:
    """log x with a relative error below 1e-15, for positive, finite, normal x."""
    # x = 2^power × fraction, with the fraction between √½ and √2.
    biased = (_bits_of(x) - _ROOT_HALF_BITS + _ONE_BITS) >> 52
    fraction = _float_of(_bits_of(x) - (biased << 52) + _ONE_BITS)
    power = _float_of(biased + _TWO_52_BITS) - (2.0**52 + 1023.0)
    ratio = (fraction - 1.0) / (fraction + 1.0)
    series = ratio * _polynomial(ratio * ratio, _ATANH_SERIES)
    return power * _LN2_HIGH + (series + power * _LN2_LOW)


@inlined
def rough_exp(x: float) -> float:
    """eˣ, or up to 6.2% more: straight lines between the powers of 2. x is clipped as by `exp`."""
    x = _EXP_LIMIT if x > _EXP_LIMIT else x
    x = (-_EXP_LIMIT if x < -_EXP_LIMIT else x) * _LOG2_E
    power = np.floor(x)
    return (x - power + 1.0) * _float_of((_bits_of(power + _ROUNDER) << 52) + _ONE_BITS)


@inlined
def rough_log(x: float) -> float:
    """log x, or up to 0.06 less, read from the bits of a positive x."""
    scaled = _float_of((_bits_of(x) >> 12) + _TWO_52_BITS) - (2.0**52 + 1023 * 2.0**40)
    return scaled * (2.0**-40 / _LOG2_E)


@inlined
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_SECOND
    return bits ^ (bits >> np.uint64(31))


@inlined
def new_key(rng: np.random.Generator) -> np.uint64:
    """The name of a fresh sequence of uniforms."""
    return _scramble(np.uint64(rng.random() * 2.0**53))


@inlined
def uniform(key: np.uint64, index: int | np.uint64) -> float:
    """Element `index` of the sequence `key`: uniform, and never 0 or 1."""
    bits = _scramble(key + np.uint64(index) * _STRIDE)
    return _float_of(np.int64(bits >> np.uint64(12)) + _ONE_BITS) - (1.0 - 2.0**-53)


@inlined
def normal(key: np.uint64, index: int) -> float:
    """A standard normal, by Box and Muller's transform."""
    angle = math.pi * (uniform(~key, index) - 0.5)
    radius = math.sqrt(-2.0 * log(uniform(key, index)))
    return radius * angle * _polynomial(angle * angle, _SINE_SERIES)
