"""Pairs of neighbours as a file lists them, and the weights that amount to no weights."""

from dataclasses import dataclass
from enum import Enum, auto
from itertools import product

import numpy as np
import pyarrow as pa

from noisewise._types import Bools, Floats, Ints

# Weights such as 1/3 may have been printed to two decimals.
_ROUNDING = 0.0051
UNWEIGHTED = "only weights of 0 and 1, or row-standardised ones, are supported"


class Labels(Enum):
    """What a file's format says of labels that run from 0 or 1."""

    IDS = auto()  # It names the ID column that they came from.
    UNKNOWN = auto()  # A plain list of pairs.
    POSITIONS = auto()  # The programs that write it put row positions there by default.


@dataclass(frozen=True)
class Edges:
    """Each area of `left` borders that of `right`. An island is paired with itself."""

    left: pa.Array
    right: pa.Array
    labels: Labels = Labels.UNKNOWN
    # The number of areas, where the file states it.
    size: int | None = None


def unequal_weights(left: Ints, right: Ints, weights: Floats) -> Bools:
    """Which weights keep these from being all 0 or 1, or all one over an area's neighbour count."""
    counted = weights != 0
    linked = counted & (left != right)
    misfits = [linked & (weights != 1)]
    # Either end may be the row, and an area may count as its own neighbour.
    for ends, among in product((left, right), (linked, counted)):
        degrees = np.bincount(ends[among], minlength=ends.max(initial=0) + 1)[ends]
        misfits.append(linked & ~(np.abs(weights - 1 / np.maximum(degrees, 1)) <= _ROUNDING))
    return min(misfits, key=np.count_nonzero)
