"""A chain's first state, and the tuning that it learns from the curvature of the posterior."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from noisewise._types import Floats
from noisewise.areal.counts.count_moves import make_proposals
from noisewise.areal.counts.density import Workspace, choose_pools, evaluate
from noisewise.areal.counts.design import MEAN, PHI2, SPREAD, Design, Layout
from noisewise.areal.counts.hierarchy import Centring, scale_effects
from noisewise.areal.counts.iteration import State, Tuning
from noisewise.areal.counts.metric import Factor, Metric, factorise, made_positive_definite, solve
from noisewise.areal.counts.problem import PreparedCounts
from noisewise.areal.counts.tree import consistent_counts, with_sums
from noisewise.areal.model.priors import ODDS_CENTRE

_FIRST_VARIANCE = 0.1  # of φ² and of each random term, unless the prior all but rules it out
_START_SCATTER = 0.4  # between chains, on the log scale
_FIRST_STEP, _DURATION = 0.3, 1.7
_PREDICTOR_NUDGE, _STANDARD_NUDGE = 0.02, 0.2  # for differences of the forces
_MOST_STRETCH = 2.0  # of a trajectory, for parameters that vary more than their curvature implies


def _prior_modes(design: Design) -> tuple[Floats, Floats]:
    """Each global parameter's prior mode, and the curvature of its log prior there."""
    linear, quadratic, rate, scale = design.priors
    with np.errstate(divide="ignore", invalid="ignore"):
        of_variance = np.where(rate > 0, np.log(linear / rate), np.log(-scale / linear))
        return (
            np.where(quadratic > 0, linear / quadratic, of_variance),
            np.where(quadratic > 0, quadratic, np.abs(linear)),
        )


def _first_guesses(prepared: PreparedCounts) -> tuple[Floats, Floats]:
    """A mean and variance for each row's count, from its own measurement and its size."""
    size = np.exp(prepared.layout.log_size)
    own = prepared.evidence.take(slice(size.size))
    is_known = own.lowest > 0
    mean = np.clip(np.where(is_known & (own.highest < np.inf), own.centre, size), own.lowest, own.highest)
    variance = np.where(is_known, own.sd**2, np.minimum(own.sd**2, 1 + 4 * size + size**2))
    return np.rint(mean), np.where(own.exact, 0, np.maximum(variance, 0.25))


def _first_effects(layout: Layout, rng: np.random.Generator, values: Floats) -> Floats:
    """Effects about as large as their variances imply. From zero, those would collapse."""
    terms = layout.design.terms
    effects, lengths = np.zeros(terms.starts[-1]), np.diff(terms.starts)[: terms.ranks.size]
    variances = np.repeat(np.exp(values[terms.parameter[: lengths.size]]), lengths)
    effects[: variances.size] = rng.normal(0, np.sqrt(variances / terms.diagonal[: variances.size]))
    summed = layout.sums_to_zero
    return effects - summed * (summed @ effects) / max(summed.sum(), 1)


def first_state(prepared: PreparedCounts, rng: np.random.Generator, start: Floats | None) -> State:
    """Scattered about the first, rough regression, or else at the reported parameters `start`."""
    layout, model, design = prepared.layout, prepared.model, prepared.problem.design
    modes, curvatures = _prior_modes(design)
    count, measured = len(design.columns), prepared.problem.measured
    reach = 2 / np.sqrt(curvatures)
    is_variance = np.arange(modes.size) >= count + PHI2
    is_variance &= design.priors.quadratic == 0
    values = np.where(is_variance, np.clip(np.log(_FIRST_VARIANCE), modes - reach, modes + reach), modes)
    values += np.minimum(_START_SCATTER, reach / 4) * rng.standard_normal(modes.size)
    columns = design.columns[:, measured]
    target = (layout.log_size - design.offsets[MEAN])[measured] + 0.25 * _START_SCATTER * rng.standard_normal()
    values[:count] = np.linalg.solve(columns @ columns.T + np.diag(curvatures[:count]), columns @ target)
    rho = {"car": model.car_rho, "icar": 1.0}.get(model.process, 0.0)
    log_odds = ODDS_CENTRE + _START_SCATTER * rng.standard_normal()
    if start is not None:
        given = layout.from_reported(start)
        values, log_odds = given[: modes.size], given[-1]
    mean, variance = _first_guesses(prepared)
    tree, totals = prepared.problem.tree, prepared.evidence.take(slice(mean.size, None))
    return State(
        position=np.concatenate([values, _first_effects(layout, rng, values)]),
        counts=with_sums(tree, consistent_counts(tree, totals, mean, variance)),
        rho=np.array([1 / (1 + np.exp(-log_odds)) if rho is None else rho]),
    )


