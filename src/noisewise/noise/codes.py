"""The integers by which compiled code tells the mechanisms apart."""

from noisewise._engine.jit import inlined

LAPLACE, GAUSSIAN, DISCRETE_GAUSSIAN, DOUBLE_GEOMETRIC = range(4)


@inlined
def is_integer_valued(code: int) -> bool:
    return code >= DISCRETE_GAUSSIAN


@inlined
def has_gaussian_tails(code: int) -> bool:
    return GAUSSIAN <= code <= DISCRETE_GAUSSIAN


@inlined
def log_kernel(code: int, noise: float, scale: float) -> float:
    """The log density of `noise`, less its value at zero."""
    standard = noise / scale
    return -0.5 * standard * standard if has_gaussian_tails(code) else -abs(standard)
