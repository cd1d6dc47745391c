"""One chain for the regression. Every loop is bounded, so no release can make it hang.

As in Bernstein and Sheldon (2019), the confidential sums are normal given the parameters, and the
Laplace noise is normal given its mixing variances. The sums are then normal given everything else,
and the chain holds them as standard normal scores. A random walk on the parameters with the scores
fixed carries the sums along; a slice step on the scores keeps the sums possible.

A position is the intercept, the slope, log σ² and the covariate's four moments.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel, kernel
from noisewise._types import Floats
from noisewise.bounded.regression_model import (
    LARGEST_SIGMA2,
    are_possible_moments,
    are_possible_sums,
    fill_record_moments,
    is_possible_line,
)
from noisewise.bounded.truncated import draw_mixing_variance

POSITION_SIZE = 7
SUM_COUNT = 5
_WALKS_PER_DRAW = 6
_MOST_SHRINKS = 50
_TARGET_ACCEPTANCE = 0.2


class RegressionProblem(NamedTuple):
    """The release and the prior; `rate` is the reciprocal of the Laplace scale."""

    n: float
    sums: Floats
    powers: Floats
    rate: float
    intercept: float
    slope: float
    precision: float
    shape: float
    scale: float
    constrained: bool


class _Conditional(NamedTuple):
    """The sums given the parameters, the mixing variances and the release.

    They are `centre` + `root` `sharpening`⁻ᵀ scores, where `root` is the Cholesky factor of their
    covariance before the release is seen. `scratch` is working space.
    """

    centre: Floats
    root: Floats
    sharpening: Floats
    scratch: Floats


@inlined
def _new_conditional() -> _Conditional:
    square = SUM_COUNT, SUM_COUNT
    return _Conditional(
        np.empty(SUM_COUNT), np.empty(square), np.empty(square), np.empty(SUM_COUNT)
    )


@inner_kernel
def _factorise(matrix: Floats) -> None:
    """Cholesky's factor, in place in the lower triangle; NaN if there is none."""
    for i in range(SUM_COUNT):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if i > j:
                matrix[i, j] = rest / matrix[j, j]
            else:
                matrix[i, i] = math.sqrt(rest) if rest > 0 else math.nan


@inlined
def _solve_lower(lower: Floats, vector: Floats) -> None:
    for i in range(SUM_COUNT):
        for k in range(i):
            vector[i] -= lower[i, k] * vector[k]
        vector[i] /= lower[i, i]


@inner_kernel
def _to_sums(conditional: _Conditional, scores: Floats, sums: Floats) -> None:
    """Leaves the sums' offset from the centre, in units of `root`, in `scratch`."""
    centre, root, sharpening, offset = conditional
    for i in range(SUM_COUNT - 1, -1, -1):
        rest = scores[i]
        for k in range(i + 1, SUM_COUNT):
            rest -= sharpening[k, i] * offset[k]
        offset[i] = rest / sharpening[i, i]
    for i in range(SUM_COUNT):
        total = centre[i]
        for k in range(i + 1):
            total += root[i, k] * offset[k]
        sums[i] = total


@inner_kernel
def _to_scores(conditional: _Conditional, sums: Floats, scores: Floats) -> None:
    centre, root, sharpening, offset = conditional
    for i in range(SUM_COUNT):
        offset[i] = sums[i] - centre[i]
    _solve_lower(root, offset)
    for i in range(SUM_COUNT):
        scores[i] = 0.0
        for k in range(i, SUM_COUNT):
            scores[i] += sharpening[k, i] * offset[k]


@inner_kernel
def _condition(
    problem: RegressionProblem, position: Floats, weights: Floats, conditional: _Conditional
) -> float:
    """Fill `conditional`, and return the released sums' log likelihood. `weights` are 1/ω²."""
    centre, root, sharpening, pull = conditional
    line = position[0], position[1], math.exp(position[2])
    fill_record_moments(line, position[3:], centre, root)
    for i in range(SUM_COUNT):
        centre[i] *= problem.n
        for j in range(i + 1):
            root[i, j] *= problem.n
    _factorise(root)
    for i in range(SUM_COUNT):
        pull[i] = 0.0
        for k in range(i, SUM_COUNT):
            pull[i] += root[k, i] * weights[k] * (problem.sums[k] - centre[k])
        for j in range(i + 1):
            sharpening[i, j] = 1.0 if i == j else 0.0
            for k in range(i, SUM_COUNT):
                sharpening[i, j] += root[k, i] * weights[k] * root[k, j]
    _factorise(sharpening)
    _solve_lower(sharpening, pull)
    _to_sums(conditional, pull, centre)
    misfit, determinant = 0.0, 1.0
    for i in range(SUM_COUNT):
        misfit += conditional.scratch[i] ** 2 + weights[i] * (problem.sums[i] - centre[i]) ** 2
        determinant *= sharpening[i, i]
    return -0.5 * misfit - math.log(determinant)


