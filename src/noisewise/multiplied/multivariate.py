"""Multiple imputation of several columns together (Section 6.3).

The columns are jointly normal on their working scales, and each has its own independent noise.
Proposition 2 would draw a whole row by rejection, but its acceptance falls geometrically with the
number of columns. Here each column is drawn exactly given the others, which is a Gibbs sampler
for the same density (28).
"""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisewise._types import Floats
from noisewise.errors import ConvergenceWarning, InputError
from noisewise.multiplied._draws import draw_sites
from noisewise.multiplied._sites import Layout
from noisewise.multiplied.imputation import PAPER_SWEEPS, ImputationType, check_request
from noisewise.multiplied.release import Release

_SETTLING_SWEEPS = 10
_MOST_SWEEPS = 1000
# A chain runs for this many times the number of sweeps in which its error falls by a factor of e.
_RELAXATIONS = 5
_AVERAGED_PER_BURN_IN = 4
_COLLINEAR = 1e-12


class _Parameters(NamedTuple):
    mean: Floats
    covariance: Floats


def _sweep(
    layouts: Sequence[Layout], parameters: _Parameters, state: Floats, rng: np.random.Generator
) -> None:
    """Redraw each column of the data, a row of `state`, given the others."""
    precision = np.linalg.inv(parameters.covariance)
    for column, layout in enumerate(layouts):
        slopes = -precision[column] / precision[column, column]
        slopes[column] = 0
        means = parameters.mean[column] - slopes @ parameters.mean + slopes @ state
        drawn = np.empty(len(layout.uncertain))
        sd = 1 / math.sqrt(precision[column, column])
        draw_sites(layout.sites, means[layout.uncertain], sd, rng, drawn)
        state[column, layout.uncertain] = drawn


def _complete_data_estimates(state: Floats) -> _Parameters:
    mean = state.mean(axis=1)
    centred = state - mean[:, None]
    return _Parameters(mean, centred @ centred.T / state.shape[1])


def _draw_parameters(state: Floats, rng: np.random.Generator) -> _Parameters:
    """Equation (20) for k columns, under the prior |Σ|^(-(k+1)/2), by Bartlett's decomposition."""
    columns, size = state.shape
    mean, covariance = _complete_data_estimates(state)
    bartlett = np.tril(rng.standard_normal((columns, columns)), -1)
    np.fill_diagonal(bartlett, np.sqrt(rng.chisquare(size - 1 - np.arange(columns))))
    root = np.linalg.solve(bartlett, np.linalg.cholesky(size * covariance).T).T
    return _Parameters(mean + root @ rng.standard_normal(columns) / math.sqrt(size), root @ root.T)


def _starting_parameters(releases: Sequence[Release]) -> tuple[_Parameters, float]:
    """A start, and the least share of a combination's released variance that is not noise.

    Independent noise of mean 1 leaves covariances as they were, so only the diagonal is refitted.
    """
    released = _complete_data_estimates(np.array([r._layout.working for r in releases])).covariance
    scales = np.sqrt(released.diagonal())
    if np.linalg.eigvalsh(released / np.outer(scales, scales))[0] < _COLLINEAR:
        raise InputError("one column is an exact linear function of the others; leave it out")
    covariance = released.copy()
    np.fill_diagonal(covariance, [release._maximum.sd**2 for release in releases])
    root = np.linalg.cholesky(released)
    shares, directions = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, covariance).T))
    least_share = float(shares[0])
    # Sampling error can make a share negative, and the covariance matrix no such thing.
    shares = np.where(shares > 0, shares, 1 / math.sqrt(len(releases[0].values)))
    directions = root @ directions
    mean = np.array([release._maximum.mu for release in releases])
    return _Parameters(mean, (directions * shares) @ directions.T), least_share


def _choose_sweeps(least_share: float, sweeps: int | None) -> int:
    # Where a share s of the variance is signal, a share s² of the information about it is observed.
    needed = _RELAXATIONS / least_share**2 if least_share > 0 else math.inf
    if sweeps is None:
        sweeps = math.ceil(min(max(needed, PAPER_SWEEPS), _MOST_SWEEPS))
    if needed > sweeps:
        advice = f"ask for {math.ceil(needed)} sweeps" if needed < 1e6 else "use less noise"
        warnings.warn(
            f"the noise hides most of the variation in some combination of the columns, so "
            f"{sweeps:,} sweeps may not converge; {advice}",
            ConvergenceWarning,
            stacklevel=3,
        )
    return sweeps


def _settled_state(
    layouts: Sequence[Layout], parameters: _Parameters, rng: np.random.Generator
) -> Floats:
    """A first imputation. The columns start independent, as the released ones may be far off."""
    state = np.array([layout.working for layout in layouts])
    _sweep(
        layouts, _Parameters(parameters.mean, np.diag(np.diag(parameters.covariance))), state, rng
    )
    for _ in range(_SETTLING_SWEEPS):
        _sweep(layouts, parameters, state, rng)
    return state


def _maximise_by_stochastic_em(
    layouts: Sequence[Layout], parameters: _Parameters, sweeps: int, rng: np.random.Generator
) -> _Parameters:
    """The likelihood is a k-fold integral a row, so average the path of stochastic EM instead."""
    state = _settled_state(layouts, parameters, rng)
    path = []
    for _ in range((1 + _AVERAGED_PER_BURN_IN) * sweeps):
        parameters = _complete_data_estimates(state)
        path.append(parameters)
        _sweep(layouts, parameters, state, rng)
    means, covariances = zip(*path[sweeps:], strict=True)
    return _Parameters(np.mean(means, axis=0), np.mean(covariances, axis=0))


def _check_releases(releases: Sequence[Release]) -> None:
    if not releases:
        raise InputError("impute_jointly needs at least one Release")
    sizes = sorted({len(release.values) for release in releases})
    if len(sizes) > 1:
        raise InputError(f"the columns differ in length: {', '.join(map(str, sizes))} values")
    if sizes[0] < len(releases) + 2:
        raise InputError(
            f"{len(releases)} columns need at least {len(releases) + 2} rows, not {sizes[0]}"
        )


def impute_jointly(
    releases: Sequence[Release],
    rng: np.random.Generator,
    *,
    imputations: int = 5,
    type: ImputationType = "a",
    sweeps: int | None = None,
) -> Floats:
    """Impute several columns and keep their dependence. The shape is (imputations, rows, columns).

    Each column has its own population, noise and threshold. By default `sweeps` grows from 50 to
    1,000 with the share of the information that the noise hides.
    """
    check_request(imputations, type, sweeps)
    _check_releases(releases)
    layouts = [release._layout for release in releases]
    start, least_share = _starting_parameters(releases)
    sweeps = _choose_sweeps(least_share, sweeps)
    imputed = np.empty((imputations, len(releases[0].values), len(releases)))
    try:
        if type == "b":
            start = _maximise_by_stochastic_em(layouts, start, sweeps, rng)
        for imputation in imputed:
            state = _settled_state(layouts, start, rng)
            for _ in range(sweeps):
                _sweep(layouts, _draw_parameters(state, rng) if type == "a" else start, state, rng)
            for column, release in enumerate(releases):
                sites = state[None, column, release._layout.uncertain]
                imputation[:, column] = release._restore(sites)[0]
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            "the columns' covariance matrix became singular: the noise hides all the variation in "
            "some combination of them. Use less noise, more rows or fewer columns"
        ) from None
    return imputed
