"""Whether a withheld count can be 0. It cannot, where an exact or rounded table shows its zeros."""

import logging

import numpy as np

from noisewise.analysis.inputs import withholding
from noisewise.analysis.inputs.flags import ZERO
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.errors import InputError
from noisewise.io.grid import matches
from noisewise.io.tables import InputTable
from noisewise.noise.exact import Exact
from noisewise.noise.rounding import Rounding

_log = logging.getLogger(__name__)


def are_published(table: InputTable, column: str, noise: NoiseOptions) -> bool:
    """Whether the table is exact or rounded, and some cell is 0, as a number or by a mark."""
    if not isinstance(noise.mechanism, Exact | Rounding):
        return False
    if "0" not in noise.declared and matches(table.field(column).data.cells, ZERO).any():
        return True
    found = withholding.find_marks(table, column, noise)
    return any(noise.declared.get(mark) == (0, 0) for mark in found)


def note_assumed(
    table: InputTable, column: str, noise: NoiseOptions, *, has_absent_rows: bool
) -> None:
    """Log where a range with no lower end is taken to start, if the table has such a range."""
    if not isinstance(noise.mechanism, Exact | Rounding):
        return
    shows_zeros, is_rounded = (
        are_published(table, column, noise),
        not isinstance(noise.mechanism, Exact),
    )
    try:
        _, start, below = withholding.read_released(table, column, noise)
    except InputError:  # It is raised again for the level that it concerns.
        return
    is_open = (np.isnan(start) & (below > 1)).any() or (
        has_absent_rows and noise.suppressed_below is not None
    )
    if shows_zeros and (is_open or withholding.find_dominated(table, column, noise).any()):
        _log.warning(
            "%s: has zeros, so a withheld count is taken to be at least 1%s",
            table.source,
            ", and below the threshold before rounding" * is_rounded,
        )
    elif is_open and is_rounded:
        _log.warning(
            "%s: a withheld count is taken to be below the threshold after rounding; if it was so "
            "before, give the mark's range, as in --marks='MARK=0:4'",
            table.source,
        )
    elif is_open:
        _log.warning(
            "%s: has no zeros, so a withheld count may be 0; if the agency would have shown one, "
            "give the mark's range, as in --marks='MARK=1:9'",
            table.source,
        )
