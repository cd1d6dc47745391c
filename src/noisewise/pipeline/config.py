"""Reading the pipeline's config, and checking it against workflow/schemas."""

import copy
import difflib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError, validators
from jsonschema.exceptions import best_match
from snakemake.utils import update_config

from noisewise.errors import InputError

# The keys and positions that lead to a value.
Place = tuple[Any, ...]

_SUFFIX = ".schema.yaml"
_NOT_PAPERS = {"data", "evaluations", "release", "studies"}
_WORDS = {"null": None, "~": None, "true": True, "false": False}
_NUMBER = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_FAST_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TYPE_NAMES = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "null": "null",
    "number": "a finite number",
    "object": "a section with keys",
    "string": "text",
}

# JSON Schema would let 3.0 pass for a count, and NaN for any number.
_Validator = validators.extend(
    Draft202012Validator,
    type_checker=Draft202012Validator.TYPE_CHECKER.redefine_many(
        {
            "integer": lambda _, value: type(value) is int,
            "number": lambda _, value: type(value) in (int, float) and math.isfinite(value),
        }
    ),
)


def read_config(paths: Iterable[str | Path]) -> dict[str, Any]:
    """Each file on top of those before it, as Snakemake reads them."""
    config: dict[str, Any] = {}
    for path in paths:
        try:
            changes = yaml.safe_load(Path(path).read_text(encoding="utf-8"))
        except UnicodeDecodeError:
            raise InputError(f"{path}: is not UTF-8 text; save it as UTF-8") from None
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            place = f"{path}, line {mark.line + 1}" if mark else path
            raise InputError(
                f"{place}: is not YAML: {getattr(error, 'problem', 'binary')}"
            ) from None
        if not isinstance(changes, dict):
            raise InputError(f"{path}: must hold keys and values, such as `seed: 2`")
        update_config(config, changes)
    return config


def _key(path: Iterable[Any]) -> str:
    return "".join(f"[{part}]" if type(part) is int else f".{part}" for part in path).lstrip(".")


def _looks_numeric(value: Any) -> bool:
    try:
        return isinstance(value, str) and math.isfinite(float(value))
    except ValueError:
        return False


def _wrong_type(value: Any, expected: str | list[str]) -> str:
    types = [expected] if isinstance(expected, str) else expected
    message = f"must be {' or '.join(_TYPE_NAMES[name] for name in types)}, not {value!r}"
    if _looks_numeric(value) and {"number", "integer"} & set(types):
        return f"{message}, which YAML reads as text; write numbers as 0.001 or 1000"
    if type(value) is int and "string" in types:
        return f"{message}; put it in quotes"
    return message


def _explain(error: ValidationError) -> str:
    path, cause = list(error.absolute_path), error.message
    if error.validator == "additionalProperties":
        known = list(error.schema.get("properties", {}))
        unknown = str(next(key for key in error.instance if key not in known))
        path.append(unknown)
        close = difflib.get_close_matches(unknown, known, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"
        cause = f"is unknown; {hint}"
    elif error.validator == "required":
        path.append(next(key for key in error.validator_value if key not in error.instance))
        cause = "is missing"
    elif error.validator == "type":
        cause = _wrong_type(error.instance, error.validator_value)
    elif error.validator == "not":
        cause = f"{error.instance!r} is not allowed"
    return f"config key {_key(path)}: {cause}"


def _check(value: Any, schema: Mapping[str, Any]) -> None:
    if error := best_match(_Validator(schema).iter_errors(value)):
        raise InputError(_explain(error))


def _typed(text: str) -> Any:
    """What the text of a value of --config stands for. A code with a leading zero stays text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if not _NUMBER.fullmatch(text):
        return text
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def _texts(config: Any, given: Any, path: Place = ()) -> Iterator[tuple[Place, str]]:
    """Each place where `config` holds text that came from `given`."""
    if isinstance(config, str) and config == given:
        yield path, config
    elif isinstance(config, dict) and isinstance(given, Mapping):
        for key in config.keys() & given.keys():
            yield from _texts(config[key], given[key], (*path, key))
    elif isinstance(config, list) and config == given:
        for index, entry in enumerate(config):
            yield from _texts(entry, entry, (*path, index))


def _put(config: Any, path: Place, value: Any) -> None:
    reduce(getitem, path[:-1], config)[path[-1]] = value


def _read_command_line(config: dict[str, Any], given: Mapping[str, Any], schema: Any) -> None:
    """Snakemake leaves the nested values of --config as text. Read them as a file's would be."""
    texts = dict(_texts(config, given))
    for path, text in texts.items():
        _put(config, path, _typed(text))
    # Quotes are lost too, so "40" is text again wherever the schema wants text.
    for error in list(_Validator(schema).iter_errors(config)) if texts else ():
        path = tuple(error.absolute_path)
        if path in texts and error.validator == "type" and "string" in error.validator_value:
            _put(config, path, texts[path])


def _with_dates_as_text(value: Any) -> Any:
    """A copy of `value`. YAML takes 2020-04-01 for a date, which a job's order could not hold."""
    if isinstance(value, Mapping):
        return {_with_dates_as_text(key): _with_dates_as_text(value[key]) for key in value}
    if isinstance(value, list):
        return list(map(_with_dates_as_text, value))
    return str(value) if isinstance(value, date) else value


def _schema(root: Path) -> dict[str, Any]:
    """The schema `config`, with each of the others as the section of its name."""
    schemas = {
        path.name.removesuffix(_SUFFIX): yaml.load(path.read_bytes(), _FAST_LOADER)
        for path in sorted((root / "workflow" / "schemas").glob(f"*{_SUFFIX}"))
    }
    for each in schemas.values():
        each.pop("$schema", None)  # It would bring back the standard rules for numbers.
    top = schemas.pop("config")
    top["properties"] |= schemas
    top["properties"]["papers"]["items"] = {"enum": sorted(schemas.keys() - _NOT_PAPERS)}
    return top


def _check_names(config: Mapping[str, Any], papers: Iterable[str]) -> None:
    """Files are named after their paper, evaluation or study, so no two may share a name."""
    taken = dict.fromkeys(papers, "a paper")
    for section in ("evaluations", "studies"):
        for name in filter(config[section].get, config[section]):
            if name.lower() in taken:
                raise InputError(
                    f"config key {section}.{name}: is the name of {taken[name.lower()]}"
                )
            taken[name.lower()] = f"{section}.{name} too"


def validate(
    config: dict[str, Any], root: Path, command_line: Mapping[str, Any] | None = None
) -> None:
    """Give `config` every default, and raise `InputError`, naming the key, for any mistake.

    `command_line` is what Snakemake's --config gave.
    """
    whole = read_config(root / "config" / name for name in ("config.yaml", "release.yaml"))
    update_config(whole, _with_dates_as_text(config))
    config.clear()
    config |= whole
    schema = _schema(root)
    _read_command_line(config, command_line or {}, schema)
    _check(config, schema)
    _check(config, {"required": config["papers"]})
    _check_names(config, schema["properties"]["papers"]["items"]["enum"])
    keys = schema["properties"]["evaluations"]["additionalProperties"]["properties"]
    for evaluation in filter(None, config["evaluations"].values()):
        for key in keys:
            evaluation.setdefault(key, copy.deepcopy(keys[key].get("default")))
