"""The decorators that compile kernels.

Any decorated function may be called from Python. With NUMBA_DISABLE_JIT=1 none is compiled, and a
debugger can enter them all.
"""

from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any, TypeVar, cast

import numba

from noisewise._engine.cache import enable_caching
from noisewise._engine.linking import (
    InnerCompiler,
    PartCompiler,
    SealingCompiler,
    StepCompiler,
    WideCompiler,
)
from noisewise._engine.uncompiled import IS_COMPILING, use_quiet_math, without_warnings

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums vectorise and multiply-adds fuse. Infinities and NaN keep their meaning.
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}
_FOR_COMPILED_CALLERS: dict[str, Any] = {
    "fastmath": _REORDERING,
    "no_cpython_wrapper": True,
    "_nrt": False,
}


def _dispatcher(function: Callable[..., Any], *, cached: bool, **options: Any) -> Any:
    # An option left unset would be inherited from whichever caller was compiled first.
    defaults: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    defaults |= {"fastmath": False, "forceinline": False}
    if cached:
        defaults |= {"_nrt": True, "pipeline_class": SealingCompiler}
    dispatcher = numba.njit(**defaults | options)(function)
    if cached:
        enable_caching(dispatcher)
    return dispatcher


def _for_python_callers(function: Function, **options: Any) -> Function:
    if IS_COMPILING:
        return _dispatcher(function, cached=True, **options)
    use_quiet_math(function)
    return cast(Function, without_warnings(function))


def _for_compiled_callers(
    function: Function, in_python: Callable[..., Any] | None = None, **options: Any
) -> Function:
    """Kernels get a copy of `function` compiled with `options`, and Python gets `in_python`."""
    if not IS_COMPILING:
        use_quiet_math(function)
        return cast(Function, in_python or function)
    both = cast(Any, partial(in_python or without_warnings(function)))
    both.compiled = _dispatcher(function, cached=False, **options)  # Its type does not keep it.
    both._numba_type_ = both.compiled._numba_type_
    return cast(Function, update_wrapper(both, function))


def kernel(function: Function) -> Function:
    """Compile `function`: cached, without the GIL, dividing by zero as NumPy does."""
    return _for_python_callers(function)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but free to reorder arithmetic so that loops with sums vectorise."""
    return _for_python_callers(function, fastmath=_REORDERING)


def array_kernel(function: Function) -> Function:
    """As `vector_kernel`, for a function that works in the arrays it is given and makes none.

    Without reference counts, passing a bundle of arrays from kernel to kernel costs nothing. A
    compiled caller gets a copy that is optimised with the caller, once however deep the calls go.
    """
    entry = _for_python_callers(
        function, fastmath=_REORDERING, _nrt=False, pipeline_class=WideCompiler
    )
    return _for_compiled_callers(
        function, entry, pipeline_class=PartCompiler, **_FOR_COMPILED_CALLERS
    )


def inner_kernel(function: Function) -> Function:
    """As `vector_kernel`, for a helper of other kernels that makes no arrays.

    With no Python wrapper and no reference counting it compiles faster and costs less to call.
    It is cached as part of its caller. Called from Python, it runs as plain Python.
    """
    return _for_compiled_callers(function, pipeline_class=InnerCompiler, **_FOR_COMPILED_CALLERS)


def inlined(function: Function) -> Function:
    """A small helper that LLVM always inlines, so that the loops that call it can vectorise.

    Called from Python, it runs as plain Python.
    """
    return _for_compiled_callers(function, forceinline=True, fastmath={"contract"})


def compile_step(function: Callable[..., None], argument_types: tuple[Any, ...]) -> Any:
    """numba's result of compiling `function` with the entry that `steps.py` calls it through."""
    options = _FOR_COMPILED_CALLERS | {"pipeline_class": StepCompiler}
    dispatcher = _dispatcher(function, cached=True, **options)
    dispatcher.compile(numba.void(*argument_types))
    return dispatcher.overloads[argument_types]
