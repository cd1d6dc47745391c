"""The noisy values of a table, their scales and their groups."""

import logging
import unicodedata

import numpy as np
import pandas as pd

from noisewise._types import Bools, Floats, Ints
from noisewise.analysis.inputs import limits
from noisewise.errors import InputError
from noisewise.io.tables import InputTable

_log = logging.getLogger(__name__)

# Noise this many scales below zero has a probability under 1e-8, whatever the mechanism.
_IMPLAUSIBLE_SCALES = 20
# With this many values within half a scale of zero, noise all but surely makes a negative one.
_CROWD_AT_ZERO = 30


def read_outcome(table: InputTable, column: str, *, whole_numbers: bool) -> Floats:
    """The noisy values, with NaN where there is none."""
    observed = table.numbers(column, allow_missing=True)
    empty = np.isnan(observed)
    if empty.all():
        raise InputError(f"{table.source}, column {table.find(column)!r}: every cell is empty")
    table.require(
        empty | (np.abs(observed) <= limits.MAX_MAGNITUDE),
        column,
        f"{{cell}} is over the limit of {limits.MAX_MAGNITUDE:g} in size",
    )
    if whole_numbers:
        table.require(
            empty | (observed == np.round(observed)),
            column,
            "{cell} is not an integer, as a count plus integer noise would be; "
            "if the true values are not counts, use --latent lognormal",
        )
    return observed


def read_scale(table: InputTable, scale: float | str, needed: Bools) -> Floats:
    """A scale for each row, from a number or a column. It may be empty where it is not `needed`."""
    if not isinstance(scale, str):
        return np.full(len(table), scale)
    rows = table if needed.all() else table.take(np.flatnonzero(needed))
    values = rows.numbers(scale, allow_missing=True)
    rows.require(~np.isnan(values), scale, "the scale of the noise is missing")
    rows.require(values > 0, scale, "the scale of the noise must be positive, but is {cell}")
    rows.require(
        (values >= limits.MIN_SCALE) & (values <= limits.MAX_MAGNITUDE),
        scale,
        f"the scale {{cell}} is not between {limits.MIN_SCALE:g} and {limits.MAX_MAGNITUDE:g}",
    )
    scales = np.full(len(table), np.median(values))
    scales[needed] = values
    return scales


def note_oddities(table: InputTable, column: str, observed: Floats, scale: Floats) -> None:
    """Log signs that the values did not get the noise that was stated."""
    too_low = np.flatnonzero(observed < -_IMPLAUSIBLE_SCALES * scale)
    if len(too_low):
        _log.warning(
            "%s: %g is further below zero than noise of scale %g can take a true value; "
            "check the scale, and that this is no code for a missing value",
            table.place(too_low[0], column),
            observed[too_low[0]],
            scale[too_low[0]],
        )
    near_zero = np.count_nonzero((observed < scale / 2) & (scale >= 1))
    if near_zero >= _CROWD_AT_ZERO and not (observed < 0).any():
        _log.warning(
            "%s, column %r: %d values are near zero but none is negative, which this noise would "
            "hardly allow; if the release was post-processed, the intervals do not hold",
            table.source,
            table.find(column),
            near_zero,
        )


def read_labels(table: InputTable, column: str) -> tuple[Ints, list[str]]:
    """Each row's position among the labels, and those in order of appearance.

    Labels that differ only as typing slips do are kept apart, since they may be codes, and logged.
    """
    cells = [unicodedata.normalize("NFC", cell) for cell in table.ids(column, unique=False)]
    codes, labels = pd.factorize(np.array(cells, "O"))
    spellings: dict[str, str] = {}
    for label in labels:
        plain = "".join(unicodedata.normalize("NFKC", label).casefold().split())
        first = spellings.setdefault(plain.rstrip(".").lstrip("0"), label)
        if first != label:
            _log.warning(
                "%s: %r is treated as distinct from %r; if they are one, spell them alike",
                table.place(cells.index(label), column),
                label,
                first,
            )
            break
    return codes, list(labels)


def read_groups(table: InputTable, column: str) -> tuple[Ints, list[str]]:
    """Each row's group (-1 where its cell is empty), and the labels in order of appearance."""
    labelled = np.flatnonzero([cell != "" for cell in table.text(column)])
    if not len(labelled):
        raise InputError(f"{table.source}, column {table.find(column)!r}: every cell is empty")
    codes, labels = read_labels(table.take(labelled), column)
    limits.require_within(len(labels), limits.MAX_GROUPS, "groups", table.source)
    groups = np.full(len(table), -1, np.int64)
    groups[labelled] = codes
    if unlabelled := len(table) - len(labelled):
        _log.warning(
            "%s: the group is empty, so the row is in no total (%d such in all)",
            table.place(int(groups.argmin()), column),
            unlabelled,
        )
    return groups, labels
