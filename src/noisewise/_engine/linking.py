"""Compilers that give each cached kernel its own copies of the functions that it calls.

numba links a copy of each callee into its caller, optimises it again, and leaves the loader to
pick any one copy. Where arithmetic may be reordered the copies round differently, so draws would
depend on what a process had compiled or loaded before. numba has no option for this, so private
methods are overridden here and nowhere else. Should they be renamed, everything still compiles
and runs, and tests/engine/test_jit.py fails.
"""

import gc
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_MANGLED = "_ZN"  # how the names of compiled Python functions start


class _SealedLibrary(JITCodeLibrary):
    """Code that calls only its own copies."""

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.linkage == Linkage.linkonce_odr and function.name.startswith(_MANGLED):
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _CopiedLibrary(JITCodeLibrary):
    """Code that only ever runs as a copy in its callers, and so needs no machine code itself."""

    def _finalize_specific(self) -> None:
        linkages = [(function, function.linkage) for function in self.get_defined_functions()]
        for function, _ in linkages:
            function.linkage = Linkage.available_externally
        super()._finalize_specific()
        for function, linkage in linkages:
            function.linkage = linkage


class _WideLibrary(_SealedLibrary):
    """Code that fills the widest vector registers, where LLVM would use half of each."""

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.blocks:  # llvmlite's own `add` knows only attributes that take no value.
                set.add(function.attributes, '"prefer-vector-width"="512"')
        super().add_ir_module(ir_module)


class _PartLibrary(_CopiedLibrary, _WideLibrary):
    """Copied code that is left for its caller to optimise."""

    def _optimize_final_module(self) -> None:
        pass


class SealingCompiler(Compiler):
    """For a cached kernel."""

    library_class: type[JITCodeLibrary] = _SealedLibrary

    def compile_extra(self, func: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        # Compiling makes millions of objects, and searching them for cycles is slow.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


class WideCompiler(SealingCompiler):
    """For a cached kernel whose time goes on long loops."""

    library_class = _WideLibrary


class InnerCompiler(SealingCompiler):
    """For a function that only compiled code calls."""

    library_class = _CopiedLibrary


class PartCompiler(SealingCompiler):
    """For the copy of a cached kernel that compiled code calls."""

    library_class = _PartLibrary
