"""What a program can depend on, as plain data: names, signatures, flags and the shape of files."""

import argparse
import dataclasses
import functools
import importlib
import inspect
import json

import pandas as pd

from noisewise.cli import _build_parser

_LITERALS = (bool, int, float, str, tuple, type(None))


def parameters(function):
    """Each parameter as `name`, `name=default` or `*name`, with a lone `*` before keywords."""
    written = []
    for each in inspect.signature(function).parameters.values():
        if each.name == "self" or each.name.startswith("_"):
            continue
        if each.kind is each.KEYWORD_ONLY and not any(text[0] == "*" for text in written):
            written.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = repr(each.default) if isinstance(each.default, _LITERALS) else "..."
        written.append(stars + each.name + ("" if each.default is each.empty else f"={default}"))
    return written


def _members(kind):
    fields = (
        [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    ours = [base for base in kind.__mro__ if base.__module__.startswith("noisewise")]
    declared = [name for base in ours for name in (*vars(base), *inspect.get_annotations(base))]
    return sorted({name for name in (*fields, *declared) if not name.startswith("_")})


def public_names(module_name):
    """The module's `__all__` and their members, each with its parameters, or None if not called."""
    module, found = importlib.import_module(module_name), {}
    for name in module.__all__:
        value = getattr(module, name)
        value = getattr(value, "py_func", value)
        is_class = inspect.isclass(value) and value.__module__.startswith("noisewise")
        is_made = is_class and not (issubclass(value, BaseException) or inspect.isabstract(value))
        found[name] = parameters(value) if is_made or inspect.isfunction(value) else None
        for member in _members(value) if is_class else ():
            method = getattr(value, member, None)
            is_method = inspect.isroutine(method) and not isinstance(
                method, functools.cached_property
            )
            found[f"{name}.{member}"] = parameters(method) if is_method else None
    return found


def flags(command):
    """How each of the command's flags is typed."""
    (commands,) = _build_parser(command)._subparsers._group_actions
    return {
        name: {
            "takes_value": action.nargs != 0,
            "repeats": isinstance(action, argparse._AppendAction),
            "required": action.required,
            "choices": list(action.choices or ()),
        }
        for action in commands.choices[command]._actions
        for name in action.option_strings
    }


def _keys(record, prefix=""):
    for key, value in record.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")


def layout(path):
    """The columns of a CSV file, the keys of a JSON file, or nothing for any other."""
    if path.suffix == ".csv":
        return list(pd.read_csv(path, nrows=0))
    return (
        list(_keys(json.loads(path.read_text(encoding="utf-8")))) if path.suffix == ".json" else []
    )
