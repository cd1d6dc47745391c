"""The process model's mean and variance at each site, and the prior on θ."""

import math

from noisewise._jit import inlined, inner_kernel
from noisewise._types import Floats
from noisewise.areal.linear import add_multiple, fill
from noisewise.areal.structures import ABSENT, Parameters, Process
from noisewise.areal.vectormath import exp, log


@inlined
def size_of(mean: float) -> tuple[float, float]:
    """log(1 + e^mean), the log of one plus the typical count, and its derivative."""
    small = exp(-abs(mean))
    size = log(1.0 + small) + (mean if mean > 0.0 else 0.0)
    return size, (1.0 if mean > 0.0 else small) / (1.0 + small)


@inner_kernel
def _add_excess_variance(process: Process, log_excess: float, decay: float) -> None:
    for i in range(process.mean.size):
        process.size[i], process.size_slope[i] = size_of(process.mean[i])
    for i in range(process.mean.size):
        excess = exp(log_excess - decay * process.size[i])
        process.excess[i] = excess
        process.variance[i] += excess


@inner_kernel
def refresh_process(process: Process, parameters: Parameters, columns: Floats) -> None:
    """Recompute the means and variances from θ."""
    theta = process.theta
    fill(process.mean, 0.0)
    for j in range(parameters.coefficients):
        add_multiple(process.mean, theta[j], columns[j])
    if parameters.nugget != ABSENT:
        fill(process.variance, exp(theta[parameters.nugget]))
    if parameters.excess != ABSENT:
        _add_excess_variance(process, theta[parameters.excess], exp(theta[parameters.decay]))


@inner_kernel
def log_prior(gradient: Floats, parameters: Parameters, theta: Floats) -> float:
    """The log prior of θ; sets `gradient` to its gradient."""
    total = 0.0
    for j in range(theta.size):
        total += (parameters.linear[j] - 0.5 * parameters.quadratic[j] * theta[j]) * theta[j]
        gradient[j] = parameters.linear[j] - parameters.quadratic[j] * theta[j]
        if j >= parameters.coefficients:
            rising = parameters.rate[j] * math.exp(theta[j])
            falling = parameters.scale[j] * math.exp(-theta[j])
            total -= rising + falling
            gradient[j] += falling - rising
    return total
