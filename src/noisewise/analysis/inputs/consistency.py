"""Whether measured totals can hold, beside each other and beside their rows."""

import logging
from collections.abc import Sequence

import numpy as np
from scipy import special

from noisewise._types import Bools, Floats, Ints
from noisewise.analysis.inputs.measurements import Measurements
from noisewise.analysis.inputs.totals import Total
from noisewise.areal.model.description import Totals
from noisewise.errors import InputError
from noisewise.io.ids import name_some

_log = logging.getLogger(__name__)

_MANY_SDS = 5
# A few draws of noise with exponential tails pass 5 SDs often, and this many scales hardly ever.
_MANY_SCALES = 14
_LOW, _HIGH, _VARIANCE, _HIDDEN = range(4)


class _Tree:
    """Totals by inclusion. `parent` and `owner` give the least total over a total or row, or -1."""

    def __init__(self, totals: Totals, names: Sequence[Total]) -> None:
        members = totals.members
        self.downward = np.argsort(-np.diff(members.indptr), kind="stable").tolist()
        self.parent: Ints = np.full(members.shape[0], -1)
        self.owner: Ints = np.full(members.shape[1], -1)
        rank = np.argsort(self.downward)
        for total in self.downward:
            rows = members.indices[members.indptr[total] : members.indptr[total + 1]]
            over = np.unique(self.owner[rows])
            if len(over) > 1:
                other = max(over[over >= 0].tolist(), key=rank.__getitem__)
                raise InputError(
                    f"--totals: {names[total]} and {names[other]} share some rows but not all; "
                    "totals must nest, as counties do in states"
                )
            self.parent[total], self.owner[rows] = over[0], total

    def beneath(self, rows: Floats, totals: Floats, usable: Bools) -> Floats:
        """Each total's sum of the `usable` totals directly under it, and of its other `rows`."""
        sums = np.zeros((len(self.parent) + 1, rows.shape[1]))  # The last is for what has no owner.
        np.add.at(sums, self.owner, rows)
        for total in reversed(self.downward):
            sums[self.parent[total]] += totals[total] if usable[total] else sums[total]
        return sums[:-1]


def _hidden_noise(below: Floats, variance: Floats) -> Floats:
    """How far below 0 a withheld value of a true 0 lies on average, under either shape of tail.

    Withholding hides the noise that went down and shows what went up, so published values add up
    to too much by as much as this for each withheld one.
    """
    sd = np.sqrt(variance)
    with np.errstate(all="ignore"):
        t = below / sd
        gaussian = np.exp(-t * t / 2 - special.log_ndtr(t)) / np.sqrt(2 * np.pi)
        tail = np.exp(-np.sqrt(2) * np.maximum(t, 0)) / 2
        laplace = (np.abs(t) + np.sqrt(0.5)) * tail / (1 - tail)
        return np.nan_to_num(sd * np.maximum(gaussian, laplace))


def _ranges(values: Floats, below: Floats, variance: Floats) -> Floats:
    """The least and most that a release says of each true value, and how noise blurs that."""
    high = np.nan_to_num(np.fmin(values, below), nan=np.inf, posinf=np.inf)
    noise = np.where(high < np.inf, variance, 0)
    return np.column_stack([np.nan_to_num(values), high, noise, _hidden_noise(below, noise)])


def _span(low: float, high: float) -> str:
    if low == high:
        return f"{low:,.0f}"
    return f"at least {low:,.0f}" if high == np.inf else f"{low:,.0f} to {high:,.0f}"


def _require_feasible(tree: _Tree, totals: Totals, names: Sequence[Total], empty: Bools) -> None:
    exact = totals.scale == 0
    rows = np.column_stack([np.zeros(len(empty)), np.where(empty, 0, np.inf)])
    low, high = tree.beneath(rows, np.column_stack([totals.observed] * 2), exact).T
    wrong = np.flatnonzero(exact & ((totals.observed < low) | (totals.observed > high))).tolist()
    if wrong:
        faults = [
            f"{names[at]} is {totals.observed[at]:,.0f} against {_span(low[at], high[at])}"
            for at in wrong
        ]
        raise InputError(
            "--totals: these exact totals cannot hold, given the exact totals and zero exposures "
            f"within them: {name_some(faults)}"
        )


def _note_conflicts(
    tree: _Tree, totals: Totals, names: Sequence[Total], found: Measurements, empty: Bools
) -> None:
    noisy = totals.scale > 0
    below = np.array([total.withheld_below for total in names])
    variance = np.zeros(len(names))
    variance[noisy] = Measurements(
        found.mechanism, totals.observed[noisy], totals.scale[noisy], below[noisy]
    ).variance
    own = _ranges(totals.observed, below, variance)
    rows = _ranges(found.observed, found.withheld_below, found.variance)
    if found.withheld_from is not None:
        rows[:, _LOW] += np.nan_to_num(found.withheld_from)
        rows[:, _VARIANCE] = np.where(found.measured, found.variance, 0)
    rows[empty] = 0
    slack = np.zeros(len(names))
    if found.mechanism.tail_power == 1:
        slack = _MANY_SCALES * np.maximum(totals.scale, np.median(found.scale))
    faults: dict[int, tuple[float, str]] = {}
    for usable, parts in ((False, "rows"), (True, "parts")):
        sums = tree.beneath(rows, own, np.full(len(names), usable))
        least = sums[:, _LOW] - sums[:, _HIDDEN]
        gap = np.maximum(own[:, _LOW] - sums[:, _HIGH], least - own[:, _HIGH])
        sd = np.sqrt(own[:, _VARIANCE] + sums[:, _VARIANCE])
        for at in np.flatnonzero(gap > np.maximum(_MANY_SDS * sd, slack)).tolist():
            distance = gap[at] / max(sd[at], 1e-9)
            fault = (
                f"{names[at]} is {_span(*own[at, :2])} while its {parts} add up to "
                f"{_span(*sums[at, :2])} ({distance:,.0f} SDs)"
            )
            faults.setdefault(at, (distance, fault))
    if faults:
        _log.warning(
            "some totals are further from their rows than noise explains: %s. Check the values and "
            "scales, and that no row of theirs is absent; as it is, the fit will strike a balance "
            "that neither supports",
            name_some([fault for _, fault in sorted(faults.values(), reverse=True)]),
        )


def check_totals(totals: Totals, names: Sequence[Total], found: Measurements, empty: Bools) -> None:
    """Refuse totals that cannot hold, and log unlikely ones. `empty` rows are known to be 0."""
    tree = _Tree(totals, names)
    _require_feasible(tree, totals, names, empty)
    _note_conflicts(tree, totals, names, found, empty)
