"""The posterior of a regression line, from noisy sufficient statistics."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, field

import numpy as np

from noisewise._types import Floats
from noisewise.bounded.posterior import Posterior, sample_chains
from noisewise.bounded.regression_chain import POSITION_SIZE, RegressionProblem, run_regression
from noisewise.bounded.regression_model import (
    RegressionPrior,
    RegressionRelease,
    are_possible_moments,
    are_possible_sums,
)

# Those of independent, uniform x and y: well inside what is possible.
_CENTRAL_SUMS = np.array([1 / 2, 1 / 3, 1 / 2, 1 / 4, 1 / 3])
_CENTRAL_MOMENTS = np.array([1 / 2, 1 / 3, 1 / 4, 1 / 5])
_LINE_SIZE = 3
# Shares of the warm-up. The walk's shape is learnt anew after each but the last.
_WINDOWS = (0.03, 0.03, 0.04, 0.05, 0.1, 0.2, 0.45, 0.1)
_TUNING_GAIN = 0.2
_DRAWS_PER_CALL = 50_000  # Python sees Ctrl-C only between calls.


@dataclass(frozen=True, eq=False)
class RegressionPosterior(Posterior):
    """Draws of the line and the residual SD on the data's scale, each of shape (chains, draws)."""

    parameter_names = ("intercept", "slope", "sigma")

    release: RegressionRelease
    constrained: bool
    warmup: int
    _states: Floats = field(repr=False)

    @property
    def _y_width(self) -> float:
        return self.release.y_bounds[1] - self.release.y_bounds[0]

    @property
    def slope(self) -> Floats:
        lower, upper = self.release.x_bounds
        return self._states[..., 1] * self._y_width / (upper - lower)

    @property
    def intercept(self) -> Floats:
        at_lowest_x = self.release.y_bounds[0] + self._y_width * self._states[..., 0]
        return at_lowest_x - self.slope * self.release.x_bounds[0]

    @property
    def sigma(self) -> Floats:
        return self._y_width * np.exp(self._states[..., 2] / 2)

    @property
    def sums(self) -> Floats:
        """The confidential Σx, Σx², Σy, Σxy and Σy² on [0, 1], of shape (chains, draws, 5)."""
        return self._states[..., POSITION_SIZE:]

    @property
    def parameters(self) -> Floats:
        return np.stack([self.intercept, self.slope, self.sigma], axis=-1)


def _moved_inside(
    point: Floats, centre: Floats, is_inside: Callable[[Floats], bool], margin: float
) -> Floats:
    """Go from `point` towards `centre` until inside a convex set, and `margin` of the rest on."""
    if is_inside(point):
        return point
    inside, outside = centre, point
    for _ in range(100):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if is_inside(middle) else (inside, middle)
    return inside + margin * (centre - inside)


def _starting_state(problem: RegressionProblem) -> Floats:
    """Least squares on possible sums near the released ones, which gives a possible line."""
    margin = float(np.clip(1 / (problem.rate * problem.n), 1e-6, 0.1))
    moments = _moved_inside(
        problem.powers / problem.n,
        _CENTRAL_MOMENTS,
        lambda point: are_possible_moments(point, problem.constrained),
        margin,
    )
    averages = _moved_inside(
        problem.sums / problem.n, _CENTRAL_SUMS, lambda point: are_possible_sums(point, 1.0), margin
    )
    x, xx, y, xy, yy = averages
    slope = (xy - x * y) / (xx - x * x)
    sigma2 = np.clip(yy - y * y - slope * (xy - x * y), 1e-10, 0.249)
    return np.array([y - slope * x, slope, math.log(sigma2), *moments, *(problem.n * averages)])


def _first_shape(problem: RegressionProblem, moving: int) -> Floats:
    noise = min(1 / (problem.rate * problem.n), 0.02)
    line = min(5 * noise + 1 / math.sqrt(problem.n), 0.1)
    scales = np.array([line, line, 5 * line, noise, noise, noise, noise])
    scales[moving:] = 0
    return np.diag(scales)


def _learnt_shape(positions: Floats, previous: Floats, moving: int) -> Floats:
    """A Cholesky factor of the positions' covariance, steadied a little by the last steps."""
    centred = positions[:, :moving] - positions[:, :moving].mean(axis=0)
    rows = np.vstack([centred, 3 * previous[:moving, :moving].T])
    shape = np.zeros_like(previous)
    shape[:moving, :moving] = np.linalg.qr(rows).R.T / math.sqrt(len(rows))
    return shape


def _fill_chain(
    problem: RegressionProblem, moving: int, warmup: int, rng: np.random.Generator, out: Floats
) -> None:
    state, shape, step = _starting_state(problem), _first_shape(problem, moving), 1.0
    for index, share in enumerate(_WINDOWS):
        window = np.empty((round(share * warmup), len(state)))
        step = run_regression(problem, state, shape, step, _TUNING_GAIN, rng, window)
        if index + 1 < len(_WINDOWS) and len(window) > POSITION_SIZE:
            shape, step = _learnt_shape(window, step * shape, moving), 0.7
    for first in range(0, len(out), _DRAWS_PER_CALL):
        run_regression(problem, state, shape, step, 0.0, rng, out[first : first + _DRAWS_PER_CALL])


def sample_regression(
    release: RegressionRelease,
    rng: np.random.Generator,
    *,
    prior: RegressionPrior | None = None,
    constrained: bool = True,
    exact_powers: bool = False,
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
) -> RegressionPosterior:
    """Sample the regression of y on x, in the model of Bernstein and Sheldon (2019).

    `constrained` restricts the line, σ, the confidential sums and the covariate's moments to what
    data within the bounds allow. Those moments are estimated from the released powers;
    `exact_powers` fixes them instead, as the papers do, at possible values near the released ones.
    Without `draws`, the chains are lengthened as needed; check `converged` all the same.
    """
    intercept, slope, precision, shape, scale = map(float, astuple(prior or RegressionPrior()))
    problem = RegressionProblem(
        n=float(release.n),
        sums=np.array(release.sums, dtype=float),
        powers=np.array(release.powers, dtype=float),
        rate=1 / release.scale,
        intercept=intercept,
        slope=slope,
        precision=precision,
        shape=shape,
        scale=scale,
        constrained=bool(constrained),
    )
    moving = _LINE_SIZE if exact_powers else POSITION_SIZE

    def run(warmup: int, draws: int) -> RegressionPosterior:
        states = np.empty((int(chains), draws, POSITION_SIZE + len(problem.sums)))
        for chain in states:
            _fill_chain(problem, moving, warmup, rng, chain)
        return RegressionPosterior(release, constrained, warmup, states)

    return sample_chains(run, chains, warmup, draws, 5_000)