def _prior_precision(design: Design, state: State) -> sparse.csr_array:
    """That of the local parameters."""
    terms, noisy, size = design.terms, design.noisy, design.terms.starts[-1]
    normal, lengths = terms.ranks.size, np.diff(terms.starts)
    precision = np.repeat(np.exp(-state.position[terms.parameter[:normal]]), lengths[:normal])
    slope = np.where(noisy.logged[:, None], np.exp(noisy.typical), 1.0)
    of_errors = (slope * noisy.inverse_scale) ** 2 + noisy.logged[:, None]
    diagonal = np.concatenate([terms.diagonal[: precision.size] * precision, of_errors.ravel()])
    starts = np.pad(terms.neighbour_starts, (0, size + 1 - terms.neighbour_starts.size), "edge")
    coupling = np.repeat(state.rho[0] * precision[:1], terms.neighbours.size)
    # The small excess keeps an intrinsic field's precision positive definite.
    return sparse.diags_array(diagonal * (1 + 1e-6)) - sparse.csr_array(
        (coupling, terms.neighbours, starts), shape=(size, size)
    )


def _data_precision(design: Design, state: State, of_rows: Floats) -> sparse.csr_array:
    """The likelihood's curvature by the local parameters, from that of the rows."""
    terms, size = design.terms, design.size.size
    is_noisy = np.arange(terms.target.size) >= terms.ranks.size
    factor = np.where(is_noisy, state.position[terms.parameter], 1.0)[:, None]
    places = np.broadcast_to(np.arange(size), terms.index.shape).ravel(), terms.index.ravel()

    def by_effect(values: Floats) -> sparse.csr_array:
        entries = (values * factor * (terms.weight != 0)).ravel()
        return sparse.csr_array((entries, places), shape=(size, terms.starts[-1]))

    precision = sum(
        by_effect(terms.weight * (terms.target == target)[:, None]).T @ by_effect(of_rows[:, target])
        for target in (MEAN, SPREAD)
    )
    return 0.5 * (precision + precision.T)


class _Curvature(NamedTuple):
    """The log posterior's at one state.

    `of_rows` is (terms, 2, rows): the fall in the forces on each row's two predictors, as all of a
    term's effects rise together. `along` is the fall in every force along each global direction.
    """

    of_rows: Floats
    along: Floats