@inner_kernel
def _log_prior(problem: RegressionProblem, position: Floats) -> float:
    """Includes what the released powers say of the covariate's moments, whose own prior is flat."""
    intercept, slope, sigma2 = position[0], position[1], math.exp(position[2])
    if not are_possible_moments(position[3:], problem.constrained):
        return -math.inf
    if problem.constrained and not (
        sigma2 <= LARGEST_SIGMA2 and is_possible_line(intercept, slope)
    ):
        return -math.inf
    distance = (intercept - problem.intercept) ** 2 + (slope - problem.slope) ** 2
    height = -(problem.shape + 1) * position[2]
    height -= (problem.scale + 0.5 * problem.precision * distance) / sigma2
    for k in range(len(problem.powers)):
        height -= problem.rate * abs(problem.powers[k] - problem.n * position[3 + k])
    return height


@inlined
def _allows(problem: RegressionProblem, sums: Floats) -> bool:
    return not problem.constrained or are_possible_sums(sums, problem.n)


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def _slice_sums(
    problem: RegressionProblem,
    conditional: _Conditional,
    scores: Floats,
    sums: Floats,
    rng: np.random.Generator,
) -> None:
    """An elliptical slice step (Murray et al., 2010): it shrinks towards the present sums."""
    other, new_scores, new_sums = np.empty(SUM_COUNT), np.empty(SUM_COUNT), np.empty(SUM_COUNT)
    for i in range(SUM_COUNT):
        other[i] = rng.standard_normal()
    angle = 2 * math.pi * rng.random()
    lowest, highest = angle - 2 * math.pi, angle
    for _ in range(_MOST_SHRINKS):
        cosine, sine = math.cos(angle), math.sin(angle)
        for i in range(SUM_COUNT):
            new_scores[i] = cosine * scores[i] + sine * other[i]
        _to_sums(conditional, new_scores, new_sums)
        if _allows(problem, new_sums):
            _copy(new_scores, scores)
            _copy(new_sums, sums)
            return
        lowest, highest = (angle, highest) if angle < 0 else (lowest, angle)
        angle = lowest + (highest - lowest) * rng.random()


@inlined
def _propose(
    position: Floats, shape: Floats, step: float, rng: np.random.Generator, new: Floats
) -> None:
    _copy(position, new)
    for j in range(POSITION_SIZE):
        jump = step * rng.standard_normal()
        for i in range(j, POSITION_SIZE):
            new[i] += shape[i, j] * jump


@kernel
def run_regression(
    problem: RegressionProblem,
    state: Floats,
    shape: Floats,
    step: float,
    gain: float,
    rng: np.random.Generator,
    out: Floats,
) -> float:
    """Advance `state`, a position and then the sums, once for each row of `out`.

    The walk's steps are `step` times the lower triangular `shape` times normals. A positive `gain`
    tunes `step`, which is returned.
    """
    position, sums = state[:POSITION_SIZE], state[POSITION_SIZE:]
    new_position, new_sums = np.empty(POSITION_SIZE), np.empty(SUM_COUNT)
    weights, scores, conditional = np.empty(SUM_COUNT), np.empty(SUM_COUNT), _new_conditional()
    for iteration in range(len(out)):
        for i in range(SUM_COUNT):
            weights[i] = 1 / draw_mixing_variance(problem.sums[i] - sums[i], problem.rate, rng)
        height = _log_prior(problem, position) + _condition(problem, position, weights, conditional)
        _to_scores(conditional, sums, scores)
        _slice_sums(problem, conditional, scores, sums, rng)
        accepted = 0
        for _ in range(_WALKS_PER_DRAW):
            _propose(position, shape, step, rng, new_position)
            new_height = _log_prior(problem, new_position)
            if new_height == -math.inf:
                continue
            new_height += _condition(problem, new_position, weights, conditional)
            if rng.standard_exponential() > height - new_height:
                _to_sums(conditional, scores, new_sums)
                if _allows(problem, new_sums):
                    _copy(new_position, position)
                    _copy(new_sums, sums)
                    height, accepted = new_height, accepted + 1
        step *= math.exp(gain * (accepted / _WALKS_PER_DRAW - _TARGET_ACCEPTANCE))
        _copy(state, out[iteration])
    return step
