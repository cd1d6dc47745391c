"""--events: reading each row's events, which may be withheld, and noting what is doubtful."""

import logging

import numpy as np

from noisewise.analysis.derived.event_model import WIDEST_RANGE, Events
from noisewise.analysis.derived.joining import Joined, name_chosen
from noisewise.analysis.inputs import withholding
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.errors import InputError
from noisewise.io.tables import InputTable

_log = logging.getLogger(__name__)


def _ranges(table: InputTable, column: str, marks: NoiseOptions, *, shows_zeros: bool) -> Events:
    """For each row of `table`."""
    values, start, below = withholding.read_released(table, column, marks)
    is_count = np.isnan(values) | ((values >= 0) & (values == np.round(values)))
    table.require(is_count, column, "{cell} is not a number of events, which is 0, 1, 2, ...")
    if (threshold := marks.suppressed_below) is not None:
        table.require(
            ~((values > 0) & (values < float(threshold))),
            column,
            f"{{cell}} is published, though it is below --suppressed-below {threshold}",
        )
    # An agency that publishes its zeros does not withhold them.
    start = np.where(np.isnan(start), shows_zeros & (below > 1), start.clip(min=0))
    table.require(
        ((below > start) & (below - start <= WIDEST_RANGE)) | (np.isnan(below) & (start == 0)),
        column,
        f"'{{cell}}' must stand for a range of at most {WIDEST_RANGE} numbers of events; "
        "give its ends with --marks",
    )
    is_range = ~np.isnan(below)
    return Events(np.where(is_range, start, values), np.where(is_range, below - 1, values))


def read_events(joined: Joined, column: str, marks: NoiseOptions, ids: list[str]) -> Events:
    """The range of the events in each row of a fit, whose IDs are `ids`."""
    source, unused = joined.table.source, joined.unused
    table = joined.table.blanked(column, unused)
    fewest, most = _ranges(table, column, marks, shows_zeros=joined.shows_zeros)
    if unused.any():
        left = name_chosen(joined.ids, unused)
        _log.warning("%s: left out the events of %s, which the fit lacks", source, left)
    # A row that the file lacks may have been left out for having few events, or none.
    threshold = marks.suppressed_below
    lacking = (np.nan, np.nan) if threshold is None else (0, float(threshold) - 1)
    events = Events(*map(joined.in_fit_order, (fewest, most), lacking))
    if (unknown := np.isnan(events.fewest)).all():
        raise InputError(f"{source}, column {column!r}: has no events")
    if threshold is not None and (joined.rows < 0).any():
        absent = name_chosen(ids, joined.rows < 0)
        _log.warning(
            "%s: has no row for %s, taken to have under %d events", source, absent, threshold
        )
    if not (events.fewest == events.most).any():
        _log.warning(
            "%s, column %r: no number of events is published, so the rates rest on the ranges "
            "and on the prior",
            source,
            column,
        )
    if unknown.any():
        _log.warning(
            "%s: has no events for %s, so their rates come from the other rows. If they had "
            "none, enter 0, and if they were withheld as few, give --suppressed-below",
            source,
            name_chosen(ids, unknown),
        )
    return events
