"""The sums of rows that a fit reports: those of --aggregate, and those that were measured."""

from dataclasses import dataclass

from scipy import sparse

from noisewise._types import Floats


@dataclass(frozen=True)
class Sums:
    """Sum t is of the rows whose column `by[t]` is `group[t]`, which row t of `members` marks.

    Both labels are empty for the sum of all rows. `measured`, `scale` and `withheld_below` are NaN
    where they do not apply.
    """

    by: list[str]
    group: list[str]
    members: sparse.csr_array
    measured: Floats
    scale: Floats
    withheld_below: Floats
