"""Which source files a job depends on, and their fingerprints.

A job that samples is keyed on its code without what only presents results, so that editing a
report or a figure never costs a simulation. A module outside the package is a user's own study.
"""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterator
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from noisewise._fingerprints import fingerprint, syntax_fingerprint
from noisewise._sources import source_closure
from noisewise.errors import InputError

_PACKAGE = Path(__file__).parent.parent
# `noisewise.fit` imports some of these for the methods of its result. No fit rests on them.
_PRESENTATION = (
    "analysis/interface.py",
    "analysis/outputs",
    "analysis/progress.py",
    "census/wording.py",
    "maps.py",
    "studies/style.py",
    "studies/tables.py",
    "studies/typesetting.py",
)
_STORAGE = "analysis/outputs/storage.py"  # It writes the fits that a release's batches hold.
# No job of ours derives anything from a fit, but a user's study may.
_DERIVED = _PACKAGE / "analysis/derived"


def is_presentation(path: Path) -> bool:
    """Whether a source file only shows results."""
    return path != _PACKAGE / _STORAGE and any(
        path.is_relative_to(_PACKAGE / part) for part in _PRESENTATION
    )


def allow_own_modules() -> None:
    """Let modules in the working folder be imported, after those that are installed."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())


def _packages_and_module(module: str) -> Iterator[ModuleSpec]:
    """What `import module` would load, as far as it exists, without running any of it."""
    top, *rest = module.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except ValueError:  # __main__ has no spec.
        return
    while spec:
        yield spec
        if not rest or spec.submodule_search_locations is None:
            return
        folders = list(spec.submodule_search_locations)
        name = f"{spec.name}.{rest[0]}"
        # By its last part alone, since a namespace package would look for its parent in memory.
        spec = PathFinder.find_spec(rest.pop(0), folders)
        if spec and spec.origin is None:
            spec.submodule_search_locations = [str(Path(each, spec.name)) for each in folders]
        if spec:
            spec.name = name


def _imports(path: Path, package: str) -> Iterator[str]:
    """The modules that a file imports. `from a import b` gives a.b, though b may be no module."""
    try:
        tree = ast.parse(path.read_bytes(), filename=path)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            parent = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{parent}.{alias.name}" for alias in node.names)


def _is_own(spec: ModuleSpec, study: str) -> bool:
    """Whether a module is in the study's package, or is the user's own and not an installed one."""
    path = Path(spec.origin or "")
    libraries = {Path(sys.base_prefix, "lib"), Path(sys.prefix, "lib")}
    is_installed = "site-packages" in path.parts or any(map(path.is_relative_to, libraries))
    is_beside = spec.name.partition(".")[0] == study.partition(".")[0]
    return path.suffix == ".py" and (is_beside or not is_installed)


def _own_sources(module: str) -> list[Path]:
    """The files of a user's module and of the user's others that it imports, then ours."""
    allow_own_modules()
    if module not in (spec.name for spec in _packages_and_module(module)):
        raise InputError(f"there is no module {module} in the working folder or on Python's path")
    own: dict[str, Path] = {}
    ours: set[Path] = set()
    pending = [module]
    while pending:
        name = pending.pop()
        if name.partition(".")[0] == "noisewise":
            ours.update(source_closure(name) or source_closure(name.rpartition(".")[0]))
            continue
        for spec in _packages_and_module(name):
            if spec.name not in own and _is_own(spec, module):
                own[spec.name] = Path(str(spec.origin))
                pending += _imports(own[spec.name], spec.parent or "")
    return [*(own[name] for name in sorted(own)), *sorted(ours)]


@cache
def sources(module: str, *, samples: bool = False) -> list[Path]:
    """The files under `module`. For a job that `samples`, presentation is left out."""
    is_ours = module.startswith("noisewise.")
    files = source_closure(module) if is_ours else _own_sources(module)
    return [
        path
        for path in files
        if not (samples and (is_presentation(path) or (is_ours and path.is_relative_to(_DERIVED))))
    ]


@cache
def _fingerprint(module: str, samples: bool) -> str:
    return fingerprint(*map(syntax_fingerprint, sources(module, samples=samples)))


def code_of(*functions: str, samples: bool = False) -> dict[str, str]:
    """The fingerprint of the module of each "module:function"."""
    modules = (function.partition(":")[0] for function in functions)
    return {module: _fingerprint(module, samples) for module in modules}
