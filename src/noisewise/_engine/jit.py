"""numba decorators with a disk cache that cannot go stale.

numba notices a change to a function's own file only, not to a callee's. So each module's cache
folder is named by a hash of all the sources it imports, and by the CPU type, which keeps the
nodes of a mixed cluster apart. The folder is outside the package, which may be read-only.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import platformdirs
from numba.core import event

from noisewise._engine.linking import InnerCompiler, PartCompiler, SealingCompiler, WideCompiler
from noisewise._sources import source_closure

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums vectorise and multiply-adds fuse. Infinities and NaN keep their meaning.
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}
_FOR_COMPILED_CALLERS = {"fastmath": _REORDERING, "no_cpython_wrapper": True, "_nrt": False}
# numba's settings that change the machine code, each set by NUMBA_ and its name.
_CODE_SETTINGS = (
    "CPU_NAME",
    "CPU_FEATURES",
    "ENABLE_AVX",
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "BOUNDSCHECK",
)


def cache_root() -> Path:
    """Where compiled code is kept: `NOISEWISE_CACHE_DIR`, or the user's cache folder."""
    return Path(os.environ.get("NOISEWISE_CACHE_DIR") or platformdirs.user_cache_dir("noisewise"))


@cache
def _cache_folder(module: str) -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    digest.update(llvmlite.binding.get_host_cpu_name().encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    for setting in _CODE_SETTINGS:
        digest.update(repr(getattr(numba.config, setting, None)).encode())
    for path in source_closure(module):
        digest.update(path.read_bytes())
    return str(cache_root() / f"{module}-{digest.hexdigest()[:16]}")


class _FirstCompilation(event.Listener):
    def __init__(self, notify: Callable[[], object]) -> None:
        self._pending = [notify]

    def on_start(self, started: Any) -> None:
        if self._pending and started.data["dispatcher"].stats.cache_path:
            self._pending.pop()()

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def on_compiling(notify: Callable[[], object]) -> Iterator[None]:
    """Call `notify` once, just before the first kernel that the cache lacks is compiled."""
    with event.install_listener("numba:compile", _FirstCompilation(notify)):
        yield


def _compile(function: Function, *, cached: bool, **options: Any) -> Function:
    # An option left unset would be inherited from whichever caller was compiled first.
    defaults: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    defaults |= {"fastmath": False, "forceinline": False}
    if cached:
        defaults |= {"_nrt": True, "pipeline_class": SealingCompiler}
    dispatcher = numba.njit(**defaults | options)(function)
    if cached and hasattr(dispatcher, "enable_caching"):  # absent under NUMBA_DISABLE_JIT
        # numba reads the folder from its config when caching is switched on.
        config = cast(Any, numba.config)
        previous, config.CACHE_DIR = config.CACHE_DIR, _cache_folder(function.__module__)
        try:
            dispatcher.enable_caching()
        except RuntimeError:
            pass  # No folder is writable, so this process compiles for itself.
        finally:
            config.CACHE_DIR = previous
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile `function`: cached, without the GIL, dividing by zero as NumPy does."""
    return _compile(function, cached=True)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but free to reorder arithmetic so that loops with sums vectorise."""
    return _compile(function, cached=True, fastmath=_REORDERING)


def array_kernel(function: Function) -> Function:
    """As `vector_kernel`, for a function that works in the arrays it is given and makes none.

    Without reference counts, passing a bundle of arrays from kernel to kernel costs nothing. A
    compiled caller gets a copy that is optimised with the caller, once however deep the calls go.
    """
    entry = _compile(
        function, cached=True, fastmath=_REORDERING, _nrt=False, pipeline_class=WideCompiler
    )
    if not hasattr(entry, "_numba_type_"):  # under NUMBA_DISABLE_JIT
        return function
    part = _compile(function, cached=False, pipeline_class=PartCompiler, **_FOR_COMPILED_CALLERS)
    both = cast(Any, partial(entry))
    both.part, both._numba_type_ = part, cast(Any, part)._numba_type_
    return cast(Function, update_wrapper(both, function))


def step_kernel(function: Function) -> Function:
    """As `vector_kernel`, for a step that is called through a C pointer and may not allocate.

    Calling it from Python crashes the interpreter.
    """
    return _compile(function, cached=True, no_cfunc_wrapper=False, **_FOR_COMPILED_CALLERS)


def inner_kernel(function: Function) -> Function:
    """As `vector_kernel`, for a step that only compiled code calls and that may not allocate.

    With no Python wrapper and no reference counting it compiles faster and costs less to call.
    It is cached as part of its caller. Calling it from Python crashes the interpreter.
    """
    return _compile(function, cached=False, pipeline_class=InnerCompiler, **_FOR_COMPILED_CALLERS)


def inlined(function: Function) -> Function:
    """A small helper that LLVM always inlines, so that the loops that call it can vectorise."""
    return _compile(function, cached=False, forceinline=True, fastmath={"contract"})
