"""Recording an iteration."""

import numpy as np

from noisewise._jit import inner_kernel
from noisewise._vectormath import new_key
from noisewise.areal.model.likelihood import draw_true_values
from noisewise.areal.model.linear import intrinsic_level
from noisewise.areal.model.structures import Problem, State, Trace


@inner_kernel
def record(
    trace: Trace, iteration: int, state: State, problem: Problem, rng: np.random.Generator
) -> None:
    """Store θ, then the intrinsic level in a last column, and the true values if they are due."""
    theta = state.process.theta
    for j in range(theta.size):
        trace.theta[iteration, j] = theta[j]
    trace.theta[iteration, theta.size] = intrinsic_level(problem.graph, state.process.field)
    key = new_key(rng)  # drawn either way, so that thinning does not change the chain
    row, remainder = divmod(iteration + 1, trace.stride)
    if remainder == 0 and row <= trace.values.shape[0]:
        draw_true_values(trace.values[row - 1], problem.data, state.sites, key)
