"""Whatever was published of a row or a total, as one likelihood over its true count."""

from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import array_kernel, inlined
from noisewise._types import Bools, Floats, Ints
from noisewise.errors import InputError
from noisewise.noise import Mechanism

MOST_ENTRIES = 30_000_000
# Finite, so that a chain that starts outside a table finds its way in. Exact values come first.
_WALL, _EXACT_WALL = 1e6, 1e100
# A count is plausible if its log likelihood is within this of the best: 3.5 SDs of normal noise.
_PLAUSIBLE_DROP = 6.0


class ReleasedValues(NamedTuple):
    """Released values, each of the true count `subject`. A `scale` of 0 is exact.

    If `withheld`, all that is known is that the released value lay from `lowest` up to but not
    including `value`. Either end may be infinite.
    """

    subject: Ints
    value: Floats
    scale: Floats
    withheld: Bools
    lowest: Floats

    def take(self, chosen: Ints | Bools) -> "ReleasedValues":
        return ReleasedValues._make(column[chosen] for column in self)

    def join(self, other: "ReleasedValues") -> "ReleasedValues":
        return ReleasedValues._make(map(np.concatenate, zip(self, other, strict=True)))


class Likelihoods(NamedTuple):
    """The log likelihood of each subject's count y: a closed form, or a table.

    The closed form is -|e|^`power` / `power`, with e = (`observed` - y) `inverse_scale`. A table
    covers the counts from `first` to `last`, has y at `origin` + y, and falls by `wall_below` or
    `wall_above` for each count beyond. Whichever a subject does not use is zero.
    """

    observed: Floats
    inverse_scale: Floats
    power: int
    table: Floats
    origin: Ints
    first: Floats
    last: Floats
    wall_below: Floats
    wall_above: Floats


class Evidence(NamedTuple):
    """Roughly where the likelihood alone puts each count, and the range that it leaves plausible.

    With no measurement, `sd` and `highest` are infinite.
    """

    centre: Floats
    sd: Floats
    exact: Bools
    lowest: Floats
    highest: Floats

    def take(self, chosen: slice | Ints) -> "Evidence":
        return Evidence._make(column[chosen] for column in self)


@inlined
def log_likelihood(likelihoods: Likelihoods, subject: int, count: float) -> float:
    error = abs(likelihoods.observed[subject] - count) * likelihoods.inverse_scale[subject]
    closed = 0.5 * error * error if likelihoods.power == 2 else error
    within = min(max(count, likelihoods.first[subject]), likelihoods.last[subject])
    wall = likelihoods.wall_below[subject] if count < within else likelihoods.wall_above[subject]
    tabled = likelihoods.table[likelihoods.origin[subject] + int(within)]
    return tabled - closed - wall * abs(count - within)


@array_kernel
def _fill_log_likelihoods(
    likelihoods: Likelihoods, subjects: Ints, counts: Floats, result: Floats
) -> None:
    for row in range(counts.shape[0]):
        for column in range(counts.shape[1]):
            result[row, column] = log_likelihood(likelihoods, subjects[row], counts[row, column])


def log_likelihoods_at(likelihoods: Likelihoods, subjects: Ints, counts: Floats) -> Floats:
    """At a row of `counts` for each of `subjects`."""
    result = np.empty(counts.shape)
    _fill_log_likelihoods(likelihoods, subjects, np.ascontiguousarray(counts), result)
    return result


def gather(
    observed: Floats, scale: Floats, below: Floats | None, lowest: Floats | None = None
) -> ReleasedValues:
    """The measurements among values of which some are withheld or missing."""
    withheld, unknown = np.isnan(observed), np.full(observed.shape, np.nan)
    below, lowest = (unknown if end is None else end for end in (below, lowest))
    measured = ReleasedValues(
        subject=np.arange(observed.size),
        value=np.where(withheld, np.where(np.isnan(below), np.inf, below), observed),
        scale=np.broadcast_to(scale, observed.shape).astype(np.float64),
        withheld=withheld,
        lowest=np.where(withheld & ~np.isnan(lowest), lowest, -np.inf),
    )
    return measured.take(np.isfinite(measured.value) | np.isfinite(measured.lowest))


def possible_counts(mechanism: Mechanism, measured: ReleasedValues) -> tuple[Floats, Floats]:
    """The counts outside which each likelihood is negligible, or above an open range constant."""
    top = np.where(np.isfinite(measured.value), measured.value, measured.lowest)
    bottom = np.where(measured.withheld, measured.lowest, measured.value)
    noisy, reach = measured.scale > 0, np.zeros(top.size)
    if noisy.any():
        reach[noisy] = mechanism.reach(measured.scale[noisy], near=top[noisy])
    return np.maximum(np.floor(bottom - reach), 0), np.ceil(np.maximum(top, 0) + reach)


def measurement_log_likelihoods(
    mechanism: Mechanism, each: ReleasedValues, counts: Floats
) -> Floats:
    """The log probability of each measurement, were its true count the one in `counts`."""
    in_range = (counts >= each.lowest) & (counts < each.value)
    result = np.where(np.where(each.withheld, in_range, counts == each.value), 0, -np.inf)
    noisy = each.scale > 0

    def evaluate(method: str, chosen: Bools, values: Floats) -> Floats:
        if not chosen.any():
            return np.zeros(0)
        return getattr(mechanism, method)(values[chosen], counts[chosen], each.scale[chosen])

    published, withheld = noisy & ~each.withheld, noisy & each.withheld
    result[published] = evaluate("log_likelihood", published, each.value)
    result[withheld] = 0
    capped, floored = withheld & np.isfinite(each.value), withheld & np.isfinite(each.lowest)
    result[capped] = evaluate("log_below", capped, each.value)
    with np.errstate(divide="ignore", invalid="ignore"):
        too_low = np.nan_to_num(evaluate("log_below", floored, each.lowest) - result[floored])
        result[floored] += np.log(-np.expm1(np.minimum(too_low, 0)))
    return result


