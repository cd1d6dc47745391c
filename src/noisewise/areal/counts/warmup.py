"""The tuning that a chain learns from the curvature of the posterior, at states that it visited."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from noisewise._types import Floats, Ints
from noisewise.areal.counts.density import Workspace, choose_pools, evaluate
from noisewise.areal.counts.design import MEAN, SPREAD, Design
from noisewise.areal.counts.hierarchy import Centring, scale_effects
from noisewise.areal.counts.metric import Factor, Metric, factorise, made_positive_definite, solve
from noisewise.areal.counts.moves.counts import make_proposals
from noisewise.areal.counts.moves.hamiltonian import Tuning
from noisewise.areal.counts.problem import PreparedCounts
from noisewise.areal.counts.start import first_guesses, prior_modes
from noisewise.areal.counts.state import State

_FIRST_STEP, _MOST_RESTORED_STEP = 0.3, 0.6
_USUAL_STEP = 1.2  # in one dimension; it falls with their fourth root
_PREDICTOR_NUDGE, _STANDARD_NUDGE = 0.02, 0.2  # for differences of the forces
_PROBES = 3
_ROW_INFORMATION = 0.25  # a first guess at what one row says of a shape parameter
_NEW_WEIGHT, _OLD_WEIGHT = 0.8, 0.2  # in the running estimate of each count's variance
_MOST_DATA_SHARE = 0.999
_LEAST_PRIOR_SHARE = 0.5  # of the prior's curvature, below which the metric's is never let fall


def _prior_precision(design: Design, state: State) -> sparse.csr_array:
    """That of the local parameters."""
    terms, size = design.terms, design.terms.starts[-1]
    normal, lengths = terms.ranks.size, np.diff(terms.starts)
    precision = np.repeat(np.exp(-state.position[terms.parameter[:normal]]), lengths[:normal])
    diagonal = np.ones(size)  # as a noisy covariate's are
    diagonal[: precision.size] = terms.diagonal[: precision.size] * precision
    starts = np.pad(terms.neighbour_starts, (0, size + 1 - terms.neighbour_starts.size), "edge")
    coupling = np.repeat(state.rho[0] * precision[:1], terms.neighbours.size)
    # The small excess keeps an intrinsic field's precision positive definite.
    return sparse.diags_array(diagonal * (1 + 1e-6)) - sparse.csr_array(
        (coupling, terms.neighbours, starts), shape=(size, size)
    )


def _data_precision(design: Design, scales: Floats, of_rows: Floats) -> sparse.csr_array:
    """The likelihood's curvature by the local parameters, from that of the rows."""
    terms, size = design.terms, design.size.size
    is_noisy = np.arange(terms.target.size) >= terms.ranks.size
    factor = np.where(is_noisy[:, None], scales[terms.effect], 1.0)
    places = np.broadcast_to(np.arange(size), terms.effect.shape).ravel(), terms.effect.ravel()

    def by_effect(values: Floats) -> sparse.csr_array:
        entries = (values * factor * (terms.weight != 0)).ravel()
        return sparse.csr_array((entries, places), shape=(size, terms.starts[-1]))

    of_mean, of_spread = (
        by_effect(terms.weight * (terms.target == target)[:, None]).T
        @ by_effect(of_rows[:, target])
        for target in (MEAN, SPREAD)
    )
    precision = of_mean + of_spread
    return 0.5 * (precision + precision.T)


def _marginal_variances(rng: np.random.Generator, factor: Factor, starts: Ints) -> Floats:
    """Hutchinson's estimate, term by term. With one grouping and no field it is exact."""
    variances = np.zeros(starts[-1])
    for first, end in pairwise(starts):
        for signs in rng.choice([-1.0, 1.0], (_PROBES, end - first)):
            solved = solve(factor, np.pad(signs, (first, starts[-1] - end)))
            variances[first:end] += signs * solved[first:end] / _PROBES
    return variances


