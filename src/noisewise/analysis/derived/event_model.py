"""Rates of events whose denominators are known only through a fit's draws.

    events ~ Poisson(count × rate),   rate ~ Gamma(mean, CV),   log mean = a + b × size + offset

A row's size is log(1 + its fitted count), less the average size, so that small areas borrow
strength from each other and not from cities. Its offset is 0, unless its rate is set against one
that is expected, as in a standardised mortality ratio.

The count's prior is the row's draws from the fit. Given the count the events are negative
binomial, so the rate is integrated out exactly and the count by a short sum. That leaves a, b and
the CV, which are drawn by importance sampling.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from noisewise._engine.jit import inlined, kernel
from noisewise._types import Floats, Ints

# The priors of a, about the log of the crude rate, and of b are normal. That of the CV is Rayleigh,
# whose density is 0 at 0, so that a few events are never taken to show that all rates are equal.
PRIOR_SCALES = np.array([2.0, 0.15, 0.7])
_SMALLEST_CV = (
    1e-3  # Below this the negative binomial loses precision, and rates are all but equal.
)
_MOST_BINS = 32
# A withheld row's likelihood is a sum over its range of events. With a range no longer than this,
# only a count that the events rule out can make the sum overflow, so it is safe to cut it short.
WIDEST_RANGE, _OVERFLOW = 200, 1e290
_PROPOSALS, _ROUNDS, _ENOUGH_PROPOSALS = 800, 4, 300
_DEGREES_OF_FREEDOM = 4
_PARAMETER_DRAWS = 500
_MOST_DRAWS, _MOST_CELLS = 2000, 20_000_000
_CELLS_PER_BLOCK = 1_000_000


class Events(NamedTuple):
    """Each row had from `fewest` to `most` events. Both are NaN where nothing is known."""

    fewest: Floats
    most: Floats


class _Bins(NamedTuple):
    """The draws of row i, as `counts[starts[i]:starts[i + 1]]`, ascending, with their shares."""

    starts: Ints
    counts: Floats
    shares: Floats


def _bin_numbers(draws: Floats, most: Floats) -> Ints:
    """The bin of each of `draws` (rows, draws). Bins are even on the scale of log(1 + count)."""
    scaled = np.log1p(draws)
    scaled -= scaled.min(axis=1, keepdims=True)
    # Events cannot tell apart counts that are much closer than their own relative error.
    finest = 0.5 / np.sqrt(1 + np.nan_to_num(most))
    width = np.maximum(scaled.max(axis=1) / (_MOST_BINS - 1), finest)
    return (scaled / width[:, None]).astype(np.int64)


def binned(latent: np.ndarray, events: Events, size: int) -> tuple[_Bins, np.ndarray, np.ndarray]:
    """The rows' bins, and evenly spaced draws (rows, size) with the bin of each within its row."""
    chains, length, rows = latent.shape
    kept = np.arange(size) * (chains * length) // size
    draws, places = np.empty((rows, len(kept)), np.float32), np.empty((rows, len(kept)), np.int8)
    sizes, counts, shares = [], [], []
    step = max(1, _CELLS_PER_BLOCK // (chains * length))
    for block in (slice(start, start + step) for start in range(0, rows, step)):
        values = np.array(latent[:, :, block].reshape(chains * length, -1).T, float, order="C")
        # Events need somebody to happen to, even if no draw of the fit has anybody there.
        values[(events.fewest[block] > 0) & ~values.any(axis=1)] = 1
        numbers = _bin_numbers(values, events.most[block])
        cells = (numbers + _MOST_BINS * np.arange(len(values))[:, None]).ravel()
        tally, sums = (
            np.bincount(cells, weights, _MOST_BINS * len(values)).reshape(-1, _MOST_BINS)
            for weights in (None, values.ravel())
        )
        used = tally > 0
        sizes.append(used.sum(axis=1))
        counts.append(sums[used] / tally[used])
        shares.append(tally[used] / (chains * length))
        draws[block] = values[:, kept]
        places[block] = np.take_along_axis(used.cumsum(axis=1) - 1, numbers[:, kept], axis=1)
    starts = np.concatenate([[0], *sizes]).cumsum()
    return _Bins(starts, np.concatenate(counts), np.concatenate(shares)), draws, places


@inlined
def _sum_over_range(
    fewest: float, most: float, shape: float, odds: float, stop: float
) -> tuple[float, float]:
    """Add negative binomial terms, relative to the first, up to `most` or until they reach `stop`.

    Returns the sum, and the number of events at its last term.
    """
    success = odds / (1 + odds)
    total, term, events = 1.0, 1.0, fewest
    while events < most and total < stop:
        term *= (shape + events) / (events + 1) * success
        total += term
        events += 1
    return total, events


@inlined
def _weigh_bins(
    bins: _Bins, row: int, fewest: float, most: float, mean: float, shape: float, weights: Floats
) -> float:
    """Put the chance of each of a row's bins in `weights`, and return the row's log likelihood."""
    start, size = bins.starts[row], bins.starts[row + 1] - bins.starts[row]
    if math.isnan(fewest):
        for at in range(size):
            weights[at] = bins.shares[start + at]
        return 0.0
    highest = -math.inf
    for at in range(size):
        odds = bins.counts[start + at] * mean / shape
        weights[at] = -(shape + fewest) * math.log1p(odds)
        if fewest > 0:
            weights[at] += fewest * math.log(odds)
        if most > fewest:
            weights[at] += math.log(_sum_over_range(fewest, most, shape, odds, _OVERFLOW)[0])
        highest = max(highest, weights[at])
    total = 0.0
    for at in range(size):
        weights[at] = bins.shares[start + at] * math.exp(weights[at] - highest)
        total += weights[at]
    for at in range(size):
        weights[at] /= total
    return highest + math.log(total) + math.lgamma(shape + fewest) - math.lgamma(shape)


@kernel
def _log_likelihoods(bins: _Bins, events: Events, means: Floats, shape: float) -> Floats:
    weights, found = np.empty(_MOST_BINS), np.empty(len(means))
    for row in range(len(means)):
        fewest, most = events.fewest[row], events.most[row]
        found[row] = _weigh_bins(bins, row, fewest, most, means[row], shape, weights)
    return found


@inlined
def _same_quantile(shares: Floats, weights: Floats, place: int, within: float) -> int:
    """The bin at the quantile of `weights` that a draw, `within` bin `place`, has in `shares`."""
    quantile = within * shares[place]
    for at in range(place):
        quantile += shares[at]
    found = 0
    while found < len(shares) - 1 and quantile >= weights[found]:
        quantile -= weights[found]
        found += 1
    return found


@kernel
def _update_row(
    bins: _Bins,
    row: int,
    events: Events,
    means: Floats,
    shapes: Floats,
    places: np.ndarray,
    uniforms: Floats,
    counts: np.ndarray,
) -> Floats:
    own = slice(bins.starts[row], bins.starts[row + 1])
    values, shares = bins.counts[own], bins.shares[own]
    weights, drawn = np.empty(_MOST_BINS), np.empty(len(counts))
    for draw in range(len(counts)):
        mean, shape, fewest, most = (
            means[draw],
            shapes[draw],
            events.fewest[draw],
            events.most[draw],
        )
        is_as_before = draw > 0 and shape == shapes[draw - 1] and mean == means[draw - 1]
        if not is_as_before or fewest != events.fewest[draw - 1]:
            _weigh_bins(bins, row, fewest, most, mean, shape, weights)
        place = _same_quantile(shares, weights, places[draw], uniforms[0, draw])
        if place != places[draw]:
            counts[draw] = values[place]
        odds = counts[draw] * mean / shape
        total = _sum_over_range(fewest, most, shape, odds, _OVERFLOW)[0]
        drawn[draw] = _sum_over_range(fewest, most, shape, odds, uniforms[1, draw] * total)[1]
    return drawn


def given_events(
    bins: _Bins,
    row: int,
    events: Events,
    means: Floats,
    shapes: Floats,
    places: np.ndarray,
    counts: np.ndarray,
    rng: np.random.Generator,
) -> Floats:
    """Move a row's `counts` to their posterior in place, and return the events that go with each.

    The arrays, those of `events` too, have an entry for each draw. Each draw keeps its quantile,
    so that the counts stay about as dependent as the fit made them.
    """
    uniforms = rng.random((2, len(counts)))
    return _update_row(bins, row, events, means, shapes, places, uniforms, counts)


def _shape(log_cv: Any) -> Any:
    """That of the gamma distribution with this CV."""
    return np.maximum(np.exp(log_cv), _SMALLEST_CV) ** -2


def _curvature(function: Callable[[Floats], float], point: Floats, step: float = 1e-3) -> Floats:
    """The matrix of second derivatives, by central differences."""
    moves = step * np.eye(len(point))

    def entry(u: Floats, v: Floats) -> float:
        along = function(point + u + v) + function(point - u - v)
        return (along - function(point + u - v) - function(point - u + v)) / (4 * step**2)

    return np.array([[entry(u, v) for u in moves] for v in moves])


def _draw_parameters(
    log_density: Callable[[Floats], float], start: Floats, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Resample proposals from a t distribution at the mode, refitted until enough of them count."""

    def depth(point: Floats) -> float:
        return -log_density(point)

    simplex = start + np.vstack([np.zeros(3), np.diag(PRIOR_SCALES / 4)])
    tolerances = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 0.01}
    centre = optimize.minimize(depth, start, method="Nelder-Mead", options=tolerances).x
    precisions, axes = np.linalg.eigh(_curvature(depth, centre))
    root = axes / np.sqrt(np.maximum(precisions, PRIOR_SCALES.max() ** -2))
    freedom = _DEGREES_OF_FREEDOM
    for _ in range(_ROUNDS):
        steps = rng.standard_normal((_PROPOSALS, 3))
        steps /= np.sqrt(rng.chisquare(freedom, (_PROPOSALS, 1)) / freedom)
        points = centre + steps @ root.T
        log_proposal = -(freedom + 3) / 2 * np.log1p((steps**2).sum(axis=1) / freedom)
        weights = special.softmax([log_density(point) for point in points] - log_proposal)
        if (effective := 1 / (weights**2).sum()) >= _ENOUGH_PROPOSALS:
            break
        centre = weights @ points
        spread = (weights * (points - centre).T) @ (points - centre)
        root = np.linalg.cholesky(0.8 * spread + 0.2 * root @ root.T)
    quantiles = (rng.random() + np.arange(_PARAMETER_DRAWS)) / _PARAMETER_DRAWS
    chosen = np.searchsorted(weights.cumsum(), quantiles).clip(max=_PROPOSALS - 1)
    return points[chosen], float(effective)


def _offsets(expected: Floats | None, counts: Floats) -> Floats:
    """The log of each `expected` rate over the average one, or 0 where there is no such log."""
    offsets = np.zeros(len(counts))
    if expected is not None and (usable := expected > 0).any():
        average = np.average(expected[usable], weights=counts[usable] + 1e-9)
        offsets[usable] = np.log(expected[usable] / average)
    return offsets


@dataclass(frozen=True)
class RateModel:
    """The rows, and draws of a, b and the CV given their events.

    Attributes:
        fitted: Each row's mean count, before its events are known.
        points: Draws of a, b and the log of the CV, each of which is used `repeats` times running.
        effective_draws: What that importance sample is worth.
    """

    events: Events
    bins: _Bins
    places: np.ndarray
    fitted: Floats
    sizes: Floats
    offsets: Floats
    points: Floats
    repeats: int
    effective_draws: float

    @cached_property
    def shapes(self) -> Floats:
        """The gamma distribution's, in each draw."""
        return np.repeat(_shape(self.points[:, 2]), self.repeats)

    @property
    def parameters(self) -> dict[str, Floats]:
        """Draws of the mean rate at the average size, b and the CV."""
        level, slope, log_cv = self.points.T
        return {"mean": np.exp(level), "slope": slope, "cv": np.exp(log_cv)}

    def means(self, rows: Ints) -> Floats:
        """The prior mean of the rate, (draws, rows)."""
        logs = self.points[:, :1] + self.points[:, 1:2] * self.sizes[rows] + self.offsets[rows]
        return np.repeat(np.exp(logs), self.repeats, axis=0)

    def log_likelihoods(self, shifts: Floats) -> Floats:
        """Each row's (rows, shifts) at the average parameters, with each shift added to a."""
        level, slope, log_cv = self.points.mean(axis=0)
        means, shape = np.exp(level + slope * self.sizes + self.offsets), _shape(log_cv)
        found = np.empty((len(means), len(shifts)))
        for at, factor in enumerate(np.exp(shifts)):
            found[:, at] = _log_likelihoods(self.bins, self.events, factor * means, shape)
        return found

    def update(
        self, row: int, means: Floats, counts: np.ndarray, rng: np.random.Generator
    ) -> Floats:
        """`given_events` for one of the rows. Its events are NaN if nothing is known of them."""
        events = Events(*(np.full(len(counts), each[row]) for each in self.events))
        return given_events(
            self.bins, row, events, means, self.shapes, self.places[row], counts, rng
        )

    def impute(self, row: int, factors: Floats, rng: np.random.Generator) -> Floats:
        """Draws of a row's events, were its prior mean multiplied by `factors`."""
        means = factors * self.means(np.array([row]))[:, 0]
        counts = self.bins.counts[self.bins.starts[row] :][self.places[row]].astype(np.float32)
        if np.isnan(self.events.fewest[row]):
            return rng.poisson(counts * rng.gamma(self.shapes, means / self.shapes)).astype(float)
        return self.update(row, means, counts, rng)


@dataclass(frozen=True)
class Rates:
    """Joint draws of the `rates` and `counts` given the events, of shape (1, draws, rows)."""

    rates: np.ndarray
    counts: np.ndarray
    model: RateModel


def draw_rates(
    latent: np.ndarray, events: Events, rng: np.random.Generator, expected: Floats | None = None
) -> Rates:
    """The posterior of each row's rate and count, from a fit's draws (chains, draws, rows).

    With `expected` rates, it is the ratios to these that are alike, and not the rates themselves.
    """
    rows = latent.shape[2]
    repeats = max(1, min(_MOST_DRAWS, _MOST_CELLS // rows) // _PARAMETER_DRAWS)
    bins, counts, places = binned(latent, events, repeats * _PARAMETER_DRAWS)
    fitted = np.add.reduceat(bins.counts * bins.shares, bins.starts[:-1])
    known = ~np.isnan(events.fewest)
    # The 1s keep a table with no events, or nobody, from giving the log of 0.
    crude = (1 + (events.fewest + events.most)[known].sum() / 2) / (1 + fitted[known].sum())
    sizes = np.log1p(fitted)
    sizes -= np.average(sizes[known], weights=fitted[known] + 1e-9)
    offsets = _offsets(expected, fitted)

    def log_density(point: Floats) -> float:
        level, slope, log_cv = point
        scores = (
            np.array([level - math.log(crude), slope, math.exp(min(log_cv, 10))]) / PRIOR_SCALES
        )
        if np.abs(scores).max() > 30:  # The prior rules it out, and the arithmetic would overflow.
            return -math.inf
        means = np.exp(level + slope * sizes + offsets)
        likelihood = _log_likelihoods(bins, events, means, _shape(log_cv)).sum()
        return likelihood - scores @ scores / 2 + 2 * log_cv  # One is the Jacobian.

    start = np.array([math.log(crude), 0, math.log(0.4)])
    points, effective = _draw_parameters(log_density, start, rng)
    model = RateModel(events, bins, places, fitted, sizes, offsets, points, repeats, effective)
    shapes, rates = model.shapes, np.empty_like(counts)
    for row in range(rows):
        means = model.means(np.array([row]))[:, 0]
        drawn = model.update(row, means, counts[row], rng)
        seen, exposed = (drawn, counts[row]) if known[row] else (0, 0)
        rates[row] = rng.standard_gamma(shapes + seen) / (shapes / means + exposed)
    return Rates(rates.T[None], counts.T[None], model)
