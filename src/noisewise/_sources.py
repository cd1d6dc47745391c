"""Which of the package's source files a module depends on."""

import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent.parent
# A pattern instead of `ast`, since this runs at every start-up. The package uses absolute imports.
_IMPORT = re.compile(
    r"^\s*(?:from (noisewise[\w.]*) import (\([^)]*\)|.*)|import (noisewise[\w.]*))", re.MULTILINE
)


def _source_file(module: str) -> Path | None:
    stem = _ROOT.joinpath(*module.split("."))
    for path in (stem / "__init__.py", stem.with_suffix(".py")):
        if path.is_file():
            return path
    return None


@cache
def _imported_files(path: Path) -> frozenset[Path]:
    modules = set()
    for parent, names, plain in _IMPORT.findall(path.read_text(encoding="utf-8")):
        if plain:
            modules.add(plain)
        for name in re.findall(r"(\w+)(?:\s+as\s+\w+)?", names):
            submodule = f"{parent}.{name}"
            modules.add(submodule if _source_file(submodule) else parent)
    return frozenset(file for module in modules if (file := _source_file(module)))


@cache
def source_closure(module: str) -> tuple[Path, ...]:
    """The file of `module` and every package file that it imports, directly or not, sorted."""
    start = _source_file(module)
    found: set[Path] = set()
    pending = [start] if start else []
    while pending:
        path = pending.pop()
        if path not in found:
            found.add(path)
            pending.extend(_imported_files(path))
    return tuple(sorted(found))
