"""The degrees of freedom that a table of estimates says its analyses had."""

import logging

import numpy as np
import pandas as pd

from noisewise._types import Floats, Ints
from noisewise.io.grid import matches
from noisewise.io.numbers import is_missing
from noisewise.io.tables import InputTable
from noisewise.multiplied.tables.numbering import bare

_log = logging.getLogger(__name__)

# Without case or punctuation: mice's, broom's, statsmodels', the R package parameters', Stata's.
_NAMES = ("dfcom", "dfresidual", "dfresid", "dferror", "dfr")


def find_dfcom(table: InputTable) -> str | None:
    """The column of complete-data degrees of freedom, if one has a name that leaves no doubt."""
    filled = [field.name for field in table.fields if not is_missing(field.data.cells).all()]
    columns = {bare(name): name for name in filled}
    found = next((columns[name] for name in _NAMES if name in columns), None)
    if found is not None:
        _log.warning(
            "%s: used Barnard and Rubin's degrees of freedom, from column %r", table.source, found
        )
    elif "df" in columns:  # broom's glance() calls the model's own degrees of freedom so.
        _log.warning(
            "%s: column %r was not used, so the sample is taken to be large; if it holds each "
            "analysis's residual degrees of freedom, name it with --dfcom",
            table.source,
            columns["df"],
        )
    return found


def complete_data_degrees(table: InputTable, dfcom: float | str, quantities: Ints) -> Floats:
    """`dfcom`, a number or a column, for each quantity. An empty cell stands for a large sample."""
    if not isinstance(dfcom, str):
        return np.full(quantities.max() + 1, dfcom)
    infinite = matches(table.field(dfcom).data.cells, "(?i:inf|infinity)")
    degrees = table.blanked(dfcom, infinite).numbers(dfcom, allow_missing=True, positive=True)
    each = pd.Series(degrees).fillna(np.inf).groupby(quantities)
    if (each.nunique() > 1).any():
        _log.warning(
            "%s: column %r differs between imputations, so each quantity takes its least",
            table.source,
            table.find(dfcom),
        )
    return each.min().to_numpy()
