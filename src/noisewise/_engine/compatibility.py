"""Checking that numba still has the undocumented parts that this package uses or overrides."""

import pkgutil

import numba

SUPPORTED = "numba>=0.61,<0.69"  # as in pyproject.toml
# An override of a method that had been renamed would fail in silence, so those are listed too.
INTERNALS = (
    "numba.core.callconv:CPUCallConv.call_function",
    "numba.core.callconv:CPUCallConv.get_function_type",
    "numba.core.callconv:CPUCallConv.return_status_propagate",
    "numba.core.cgutils:false_bit",
    "numba.core.codegen:JITCodeLibrary._finalize_specific",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary.add_ir_module",
    "numba.core.codegen:JITCodeLibrary.enable_object_caching",
    "numba.core.codegen:JITCodeLibrary.get_pointer_to_function",
    "numba.core.codegen:JITCodeLibrary.has_dynamic_globals",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.compiler:Compiler.compile_extra",
    "numba.core.compiler_lock:global_compiler_lock",
    "numba.core.caching:NullCache.load_overload",
    "numba.core.caching:NullCache.save_overload",
    "numba.core.dispatcher:Dispatcher._numba_type_",
    "numba.core.dispatcher:Dispatcher.compile",
    "numba.core.serialize:dumps",
    "numba.core.sigutils:normalize_signature",
    "numba.core.typing.templates:AttributeTemplate",
    "numba.np.arrayobj:populate_array",
)


def _exists(name: str) -> bool:
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def check_numba() -> None:
    """Raise `ImportError`, with the remedy, if any of `INTERNALS` is missing."""
    if missing := [name for name in INTERNALS if not _exists(name)]:
        raise ImportError(
            f"noisewise cannot work with numba {numba.__version__}, which lacks "
            f'{", ".join(missing)}. Install a version that it supports: pip install "{SUPPORTED}"'
        )
