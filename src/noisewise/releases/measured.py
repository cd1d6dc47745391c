"""What any release hands to a fit."""

from dataclasses import dataclass

import pandas as pd

from noisewise._types import Floats
from noisewise.noise.base import Mechanism

TOTALS_COLUMNS = ["by", "group", "value", "scale", "withheld_below"]


@dataclass(frozen=True)
class Measured:
    """All that a release says of one group in a list of areas. Arrays follow that list.

    Attributes:
        ids: The areas, as the release names them.
        observed: NaN where no value was published.
        withheld_below: The threshold that a withheld value fell short of, and NaN for any other.
        mechanism: Serves both the rows and the totals.
        parents: For each coarser level, the area of that level in which each row lies.
        totals: Has `TOTALS_COLUMNS`. `by` is a key of `parents`, or empty for all rows.
        rules: What was applied, in sentences.
        unmatched: Published areas of the list's level that the list lacks.
    """

    ids: list[str]
    observed: Floats
    scale: Floats
    withheld_below: Floats
    mechanism: str | Mechanism
    parents: dict[str, list[str]]
    totals: pd.DataFrame
    rules: list[str]
    unmatched: list[str]
