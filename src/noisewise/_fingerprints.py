"""Short hashes of settings, files and code, which name the results that depend on them."""

import ast
import hashlib
import json
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from noisewise._sources import source_closure

_LENGTH = 16


def _canonical(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _canonical(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def fingerprint(*values: Any) -> str:
    """A hash of JSON values, in which 3 equals 3.0 and the order of keys does not count."""
    text = json.dumps(_canonical(values), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_LENGTH]


def file_fingerprint(path: str | os.PathLike[str]) -> str:
    """A hash of a file's content."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]


def _drop_docstrings(node: ast.Module | ast.ClassDef | ast.FunctionDef) -> None:
    if ast.get_docstring(node, clean=False) is not None:
        del node.body[0]
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef):
            _drop_docstrings(child)


@cache
def syntax_fingerprint(path: Path) -> str:
    """A hash of one Python file, comments and layout aside."""
    tree = ast.parse(path.read_bytes(), filename=path)
    _drop_docstrings(tree)
    return fingerprint(ast.dump(tree, annotate_fields=False))


def code_fingerprint(module: str, *, without: str | None = None) -> str:
    """A hash of `module` and all that it imports from the package, comments and layout aside.

    `without` names one of those modules to leave out.
    """
    ending = f"/{without.replace('.', '/')}.py" if without else None
    files = (p for p in source_closure(module) if not (ending and p.as_posix().endswith(ending)))
    return fingerprint(*map(syntax_fingerprint, files))
