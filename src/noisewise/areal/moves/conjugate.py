"""Exact draws of β and the variances given the latent values (Irimata et al., Appendix A)."""

import math

import numpy as np

from noisewise._jit import inlined, inner_kernel
from noisewise._types import Floats
from noisewise.areal.model.linear import add_multiple, apply_precision, copy, dot
from noisewise.areal.model.process import refresh_process
from noisewise.areal.model.structures import ABSENT, Design, Parameters, Problem, State

_MOST_ATTEMPTS = 1000


@inlined
def _log_kernel(offset: float, rising: float, falling: float) -> float:
    return rising * (offset - math.expm1(offset)) - falling * (offset + math.expm1(-offset))


@inlined
def _kernel_slope(offset: float, rising: float, falling: float) -> float:
    return falling * math.expm1(-offset) - rising * math.expm1(offset)


@inner_kernel
def draw_log_variance(rng: np.random.Generator, power: float, rate: float, scale: float) -> float:
    """Draw t with density ∝ exp(power·t - rate·eᵗ - scale·e⁻ᵗ), or NaN if there is none.

    eᵗ is generalised inverse Gaussian: σ² given the data, under a gamma or inverse gamma prior.
    The density is log-concave, so a flat top and a tangent on either side enclose it.
    """
    root = math.sqrt(power * power + 4.0 * rate * scale)
    mode = 2.0 * scale / (root - power) if power < 0.0 else (root + power) / (2.0 * rate)
    rising, falling = rate * mode, scale / mode
    reach = min(math.sqrt(2.0 / (rising + falling)), math.log1p(2.0 / (rising + falling)) + 1.0)
    left_slope = _kernel_slope(-reach, rising, falling)
    right_slope = _kernel_slope(reach, rising, falling)
    left = -reach - _log_kernel(-reach, rising, falling) / left_slope
    right = reach - _log_kernel(reach, rising, falling) / right_slope
    for _ in range(_MOST_ATTEMPTS):
        offset = left - 1.0 / left_slope
        offset += rng.random() * (right - 1.0 / right_slope - offset)
        drop = 0.0
        if not left <= offset <= right:
            drop = math.log1p(-rng.random())
            offset = left + drop / left_slope if offset < left else right + drop / right_slope
        if math.log1p(-rng.random()) < _log_kernel(offset, rising, falling) - drop:
            return math.log(mode) + offset
    return math.nan


@inner_kernel
def _draw_variance(
    theta: Floats,
    index: int,
    parameters: Parameters,
    terms: float,
    squares: float,
    rng: np.random.Generator,
) -> None:
    power = parameters.linear[index] - 0.5 * terms
    scale = parameters.scale[index] + 0.5 * squares
    theta[index] = draw_log_variance(rng, power, parameters.rate[index], scale)


@inner_kernel
def refresh_design(design: Design, problem: Problem) -> None:
    """Recompute X'W and X'WX."""
    for j in range(problem.parameters.coefficients):
        if problem.parameters.nugget == ABSENT:
            apply_precision(design.weighted[j], problem.graph, design.columns[j])
        else:
            copy(design.weighted[j], design.columns[j])
        for k in range(j + 1):
            design.gram[j, k] = dot(design.weighted[j], design.columns[k])


@inner_kernel
def _factorise(factor: Floats, gram: Floats, precision: float, prior: Floats) -> None:
    """The lower Cholesky factor of precision·gram + diag(prior)."""
    for j in range(gram.shape[0]):
        for k in range(j + 1):
            entry = precision * gram[j, k] + (prior[j] if j == k else 0.0)
            for m in range(k):
                entry -= factor[j, m] * factor[k, m]
            factor[j, k] = math.sqrt(entry) if j == k else entry / factor[k, k]


@inner_kernel
def _draw_coefficients(
    state: State,
    parameters: Parameters,
    response: Floats,
    precision: float,
    rng: np.random.Generator,
) -> None:
    beta, factor, count = state.process.theta, state.scratch.factor, parameters.coefficients
    _factorise(factor, state.design.gram, precision, parameters.quadratic)
    for j in range(count):
        beta[j] = precision * dot(state.design.weighted[j], response)
        for k in range(j):
            beta[j] -= factor[j, k] * beta[k]
        beta[j] /= factor[j, j]
    for j in range(count - 1, -1, -1):
        beta[j] += rng.standard_normal()
        for k in range(j + 1, count):
            beta[j] -= factor[k, j] * beta[k]
        beta[j] /= factor[j, j]


@inner_kernel
def draw_conjugate(state: State, problem: Problem, rng: np.random.Generator) -> None:
    """Draw each parameter that has a closed-form conditional: all but a size-dependent nugget's."""
    parameters, process = problem.parameters, state.process
    theta, residual = process.theta, state.scratch.site_residual
    if parameters.excess == ABSENT:
        has_nugget = parameters.nugget != ABSENT
        copy(residual, state.sites.log_value)
        if has_nugget:
            add_multiple(residual, -1.0, process.field)
        precision = math.exp(-theta[parameters.nugget if has_nugget else parameters.field])
        _draw_coefficients(state, parameters, residual, precision, rng)
        for j in range(parameters.coefficients):
            add_multiple(residual, -theta[j], state.design.columns[j])
        if has_nugget:
            squares = dot(residual, residual)
            _draw_variance(theta, parameters.nugget, parameters, float(residual.size), squares, rng)
        else:
            copy(process.field, residual)
        refresh_process(process, parameters, state.design.columns)
    if parameters.field != ABSENT:
        apply_precision(residual, problem.graph, process.field)
        squares = dot(residual, process.field)
        _draw_variance(theta, parameters.field, parameters, problem.graph.rank, squares, rng)
