"""One chain's state."""

from typing import NamedTuple

from noisewise._types import Floats


class State(NamedTuple):
    """`position` is laid out in `design.py`, and `rho` has one element.

    `counts` are those of all *units*: the rows, and then the totals.
    """

    position: Floats
    counts: Floats
    rho: Floats
