"""All that touches the internals of numba or LLVM. The rest of the package writes plain kernels."""
