"""The noisy values of a table, their scales and their labels."""

import logging
import unicodedata
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from noisewise._types import Bools, Floats, Ints
from noisewise.analysis.inputs import limits, margins, withholding
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.errors import InputError
from noisewise.io.tables import InputTable
from noisewise.noise import Mechanism
from noisewise.noise.exact import Exact
from noisewise.noise.rounding import Rounding

_log = logging.getLogger(__name__)

# Noise this many scales below zero has a probability under 1e-8, whatever the mechanism.
_IMPLAUSIBLE_SCALES = 20
# With this many values within half a scale of zero, noise all but surely makes a negative one.
_CROWD_AT_ZERO = 30


@dataclass(frozen=True)
class Measurements:
    """Each row's released value or NaN, and its scale, which is 0 if the value is exact.

    A withheld value lay in [withheld_from, withheld_below), where NaN is an open end.
    """

    mechanism: Mechanism
    observed: Floats
    scale: Floats
    withheld_below: Floats
    withheld_from: Floats | None = None

    @property
    def published(self) -> Bools:
        """Which rows have a value."""
        return ~np.isnan(self.observed)

    @property
    def withheld(self) -> Bools:
        """Which rows are known only to have lain in a range."""
        has_floor = self.withheld_from is not None and ~np.isnan(self.withheld_from)
        return ~np.isnan(self.withheld_below) | has_floor

    @property
    def measured(self) -> Bools:
        """Which rows the release says anything of."""
        return self.published | self.withheld

    @property
    def has_exact_rows(self) -> bool:
        """Whether the table is exact, or some published value is."""
        return isinstance(self.mechanism, Exact) or bool((self.scale[self.published] == 0).any())

    @property
    def variance(self) -> Floats:
        """The variance of each row's noise, at about its own size."""
        noisy, variance = self.scale > 0, np.zeros(len(self.scale))
        if self.mechanism.bounded:
            variance[noisy] = self.mechanism.variance(self.scale[noisy])
        else:
            size = np.fmax(np.fmax(self.observed, self.withheld_below), 0)[noisy]
            variance[noisy] = self.mechanism.variance_at(size.round(), self.scale[noisy])
        return variance


def read_scale(table: InputTable, scale: float | str, needed: Bools) -> Floats:
    """A scale for each row, from a number or a column. It may be empty where it is not `needed`."""
    if not isinstance(scale, str):
        return np.full(len(table), scale)
    rows = table if needed.all() else table.take(np.flatnonzero(needed))
    values = rows.numbers(scale, if_missing="the scale of the noise is missing")
    rows.require(values > 0, scale, "the scale of the noise must be positive, but is {cell}")
    rows.require(
        (values >= limits.MIN_SCALE) & (values <= limits.MAX_MAGNITUDE),
        scale,
        f"the scale {{cell}} is not between {limits.MIN_SCALE:g} and {limits.MAX_MAGNITUDE:g}",
    )
    scales = np.full(len(table), np.median(values))
    scales[needed] = values
    return scales


def _scales_by_row(
    table: InputTable, noise: NoiseOptions, observed: Floats, withheld: Bools
) -> Floats:
    """A column of scales or margins. Agencies often leave it out where they withhold the value."""
    column, published = str(noise.column), ~np.isnan(observed)
    exact = np.zeros(len(table), bool)
    if noise.margin is not None:
        table = margins.without_signs(table, column)
        exact = published & margins.find_controlled(table, column)
    published &= ~exact
    if exact.any() and not (published | withheld).any():
        raise InputError(
            f"{table.source}, column {table.find(column)!r}: every margin says that its value is "
            "exact, so there is no noise to remove; use --mechanism none"
        )
    blank = withholding.find_valueless(table, column, noise)
    unstated = withheld & blank
    stated = published | (withheld & ~unstated)
    if not stated.any():
        raise InputError(f"{table.source}, column {table.find(column)!r}: every cell is empty")
    if noise.margin is not None:
        table.require(
            ~(published & withholding.find_empty(table, column)),
            column,
            "the margin is missing; if the value is exact, as a controlled estimate is, write 0",
        )
    scales = read_scale(table, column, stated)
    if unstated.any() and np.ptp(scales[stated]) > 0:
        sizes = np.where(published, observed, -np.inf)[stated]
        scales[unstated] = borrowed = scales[stated][sizes.argmin()]
        _log.warning(
            "%s: %s withheld rows have nothing in column %r, so they take %g, as the smallest "
            "row that has; fill it in if their noise is otherwise",
            table.source,
            f"{unstated.sum():,}",
            table.find(column),
            borrowed,
        )
    if noise.margin is not None:
        scales = noise.mechanism.scale_from_margin(scales, noise.margin_level)
    if exact.any():
        _log.warning(
            "%s: %s rows are exact, since their margin in column %r is 0 or *****",
            table.source,
            f"{exact.sum():,}",
            table.find(column),
        )
    return np.where(exact, 0, scales)


def _require_possible(table: InputTable, column: str, found: Measurements, size: Any) -> None:
    if found.mechanism.discrete and not found.mechanism.bounded:
        table.require(
            ~(found.observed % 1 > 0),
            column,
            "{cell} is not an integer, as a count plus integer noise would be; "
            "if the true values are not counts, use --latent lognormal",
        )
    advice = "if it is a code, give its meaning, as in --marks='{cell}=1:4' or --missing={cell}"
    exact = found.published & (found.scale == 0)
    table.require(
        ~exact | Exact().can_release(found.observed),
        column,
        f"{{cell}} cannot be an exact count; {advice}",
    )
    possible, rows = np.ones(len(table), bool), found.published & ~exact
    possible[rows] = found.mechanism.can_release(found.observed[rows], found.scale[rows])
    table.require(
        possible,
        column,
        f"no count is released as {{cell}} by {found.mechanism.describe(size)}; check the noise, "
        f"or {advice}",
    )


