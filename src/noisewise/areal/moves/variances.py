"""Exact draws of a variance, given the terms that it scales (Irimata et al., Appendix A)."""

import math

import numpy as np

from noisewise._engine.jit import inlined, inner_kernel
from noisewise._engine.steps import Step
from noisewise.areal.model.linear import apply_precision, dot, rho_at
from noisewise.areal.model.structures import Parameters, Problem
from noisewise.areal.moves.state import State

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


@inlined
def draw_variance(
    state: State, parameters: Parameters, index: int, terms: float, squares: float
) -> None:
    """Draw θ[`index`], given so many normal terms whose squares have this sum."""
    power = parameters.linear[index] - 0.5 * terms
    scale = parameters.scale[index] + 0.5 * squares
    state.process.theta[index] = draw_log_variance(state.rng, power, parameters.rate[index], scale)


@Step
def draw_field_variance(state: State, problem: Problem) -> None:
    process, product = state.process, state.scratch.residual
    apply_precision(product, problem.graph, rho_at(problem, process.theta), process.field)
    parameters, squares = problem.parameters, dot(product, process.field)
    draw_variance(state, parameters, parameters.field, problem.graph.rank, squares)
