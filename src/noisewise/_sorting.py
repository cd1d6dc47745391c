"""Sorting the rows of an array of draws, in time linear in their length."""

import numpy as np

from noisewise._engine.jit import kernel
from noisewise._types import Floats, Ints

_DIGIT_BITS = 11
_DIGITS = 1 << _DIGIT_BITS
_MOVES_PER_VALUE = 8


def argsort_rows(values: Floats) -> Ints:
    """The order that sorts each row of a contiguous array. NaN goes to either end."""
    order = np.empty(values.shape, np.int64)
    _radix_argsort(values.view(np.int64), order)
    unfinished = order[:, 0] < 0
    if unfinished.any():
        order[unfinished] = np.argsort(values[unfinished], axis=1)
    return order


@kernel
def _sort_by_digit(coarse: Ints, shift: int, source: Ints, out: Ints, starts: Ints) -> None:
    for digit in range(_DIGITS + 1):
        starts[digit] = 0
    for i in range(len(coarse)):
        starts[((coarse[i] >> shift) & (_DIGITS - 1)) + 1] += 1
    for digit in range(_DIGITS):
        starts[digit + 1] += starts[digit]
    for index in source:
        digit = (coarse[index] >> shift) & (_DIGITS - 1)
        out[starts[digit]] = index
        starts[digit] += 1


@kernel
def _finish_by_insertion(keys: Ints, order: Ints) -> bool:
    """Sort an almost sorted `order`, or give up if that would be slow."""
    moves = _MOVES_PER_VALUE * len(order)
    for i in range(1, len(order)):
        index, place = order[i], i
        while place > 0 and keys[order[place - 1]] > keys[index]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index
        moves -= i - place
        if moves < 0:
            return False
    return True


@kernel
def _radix_argsort(bits: Ints, order: Ints) -> None:
    """Sort by the two leading digits that vary, then tidy. A row left unsorted starts with -1."""
    size = bits.shape[1]
    keys, coarse = np.empty(size, np.int64), np.empty(size, np.int64)
    halfway, starts = np.empty(size, np.int64), np.empty(_DIGITS + 1, np.int64)
    for row in range(len(bits)):
        least, most = (1 << 62), -(1 << 62)
        for i in range(size):
            # With a negative number's magnitude flipped, floats sort as their bits do.
            keys[i] = bits[row, i] ^ ((bits[row, i] >> 63) & ((1 << 63) - 1))
            least, most = min(least, keys[i] >> 1), max(most, keys[i] >> 1)
        shift = 0
        while (most - least) >> shift >= _DIGITS * _DIGITS:
            shift += 1
        for i in range(size):
            coarse[i], order[row, i] = ((keys[i] >> 1) - least) >> shift, i
        for digit in range(2):
            source, out = (halfway, order[row]) if digit else (order[row], halfway)
            _sort_by_digit(coarse, digit * _DIGIT_BITS, source, out, starts)
        if not _finish_by_insertion(keys, order[row]):
            order[row, 0] = -1
