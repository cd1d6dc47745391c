"""The modes of a lognormal model on whole numbers: where to look, and finding two in draws."""

import numpy as np
from scipy import linalg, special

from noisewise._types import Floats
from noisewise.areal.model.description import ArealModel
from noisewise.areal.model.problem import Prepared
from noisewise.areal.moves.hop import Mode, hopping_elements

_SMALL_COUNT = 10
_LARGEST_LOG_COUNT = 30
_ROUNDING_ERROR = 0.02  # of a log that was saved with few digits
_MOST_DRAWS = 2000
_EM_STEPS = 15
_LEAST_DRAWS_AN_ELEMENT = 10
_LEAST_SEPARATION = 3.5  # in SDs; the two halves of one normal are 2.65 apart


def can_have_modes(prepared: Prepared) -> bool:
    """Whether the sites share one lattice, which is what makes modes, and θ can hop."""
    problem = prepared.problem
    return hopping_elements(problem).size > 0 and not np.any(problem.data.observed % 1)


def whole_number_regressions(model: ArealModel) -> list[Floats]:
    """Each β that copies one covariate, if that is the log of whole numbers and some are small.

    Chains seldom find the modes there by themselves. Those with the smallest numbers come first.
    """
    if model.exposure is not None:
        return []
    values = np.exp(np.clip(model.design, -1, _LARGEST_LOG_COUNT))
    is_whole = (np.abs(values - values.round()) < _ROUNDING_ERROR) | (values > _SMALL_COUNT)
    usable = is_whole.all(axis=0) & (values.min(axis=0) < _SMALL_COUNT)
    usable &= np.ptp(values, axis=0) > 0
    order = np.argsort(-(values**-2).sum(axis=0), kind="stable")
    return [np.eye(usable.size)[column] for column in order if usable[column]]


def _weighted_normal(draws: Floats, weights: Floats) -> Mode:
    covariance = np.cov(draws.T, aweights=weights, ddof=0)
    root = np.linalg.cholesky(covariance + 1e-8 * np.diag(draws.var(axis=0)))
    return Mode(np.average(draws, axis=0, weights=weights), np.ascontiguousarray(root))


def _log_density(mode: Mode, draws: Floats) -> Floats:
    scores = linalg.solve_triangular(mode.root, (draws - mode.centre).T, lower=True)
    return -0.5 * (scores**2).sum(axis=0) - np.log(np.diag(mode.root)).sum()


def _fit_mixture(draws: Floats, is_first: Floats) -> tuple[float, tuple[Mode, Mode]] | None:
    """EM from a first split. Returns the log likelihood too, or None if a part dwindles."""
    shares = np.array([is_first, 1 - is_first])
    for _ in range(_EM_STEPS):
        sizes = shares.sum(axis=1)
        if sizes.min() < _LEAST_DRAWS_AN_ELEMENT * draws.shape[1]:
            return None
        modes = _weighted_normal(draws, shares[0]), _weighted_normal(draws, shares[1])
        parts = np.array([_log_density(mode, draws) for mode in modes]) + np.log(sizes)[:, None]
        shares = special.softmax(parts, axis=0)
    return float(np.logaddexp(*parts).sum()), modes


def _separation(one: Mode, other: Mode) -> float:
    gap, pooled = one.centre - other.centre, (one.root @ one.root.T + other.root @ other.root.T) / 2
    return float(gap @ np.linalg.solve(pooled, gap)) ** 0.5


def find_modes(prepared: Prepared, parameters: Floats) -> tuple[Mode, Mode] | None:
    """Two modes of the chains' `parameters`, if they are well apart."""
    elements = hopping_elements(prepared.problem)
    pooled = parameters.reshape(-1, parameters.shape[2])
    draws = prepared.theta_from(pooled[:: len(pooled) // _MOST_DRAWS + 1])[:, elements]
    if not (np.isfinite(draws).all() and draws.var(axis=0).all()):
        return None
    middles = (draws.min(axis=0) + draws.max(axis=0)) / 2
    fits = [fit for split in (draws < middles).T if (fit := _fit_mixture(draws, 1.0 * split))]
    if not fits:
        return None
    _, modes = max(fits, key=lambda fit: fit[0])
    return modes if _separation(*modes) > _LEAST_SEPARATION else None