def _require_reachable(table: InputTable, column: str, found: Measurements, start: Floats) -> None:
    rows = np.flatnonzero(~np.isnan(found.withheld_below))
    below, noisy = found.withheld_below[rows], found.scale[rows] > 0
    unreachable = below <= 0
    log_chance = found.mechanism.log_below(below[noisy], 0.0, found.scale[rows][noisy])
    unreachable[noisy] = log_chance < -_IMPLAUSIBLE_SCALES
    if unreachable.any():
        at = int(unreachable.argmax())
        raise InputError(
            f"{table.place(rows[at])}: has no value, but this noise would not take even 0 below "
            f"{below[at]:g}; --suppressed-below is the least value that may be published"
        )
    if found.mechanism.discrete:
        step = np.maximum(found.scale, 1) if isinstance(found.mechanism, Rounding) else 1
        table.require(
            ~(np.ceil(start / step) * step >= found.withheld_below),
            column,
            f"the range of '{{cell}}' holds no value that {found.mechanism.describe(None)} could "
            "release",
        )


def _with_ranges_before_rounding(
    table: InputTable, column: str, found: Measurements, start: Floats
) -> Measurements:
    """A range such as 1 to 7, with an end that no count is rounded to, is one of true counts."""
    last = found.withheld_below - 1
    rows = start % found.scale + last % found.scale > 0
    if rows.any():
        at = int(rows.argmax())
        _log.warning(
            "%s: took the range %g to %g for one of true counts, since rounded ones could not "
            "fill it (%s such in all)",
            table.place(at, column),
            start[at],
            last[at],
            f"{rows.sum():,}",
        )
    return replace(found, scale=np.where(rows, 0, found.scale))


def _without_withheld_zeros(found: Measurements, start: Floats, any_size: Bools) -> Measurements:
    """Start at 1 each range that has no lower end, and the rows withheld at `any_size`.

    A rounded table that shows 0 and withholds 1 must go by the true count, so the range is of that.
    """
    rows = any_size | (np.isnan(start) & (found.withheld_below > 1))
    if not rows.any():
        return found
    scale, start = np.where(rows, 0, found.scale), np.where(rows, 1, start)
    return replace(found, scale=scale, withheld_from=start)


def read_measurements(
    table: InputTable, column: str, noise: NoiseOptions, *, counts: bool, shows_zeros: bool = False
) -> Measurements:
    """What `column` says of each row's true value, which with `counts` is a whole number.

    Where an exact or rounded table `shows_zeros`, a withheld value is at least 1.
    """
    observed, start, below = withholding.read_released(table, column, noise)
    withheld = ~np.isnan(start) | ~np.isnan(below)
    if np.isnan(observed).all() and not withheld.any():
        raise InputError(f"{table.source}, column {table.find(column)!r}: every cell is empty")
    if noise.column is not None:
        scale = _scales_by_row(table, noise, observed, withheld)
    else:
        unscaled = 0.0 if isinstance(noise.mechanism, Exact) else 1.0
        scale = np.full(len(table), noise.scale or unscaled)
    floors = None if np.isnan(start).all() else start
    found = Measurements(noise.mechanism, observed, scale, below, floors)
    if isinstance(noise.mechanism, Rounding):
        found = _with_ranges_before_rounding(table, column, found, start)
    if counts:
        _require_possible(table, column, found, noise.scale)
    if withheld.any():
        _require_reachable(table, column, found, start)
    if not shows_zeros:
        return found
    return _without_withheld_zeros(found, start, withholding.find_dominated(table, column, noise))


def note_oddities(table: InputTable, column: str, found: Measurements, noise: NoiseOptions) -> None:
    """Log signs that the values did not get the noise, or the withholding, that was stated."""
    observed, scale = found.observed, found.scale
    is_shown_zero = (observed == 0) & ((scale == 0) | isinstance(found.mechanism, Rounding))
    if (threshold := noise.suppressed_below) is not None:
        withholding.note_misfit(table, column, threshold, observed, found.withheld, is_shown_zero)
    elif isinstance(found.mechanism, Exact):
        withholding.note_empty(table, column, observed)
    elif not found.measured.all() and not found.withheld.any():
        others = np.where(is_shown_zero, np.nan, observed)
        withholding.note_floor(table, column, others, np.sqrt(found.variance))
    if found.mechanism.tail_power is None:
        return
    if noise.column is not None and (noise.margin is not None or not found.mechanism.discrete):
        margins.note_growth(table, noise.column, observed, scale)
    too_low = np.flatnonzero(observed < -_IMPLAUSIBLE_SCALES * scale)
    if len(too_low):
        _log.warning(
            "%s: %g is further below zero than noise of scale %g can take a true value; check the "
            "scale, and if this is a code for no value, give --suppressed-below or --missing=%g",
            table.place(too_low[0], column),
            observed[too_low[0]],
            scale[too_low[0]],
            observed[too_low[0]],
        )
    near_zero = np.count_nonzero((observed < scale / 2) & (scale >= 1))
    if near_zero >= _CROWD_AT_ZERO and not (observed < 0).any() and not found.withheld.any():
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