class Tuner:
    """Learns one chain's `tuning` and `proposals`, from the states that it is told to `note`."""

    def __init__(
        self, prepared: PreparedCounts, rng: np.random.Generator, state: State, work: Workspace
    ) -> None:
        self._prepared, self._rng, self._state, self._work = prepared, rng, state, work
        design, size = prepared.problem.design, prepared.problem.design.terms.starts[-1]
        self._prior_curvatures = prior_modes(design)[1]
        guess = (
            np.eye(self._prior_curvatures.size) * prepared.problem.measured.sum() * _ROW_INFORMATION
        )
        guess[: len(design.columns), : len(design.columns)] = design.columns @ design.columns.T
        root = linalg.inv(linalg.cholesky(guess + np.diag(self._prior_curvatures)))
        mean, self._variance = first_guesses(prepared)
        self._noted: list[State] = []
        self.proposals = make_proposals(prepared, mean, self._variance)
        self.tuning = Tuning(
            centring=Centring(np.ones(size), np.zeros(design.terms.ranks.size)),
            metric=Metric(
                np.ascontiguousarray(root),
                np.zeros((len(guess), size)),
                factorise(sparse.eye_array(size), np.zeros(size)),
            ),
            step=np.array([_FIRST_STEP]),
            duration=_FIRST_STEP,
        )
        self.note()
        self._learn_metric()

    def note(self) -> None:
        self._noted.append(State._make(part.copy() for part in self._state))

    def learn(self, mean: Floats, variance: Floats) -> None:
        """From the states noted since last time, and the counts' moments over that time."""
        self._learn_metric()
        # A step that shrank under the old metric is no guide to the new one.
        usual = _USUAL_STEP / self._state.position.size**0.25
        self.tuning.step[0] = max(self.tuning.step[0], min(usual, _MOST_RESTORED_STEP))
        self._variance = _NEW_WEIGHT * variance + _OLD_WEIGHT * self._variance
        self.proposals = make_proposals(self._prepared, mean, self._variance)

    def _force(
        self, state: State, change: Floats | float = 0, design: Design | None = None
    ) -> Floats:
        problem, force = self._prepared.problem, np.empty(state.position.size)
        problem = problem if design is None else problem._replace(design=design)
        evaluate(
            problem, self.tuning.centring, state.rho[0], state.position + change, self._work, force
        )
        return force

    def _visit(self, states: list[State]) -> Iterator[tuple[State, Floats]]:
        """Each state, with the workspace set for it, and its force."""
        for state in states:
            choose_pools(self._rng, self._prepared.problem, state.counts, self._work)
            yield state, self._force(state)

    def _row_curvatures(self) -> Floats:
        """(terms, 2, rows): the fall in each row's two forces, as all of a term's effects rise."""
        design, forces = self._prepared.problem.design, self._work.rows.predictor_forces
        terms, total = design.terms, np.zeros((design.terms.target.size, *forces.shape))
        for state, _ in self._visit(self._noted):
            here = forces.copy()
            for fall, target, weight in zip(total, terms.target, terms.weight, strict=True):
                offsets = design.offsets.copy()
                offsets[target] += _PREDICTOR_NUDGE * weight
                self._force(state, design=design._replace(offsets=offsets))
                fall += np.nan_to_num(here - forces, posinf=0, neginf=0)
        return total / (_PREDICTOR_NUDGE * len(self._noted))

    def _falls(self, directions: Floats, states: list[State]) -> Floats:
        """The mean fall in the force along each of `directions`: the curvature times it."""
        total = np.zeros(directions.shape)
        for number, (state, here) in enumerate(self._visit(states)):
            nudge = _STANDARD_NUDGE * (-1) ** number
            falls = [(here - self._force(state, nudge * each)) / nudge for each in directions]
            total += np.nan_to_num(falls, posinf=0, neginf=0)
        return total / len(states)

    def _recentre(self, centring: Centring) -> None:
        """Change the centring, and the positions with it, so that the effects stay as they are."""
        design, rows = self._prepared.problem.design, self._work.rows
        end = design.terms.starts[design.terms.ranks.size]
        for position, _, _ in [self._state, *self._noted]:
            scale_effects(design, self.tuning.centring, position, rows)
            effects = rows.effects[:end].copy()
            scale_effects(design, centring, position, rows)
            position[position.size - rows.effects.size :][:end] = effects / rows.scales[:end]
        self.tuning = self.tuning._replace(centring=centring)

    def _learn_local_precision(self) -> Factor:
        design = self._prepared.problem.design
        mean = State._make(np.mean(part, axis=0) for part in zip(*self._noted, strict=True))
        of_rows = self._row_curvatures()
        scale_effects(design, self.tuning.centring, mean.position, self._work.rows)
        prior = _prior_precision(design, mean)
        data = _data_precision(design, self._work.rows.scales, of_rows)
        # In a heavy tail the likelihood curves the wrong way, but only for a while.
        data = data + sparse.diags_array(np.maximum(-data.diagonal(), 0))
        least = _LEAST_PRIOR_SHARE * prior
        precision = least + made_positive_definite(prior - least + data)
        factor, terms = factorise(precision, self._prepared.layout.sums_to_zero), design.terms
        variances = _marginal_variances(self._rng, factor, terms.starts)
        data_share = 1 - prior.diagonal() * variances
        if terms.neighbours.size:  # A field is scaled as one, which keeps it smooth.
            field = slice(terms.starts[1])
            data_share[field] = 1 - np.mean(prior.diagonal()[field] / precision.diagonal()[field])
        log_variances = mean.position[terms.parameter[: terms.ranks.size]]
        self._recentre(Centring(np.clip(data_share, 0, _MOST_DATA_SHARE), log_variances))
        return factor

    def _learn_metric(self) -> None:
        root, shear, factor = self.tuning.metric
        count = len(root)
        if shear.size:
            factor = self._learn_local_precision()
            pulls = self._falls(root.T @ np.hstack([np.eye(count), shear]), self._noted)[:, count:]
            shear = shear - np.linalg.solve(root.T, [solve(factor, pull) for pull in pulls])
        directions = root.T @ np.hstack([np.eye(count), shear])
        curvature = directions @ self._falls(directions, self._noted).T
        values, vectors = np.linalg.eigh(0.5 * (curvature + curvature.T))
        # Where the posterior curves the wrong way or hardly at all, the prior still bounds it.
        floor = _LEAST_PRIOR_SHARE * self._prior_curvatures @ (root @ vectors) ** 2
        root = root @ vectors / np.sqrt(np.maximum(np.abs(values), floor))
        self.tuning, self._noted = self.tuning._replace(metric=Metric(root, shear, factor)), []
