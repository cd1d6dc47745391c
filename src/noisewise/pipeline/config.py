"""Reading the pipeline's config, and checking it against workflow/schemas."""

import difflib
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError, validators
from jsonschema.exceptions import best_match
from snakemake.utils import update_config

from noisewise.errors import InputError

_SUFFIX = ".schema.yaml"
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
        return f"{message}, which YAML reads as text; write numbers in a file, as 0.001 or 1000"
    if type(value) is int and "string" in types:
        return f"{message}; put it in quotes"
    return message


def _explain(error: ValidationError, section: tuple[str, ...]) -> str:
    path, cause = [*section, *error.absolute_path], error.message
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


def _check(value: Any, schema: Mapping[str, Any], *section: str) -> None:
    if error := best_match(_Validator(schema).iter_errors(value)):
        raise InputError(_explain(error, section))


def validate(config: dict[str, Any], root: Path) -> None:
    """Add the defaults of `release`, and raise `InputError`, naming the key, for any mistake.

    Each schema but `config` describes the section of its name: `data`, `release` or a paper.
    """
    release = read_config([root / "config" / "release.yaml"])
    update_config(release, {"release": config.get("release", {})})
    config |= release
    schemas = {
        path.name.removesuffix(_SUFFIX): yaml.load(path.read_bytes(), _FAST_LOADER)
        for path in sorted((root / "workflow" / "schemas").glob(f"*{_SUFFIX}"))
    }
    top = schemas.pop("config")
    top["properties"] |= dict.fromkeys(schemas, True)
    top["properties"]["papers"]["items"] = {"enum": sorted(schemas.keys() - {"data", "release"})}
    _check(config, top)
    for name in ("data", *config["papers"]):
        _check(config, {"required": [name]})
    for name, schema in schemas.items():
        if name in config:
            _check(config[name], schema, name)
