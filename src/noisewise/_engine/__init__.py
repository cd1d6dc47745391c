"""All that touches the internals of numba or LLVM. The rest of the package writes plain kernels."""

from noisewise._engine.compatibility import check_numba

check_numba()