class Tuner:
    """Learns one chain's `tuning`, from the states that it is shown."""

    def __init__(self, prepared: PreparedCounts, rng: np.random.Generator, state: State, work: Workspace) -> None:
        self._prepared, self._rng, self._state, self._work = prepared, rng, state, work
        design, size = prepared.problem.design, prepared.problem.design.terms.starts[-1]
        self._prior_curvatures = _prior_modes(design)[1]
        guess = np.diag(self._prior_curvatures + prepared.problem.measured.sum() / 4)
        guess[: len(design.columns), : len(design.columns)] = design.columns @ design.columns.T
        guess += np.diag(self._prior_curvatures)
        mean, self._variance = _first_guesses(prepared)
        self._measured: list[_Curvature] = []
        self.tuning = Tuning(
            centring=Centring(np.ones(size), np.zeros(design.terms.ranks.size)),
            metric=Metric(
                _inverse_root(guess),
                np.zeros((len(guess), size)),
                factorise(sparse.eye_array(size), np.zeros(size)),
            ),
            proposals=make_proposals(prepared, mean, self._variance),
            step=np.array([_FIRST_STEP]),
            duration=_DURATION,
        )
        for _ in range(2):  # The second round sees the shear and centring that the first found.
            self.measure()
            self._learn_metric()

    def _force(self, position: Floats, design: Design | None = None) -> Floats:
        problem, force = self._prepared.problem, np.empty(position.size)
        problem = problem if design is None else problem._replace(design=design)
        evaluate(problem, self.tuning.centring, self._state.rho[0], position, self._work, force)
        return force

    def _directions(self) -> Floats:
        """The position's change along each standard global direction, one a row."""
        metric = self.tuning.metric
        return np.hstack([metric.root.T, metric.root.T @ metric.shear])

    def measure(self) -> None:
        """Note the curvature at the present state."""
        problem, position, forces = self._prepared.problem, self._state.position, self._work.rows.predictor_forces
        choose_pools(self._rng, problem, self._state.counts, self._work)
        self._here = here = self._force(position)
        terms = problem.design.terms
        of_rows = np.repeat(forces[None], terms.target.size, axis=0)
        for curvature, target, weight in zip(of_rows, terms.target, terms.weight, strict=True):
            offsets = problem.design.offsets.copy()
            offsets[target] += _PREDICTOR_NUDGE * weight
            self._force(position, problem.design._replace(offsets=offsets))
            curvature[:] = (curvature - forces) / _PREDICTOR_NUDGE
        nudge = _STANDARD_NUDGE * (-1) ** len(self._measured)
        along = [(here - self._force(position + nudge * each)) / nudge for each in self._directions()]
        self._measured.append(_Curvature(np.nan_to_num(of_rows), np.nan_to_num(along)))

    def _correction(self, factor: Factor, pull: Floats) -> Floats:
        """The change in the local parameters that best relieves `pull` on them.

        `factor` is only roughly their precision, so the length comes from the true curvature.
        """
        position, change = self._state.position, solve(factor, pull)
        nudge = _STANDARD_NUDGE / np.sqrt(change @ pull + 1e-300)
        step = np.pad(nudge * change, (position.size - change.size, 0))
        curvature = step @ (self._here - self._force(position + step)) / _STANDARD_NUDGE**2
        return -change / max(np.nan_to_num(curvature, nan=np.inf), 0.7)

    def _recentre(self, data_share: Floats) -> None:
        """Change the centring, and the position with it, so that the effects stay as they are."""
        terms, position, rows = self._prepared.problem.design.terms, self._state.position, self._work.rows
        scale_effects(terms, self.tuning.centring, position, rows)
        end = terms.starts[terms.ranks.size]
        position[position.size - data_share.size :][:end] = rows.effects[:end]
        if terms.neighbours.size:  # A field is scaled as one, which keeps it smooth.
            data_share[: terms.starts[1]] = data_share[: terms.starts[1]].mean()
        centring = Centring(data_share, position[terms.parameter[: terms.ranks.size]])
        self.tuning = self.tuning._replace(centring=centring)

    def _learn_metric(self) -> None:
        design, state, directions = self._prepared.problem.design, self._state, self._directions()
        of_rows, along = (np.mean(part, axis=0) for part in zip(*self._measured, strict=True))
        self._measured, (root, shear, factor) = [], self.tuning.metric
        if shear.size:
            prior, data = _prior_precision(design, state), _data_precision(design, state, of_rows)
            # In a heavy tail the likelihood curves the wrong way, but only for a while.
            data = data + sparse.diags_array(np.maximum(-data.diagonal(), 0))
            precision = 0.5 * prior + made_positive_definite(0.5 * prior + data)
            factor = factorise(precision, self._prepared.layout.sums_to_zero)
            corrections = [self._correction(factor, each[len(root) :]) for each in along]
            shear = shear + np.linalg.solve(root.T, corrections)
            self._recentre(np.clip(1 - prior.diagonal() / precision.diagonal(), 0, 0.999))
        curvature = directions @ along.T
        values, vectors = np.linalg.eigh(0.5 * (curvature + curvature.T))
        # Where the posterior curves the wrong way or hardly at all, the prior still bounds it.
        floor = 0.5 * self._prior_curvatures @ (root @ vectors) ** 2
        root = root @ vectors / np.sqrt(np.maximum(np.abs(values), floor))
        self.tuning = self.tuning._replace(metric=Metric(root, shear, factor))

    def learn(self, mean: Floats, variance: Floats) -> None:
        """From the curvatures noted since last time, and the counts' moments over that time."""
        self._learn_metric()
        self._variance = 0.8 * variance + 0.2 * self._variance
        proposals = make_proposals(self._prepared, mean, self._variance)
        self.tuning = self.tuning._replace(proposals=proposals)


def _inverse_root(precision: Floats) -> Floats:
    return np.ascontiguousarray(linalg.inv(linalg.cholesky(precision)))