def _within(lengths: Ints) -> Ints:
    """0, 1, ... up to each of `lengths`, end to end."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def _table_evidence(table: Floats, starts: Ints, lengths: Ints, first: Floats) -> Evidence:
    weights, steps = np.exp(table), _within(lengths)
    mass, mean, square = (np.add.reduceat(weights * steps**k, starts) for k in range(3))
    plausible = table > -_PLAUSIBLE_DROP
    return Evidence(
        centre=first + mean / mass,
        sd=np.sqrt(np.maximum(square / mass - (mean / mass) ** 2, 0)),
        exact=np.add.reduceat(table > -_WALL, starts, dtype=np.int64) == 1,
        lowest=first + np.minimum.reduceat(np.where(plausible, steps, np.inf), starts),
        highest=first + np.maximum.reduceat(np.where(plausible, steps, 0), starts),
    )


def _tabulate(
    mechanism: Mechanism, measured: ReleasedValues, subjects: int
) -> tuple[Floats, Ints, Floats, Floats, Evidence]:
    """A table for each subject, end to end; each one's start, first and last count; its moments."""
    lowest, highest = possible_counts(mechanism, measured)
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
    values = measurement_log_likelihoods(mechanism, each, first[each.subject] + steps)
    table = np.bincount(starts[each.subject] + steps, values)
    peaks = np.maximum.reduceat(table, starts)
    if not np.isfinite(peaks).all():
        culprit = measured.take(measured.subject == np.isfinite(peaks).argmin())
        released = f"{'less than ' if culprit.withheld[0] else ''}{culprit.value[0]:g}"
        raise InputError(f"no count can have been released as {released}, with this noise")
    table = np.maximum(table - np.repeat(peaks, lengths), -_WALL)
    evidence = _table_evidence(table, starts, lengths, first)
    # The table of an open range stops where it levels off, which says nothing of how high it goes.
    is_open = np.bincount(measured.subject, np.isfinite(measured.value), subjects) == 0
    evidence.centre[is_open] = 2 * last[is_open] + 1
    evidence.sd[is_open] = last[is_open] + 1
    evidence.exact[is_open], evidence.highest[is_open] = False, np.inf
    return table, starts, first, last, evidence


def _share_tables(measured: ReleasedValues, alone: Bools) -> tuple[ReleasedValues, Ints]:
    """Number the distinct likelihoods. Returns their measurements, and the number of each given."""
    keys = np.column_stack([np.where(alone, -1, measured.subject), *measured[1:]])
    keys[~alone, 1:] = 0
    _, examples, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    needed, numbers = ~alone, numbers.ravel()
    needed[examples] = True
    return measured._replace(subject=numbers).take(needed), numbers


def _closed_evidence(value: Floats, scale: Floats, power: int) -> Evidence:
    # No count is negative, so the best count for a negative value is zero, and not the value.
    reach = (np.maximum(-value, 0) ** power + power * _PLAUSIBLE_DROP * scale**power) ** (1 / power)
    return Evidence(
        centre=value,
        sd=scale * (1 if power == 2 else 2**0.5),
        exact=np.zeros(value.size, bool),
        lowest=np.maximum(np.floor(value - reach), 0),
        highest=np.ceil(value + reach),
    )


def build_likelihoods(
    mechanism: Mechanism, measured: ReleasedValues, subjects: int
) -> tuple[Likelihoods, Evidence]:
    """The likelihoods of `subjects` true counts, each with any number of measurements."""
    power = mechanism.tail_power
    observed, inverse_scale, first, last, wall, centre, lowest = np.zeros((7, subjects))
    origin, table = np.zeros(subjects, np.int64), np.zeros(1)
    sd, highest = np.full((2, subjects), np.inf)
    evidence = Evidence(centre, sd, np.zeros(subjects, bool), lowest, highest)
    alone = np.bincount(measured.subject, minlength=subjects)[measured.subject] == 1
    closed = alone & ~measured.withheld & (measured.scale > 0) & (power is not None)

    subject, value, scale = measured.take(closed)[:3]
    observed[subject], inverse_scale[subject] = value, 1 / scale
    for column, values in zip(evidence, _closed_evidence(value, scale, power or 2), strict=True):
        column[subject] = values
    if not closed.all():
        distinct, numbers = _share_tables(measured.take(~closed), alone[~closed])
        entries, starts, firsts, lasts, tabled = _tabulate(mechanism, distinct, numbers.max() + 1)
        subject, table = measured.subject[~closed], np.concatenate([table, entries])
        first[subject], last[subject] = firsts[numbers], lasts[numbers]
        origin[subject] = 1 + starts[numbers] - firsts[numbers]
        wall[subject] = np.where(tabled.exact[numbers], _EXACT_WALL, _WALL)
        for column, values in zip(evidence, tabled, strict=True):
            column[subject] = values[numbers]
    walls = wall, np.where(np.isfinite(highest), wall, 0)
    return (
        Likelihoods(observed, inverse_scale, power or 2, table, origin, first, last, *walls),
        evidence,
    )
