"""The mechanisms' names. This module imports nothing, so that the command's help can list them."""

# Symmetric noise that is added on. Every model and sampler takes these.
MECHANISM_NAMES = ("laplace", "gaussian", "discrete-gaussian", "double-geometric")
ALL_MECHANISM_NAMES = (*MECHANISM_NAMES, "random-rounding", "rounding", "none")
