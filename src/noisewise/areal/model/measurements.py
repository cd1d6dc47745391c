"""From what was released to the likelihood that compiled code reads."""

from typing import NamedTuple

import numpy as np

from noisewise._types import Bools, Floats, Ints
from noisewise.areal.model.structures import Data
from noisewise.errors import InputError
from noisewise.noise import Mechanism

MOST_ENTRIES = 30_000_000
# Finite, so that a chain that starts outside a table finds its way in. Exact values come first.
_WALL, _EXACT_WALL = 1e6, 1e100


class Measurements(NamedTuple):
    """Released values, each of the true value `subject`. If `withheld`, `value` is a threshold."""

    subject: Ints
    value: Floats
    scale: Floats
    withheld: Bools

    def take(self, chosen: Ints | Bools) -> "Measurements":
        return Measurements._make(column[chosen] for column in self)

    def join(self, other: "Measurements") -> "Measurements":
        return Measurements._make(map(np.concatenate, zip(self, other, strict=True)))


class Evidence(NamedTuple):
    """Roughly where the likelihood alone puts each true value. `sd` is infinite with none."""

    centre: Floats
    sd: Floats
    exact: Bools


def gather(observed: Floats, scale: Floats, withheld_below: Floats | None) -> Measurements:
    """The measurements among values of which some are withheld or missing."""
    withheld = np.isnan(observed)
    value = observed if withheld_below is None else np.where(withheld, withheld_below, observed)
    scale = np.broadcast_to(scale, value.shape).astype(np.float64)
    return Measurements(np.arange(value.size), value, scale, withheld).take(~np.isnan(value))


def windows(mechanism: Mechanism, measured: Measurements) -> tuple[Floats, Floats]:
    """The least and greatest count that each measurement leaves possible."""
    noisy, reach = measured.scale > 0, np.zeros(measured.value.size)
    reach[noisy] = mechanism.reach(measured.scale[noisy], near=measured.value[noisy])
    first = np.where(measured.withheld, 0, np.maximum(np.floor(measured.value - reach), 0))
    return first, np.ceil(np.maximum(measured.value, 0) + reach)


def _within(lengths: Ints) -> Ints:
    """0, 1, ... up to each of `lengths`, end to end."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def _log_likelihoods(mechanism: Mechanism, each: Measurements, counts: Floats) -> Floats:
    result = np.where(each.withheld, counts < each.value, counts == each.value) - 1.0
    result[result < 0] = -np.inf
    noisy = each.scale > 0
    for chosen, method in (
        (noisy & each.withheld, mechanism.log_below),
        (noisy & ~each.withheld, mechanism.log_likelihood),
    ):
        if chosen.any():
            result[chosen] = method(each.value[chosen], counts[chosen], each.scale[chosen])
    return result


def _tabulate(
    mechanism: Mechanism, measured: Measurements, subjects: int
) -> tuple[Floats, Ints, Floats, Floats, Evidence]:
    """A table for each subject, end to end; each one's start, first and last count; its moments."""
    lowest, highest = windows(mechanism, measured)
    first, last = np.full(subjects, np.inf), np.zeros(subjects)
    np.minimum.at(first, measured.subject, lowest)
    np.maximum.at(last, measured.subject, highest)
    known = measured.take((measured.scale == 0) & ~measured.withheld)
    first[known.subject] = last[known.subject] = known.value
    if (last - first + 1).sum() > MOST_ENTRIES:
        raise InputError(
            "the withheld or rounded values leave too many counts possible: their ranges come to"
            f" more than {MOST_ENTRIES:,} in all"
        )
    lengths = (last - first + 1).astype(np.int64)
    starts = np.cumsum(lengths) - lengths
    each = measured.take(np.repeat(np.arange(measured.value.size), lengths[measured.subject]))
    steps = _within(lengths[measured.subject])
    values = _log_likelihoods(mechanism, each, first[each.subject] + steps)
    table = np.bincount(starts[each.subject] + steps, values)
    peaks = np.maximum.reduceat(table, starts)
    if not np.isfinite(peaks).all():
        value = measured.value[measured.subject == np.isfinite(peaks).argmin()][0]
        raise InputError(f"no count can have been released as {value:g}, with this noise")
    table = np.maximum(table - np.repeat(peaks, lengths), -_WALL)
    weights, steps = np.exp(table), _within(lengths)
    mass, mean, square = (np.add.reduceat(weights * steps**k, starts) for k in range(3))
    sd = np.sqrt(np.maximum(square / mass - (mean / mass) ** 2, 0))
    return table, starts, first, last, Evidence(first + mean / mass, sd, first == last)


def _share_tables(measured: Measurements, alone: Bools) -> tuple[Measurements, Ints]:
    """Number the distinct likelihoods. Returns their measurements, and the number of each given."""
    keys = np.column_stack([np.where(alone, -1, measured.subject), *measured[1:]])
    keys[~alone, 1:] = 0
    _, examples, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    needed, numbers = ~alone, numbers.ravel()
    needed[examples] = True
    return measured._replace(subject=numbers).take(needed), numbers


def build_likelihood(
    mechanism: Mechanism, measured: Measurements, subjects: int
) -> tuple[Data, Evidence]:
    """The likelihood of `subjects` true values, each with any number of measurements."""
    power = mechanism.tail_power
    observed, inverse_scale, first, last, wall = np.zeros((5, subjects))
    origin, table = np.zeros(subjects, np.int64), np.zeros(1)
    evidence = Evidence(np.zeros(subjects), np.full(subjects, np.inf), np.zeros(subjects, bool))
    alone = np.bincount(measured.subject, minlength=subjects)[measured.subject] == 1
    closed = alone & ~measured.withheld & (measured.scale > 0) & (power is not None)

    subject, value, scale, _ = measured.take(closed)
    observed[subject], inverse_scale[subject] = value, 1 / scale
    evidence.centre[subject], evidence.sd[subject] = value, scale * (1 if power == 2 else 2**0.5)
    if not closed.all():
        distinct, numbers = _share_tables(measured.take(~closed), alone[~closed])
        entries, starts, lowest, highest, moments = _tabulate(
            mechanism, distinct, numbers.max() + 1
        )
        subject, table = measured.subject[~closed], np.concatenate([table, entries])
        first[subject], last[subject] = lowest[numbers], highest[numbers]
        origin[subject] = 1 + starts[numbers] - lowest[numbers]
        wall[subject] = np.where(moments.exact[numbers], _EXACT_WALL, _WALL)
        for column, values in zip(evidence, moments, strict=True):
            column[subject] = values[numbers]
    return Data(observed, inverse_scale, power or 2, table, origin, first, last, wall), evidence
