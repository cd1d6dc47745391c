"""The process model's mean and variance at each site, and the prior on θ.

The mean is the regression m = x'β, and the variance a constant. The count model bends both for
small areas, whose covariates are themselves small, erratic counts. With typical count t = eᵐ,

    mean = m + x'δ / √(1 + t/100)        variance = constant + log(1 + τ² / (1 + t)^κ)

The second term is the log-scale variance of a count under Taylor's law, Var ≈ τ² t^(2 - κ).
"""

import math

from noisewise._jit import inlined, inner_kernel, kernel
from noisewise._types import Floats
from noisewise._vectormath import exp, log
from noisewise.areal.model.likelihood import capped_exp
from noisewise.areal.model.linear import add_multiple, copy, dot, fill, total
from noisewise.areal.model.structures import ABSENT, Parameters, Process

_SMALL_COUNT = 100.0


@inlined
def _smallness(typical: float) -> float:
    return math.sqrt(_SMALL_COUNT / (_SMALL_COUNT + typical))


@inner_kernel
def site_moments(
    regression: float, process: Process, parameters: Parameters, site: int
) -> tuple[float, float]:
    """The count model's mean and variance at one site, were its regression `regression`."""
    theta, typical = process.theta, capped_exp(regression)
    fall = exp(theta[parameters.decay]) * log(1.0 + typical)
    excess = log(1.0 + capped_exp(theta[parameters.excess] - fall))
    mean = regression + _smallness(typical) * process.departure[site]
    return mean, exp(theta[parameters.nugget]) + excess


@inner_kernel
def _bend_for_size(process: Process, parameters: Parameters) -> None:
    """`site_moments` at every site, keeping the pieces that the gradient needs."""
    theta = process.theta
    fill(process.departure, 0.0)
    for j in range(parameters.basis.shape[0]):
        add_multiple(process.departure, theta[parameters.coefficients + j], parameters.basis[j])
    for i in range(process.mean.size):
        typical = capped_exp(process.regression[i])
        process.size[i] = log(1.0 + typical)
        process.size_slope[i] = typical / (1.0 + typical)
        process.smallness[i] = _smallness(typical)
    log_excess, decay = theta[parameters.excess], exp(theta[parameters.decay])
    for i in range(process.mean.size):
        relative_variance = capped_exp(log_excess - decay * process.size[i])
        process.variance[i] += log(1.0 + relative_variance)
        process.excess_slope[i] = relative_variance / (1.0 + relative_variance)
        process.mean[i] += process.smallness[i] * process.departure[i]


@inner_kernel
def refresh_process(process: Process, parameters: Parameters, columns: Floats) -> None:
    """Recompute the means and variances from θ."""
    fill(process.regression, 0.0)
    for j in range(parameters.coefficients):
        add_multiple(process.regression, process.theta[j], columns[j])
    copy(process.mean, process.regression)
    if parameters.nugget != ABSENT:
        fill(process.variance, exp(process.theta[parameters.nugget]))
    if parameters.excess != ABSENT:
        _bend_for_size(process, parameters)


@kernel
def evaluate_process(process: Process, parameters: Parameters, columns: Floats) -> None:
    """`refresh_process`, for callers in Python."""
    refresh_process(process, parameters, columns)


@inner_kernel
def _unbend_gradient(
    gradient: Floats, by_mean: Floats, by_variance: Floats, process: Process, parameters: Parameters
) -> None:
    """Add the gradient in δ, τ² and κ, and turn `by_mean` into the gradient by the regression."""
    decay, by_excess, by_size = exp(process.theta[parameters.decay]), 0.0, 0.0
    for i in range(by_mean.size):
        through_excess = by_variance[i] * process.excess_slope[i]
        by_excess += through_excess
        by_size += through_excess * process.size[i]
        smallness = process.smallness[i]
        by_departure = by_mean[i] * smallness
        by_mean[i] -= (
            decay * through_excess * process.size_slope[i]
            + 0.5 * (1.0 - smallness * smallness) * process.departure[i] * by_departure
        )
        by_variance[i] = by_departure
    gradient[parameters.excess] += by_excess
    gradient[parameters.decay] -= decay * by_size
    for j in range(parameters.basis.shape[0]):
        gradient[parameters.coefficients + j] += dot(parameters.basis[j], by_variance)


@inner_kernel
def add_process_gradient(
    gradient: Floats,
    by_mean: Floats,
    by_variance: Floats,
    process: Process,
    parameters: Parameters,
    columns: Floats,
) -> None:
    """The chain rule, from each site's mean and variance back to θ. Overwrites those two inputs."""
    if parameters.nugget != ABSENT:
        gradient[parameters.nugget] += exp(process.theta[parameters.nugget]) * total(by_variance)
    if parameters.excess != ABSENT:
        _unbend_gradient(gradient, by_mean, by_variance, process, parameters)
    for j in range(parameters.coefficients):
        gradient[j] += dot(columns[j], by_mean)


@inner_kernel
def log_prior(gradient: Floats, parameters: Parameters, theta: Floats) -> float:
    """The log prior of θ; sets `gradient` to its gradient."""
    result = 0.0
    for j in range(theta.size):
        result += (parameters.linear[j] - 0.5 * parameters.quadratic[j] * theta[j]) * theta[j]
        gradient[j] = parameters.linear[j] - parameters.quadratic[j] * theta[j]
        if j >= parameters.first_log:
            rising = parameters.rate[j] * math.exp(theta[j])
            falling = parameters.scale[j] * math.exp(-theta[j])
            result -= rising + falling
            gradient[j] += falling - rising
    return result
