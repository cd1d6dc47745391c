"""Margins of error: the level that they are at, and the cells that say a value is exact."""

import logging
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from noisewise._types import Bools, Floats
from noisewise.analysis.inputs.noise_options import DEFAULT_MARGIN_LEVEL, NoiseOptions
from noisewise.io.grid import matches
from noisewise.io.tables import InputTable

_log = logging.getLogger(__name__)

_ACS_LEVEL = 0.9
# A margin's code or label in the American Community Survey's tables, profiles and subject tables.
_ACS_MARGIN = re.compile(
    r"[BCKS]\d{4,6}[A-Z]{0,3}(?:_C\d\d)?_\d{3}M|DP\d\d(?:PR)?_\d{4}P?M"
    r"|(?:.*!!)?(?:Percent )?Margin of Error(?:!!|; ).*|.*!!(?:Percent )?Margin of Error",
    re.IGNORECASE,
)
# The ACS's marks, in its tables and its API, for an estimate that is controlled to a known figure.
_CONTROLLED = r"\*{5}|-555555555(?:\.0*)?|0+(?:[.,]0*)?"
_FEWEST_FOR_A_TREND = 10


def with_margin_level(noise: NoiseOptions, table: InputTable) -> NoiseOptions:
    """`noise` with the level of its margins. One that the user did not give is logged."""
    if noise.margin is None or noise.margin_level is not None:
        return noise
    names = [str(noise.margin)]
    if isinstance(noise.margin, str) and noise.margin in table:
        field = table.field(noise.margin)
        names = [field.name, *field.aliases]
    if any(map(_ACS_MARGIN.fullmatch, names)):
        _log.warning(
            "--margin: took the level to be %g, since %r is named as the ACS names its margins; "
            "if it is otherwise, give --margin-level",
            _ACS_LEVEL,
            names[0],
        )
        return replace(noise, margin_level=_ACS_LEVEL)
    is_moe = "moe" in names[0].casefold()
    _log.warning(
        "--margin: took the level to be %g. The ACS's margins%s are at 0.9 and need "
        "--margin-level 0.9",
        DEFAULT_MARGIN_LEVEL,
        ", which tidycensus calls moe," * is_moe,
    )
    return replace(noise, margin_level=DEFAULT_MARGIN_LEVEL)


def without_signs(table: InputTable, column: str) -> InputTable:
    """`table` with margins such as ±12 as plain numbers."""
    cells = table.field(column).data.cells
    return table.with_text(column, pc.replace_substring_regex(cells, r"^(?:±|\+/?[-−]) *", ""))


def find_controlled(table: InputTable, column: str) -> Bools:
    """Which margins say that their value is exact."""
    return matches(table.field(column).data.cells, _CONTROLLED)


def note_growth(table: InputTable, column: str, observed: Floats, scale: Floats) -> None:
    """Log it if the margins grow with their own estimates, as a survey's do."""
    rows = ~np.isnan(observed) & (scale > 0)
    if rows.sum() < _FEWEST_FOR_A_TREND or not (np.ptp(scale[rows]) and np.ptp(observed[rows])):
        return
    ranks = pd.DataFrame({"value": observed[rows], "scale": scale[rows]}).rank()
    correlation = ranks["value"].corr(ranks["scale"])
    if correlation > max(0.5, 2.5 / np.sqrt(rows.sum())):
        _log.warning(
            "%s, column %r: grows with the estimate (rank correlation %.2f). If it was computed "
            "from the estimate, as in a survey, values that are low by chance look precise and "
            "pull the fit down, so intervals cover too seldom; use its fitted values from a "
            "regression on a covariate such as the population",
            table.source,
            table.find(column),
            correlation,
        )
