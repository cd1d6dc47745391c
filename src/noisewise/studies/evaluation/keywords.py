"""An evaluation's mechanisms and models: keywords of `fit`, in which a list is a sweep."""

import inspect
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from itertools import product
from typing import Any

from noisewise.analysis.fitting import fit
from noisewise.analysis.inputs.settings import ModelOptions, SamplingOptions
from noisewise.errors import InputError
from noisewise.studies.evaluation.budgets import BUDGETS

_NOISE = ("mechanism", *BUDGETS, "margin_level")
_RELEASE = ("release", "group")
_EXPONENTIAL = re.compile(r"\d+\.?\d*[eE][-+]?\d+", re.ASCII)
# The evaluation sets these, so that its results depend on the config alone.
_NOT_FOR_A_MODEL = {"seed", "threads", "time_limit"}


@dataclass(frozen=True)
class Variant:
    """One point of a sweep. `budget_of` is the keyword whose value is `budget`, if there is one."""

    name: str
    keywords: Mapping[str, Any]
    budget_of: str = ""

    @property
    def budget(self) -> float:
        """NaN where the noise has no single size, as under a release's rules."""
        return float(self.keywords[self.budget_of]) if self.budget_of else math.nan


def _require_known(keywords: Mapping[str, Any], known: Sequence[str]) -> None:
    for keyword, value in keywords.items():
        if keyword not in known:
            close = get_close_matches(keyword, known, n=1, cutoff=0.75)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"{keyword} is not a key here; {hint}")
        if isinstance(value, list) and (not value or any(value.count(v) > 1 for v in value)):
            raise InputError(f"{keyword} must list one value or more, and each only once")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _numbers(value: Any) -> Any:
    """YAML reads 5e-4 as text, which `fit` would refuse, or take for the name of a column."""
    if isinstance(value, list):
        return list(map(_numbers, value))
    return float(value) if isinstance(value, str) and _EXPONENTIAL.fullmatch(value) else value


def _sweep(name: str, keywords: Mapping[str, Any], budget_of: str = "") -> Iterator[Variant]:
    """Every combination of the lists. Each swept value but the budget joins the name."""
    swept = {key: value for key, value in keywords.items() if isinstance(value, list)}
    for values in product(*swept.values()):
        point = dict(zip(swept, values, strict=True))
        details = ", ".join(f"{key}={value}" for key, value in point.items() if key != budget_of)
        given = {key: value for key, value in {**keywords, **point}.items() if value is not None}
        yield Variant(f"{name} ({details})" if details else name, given, budget_of)


def _budget_keyword(keywords: Mapping[str, Any]) -> str:
    """The first of `BUDGETS` that is swept over numbers, or else the first that is a number."""
    given = {key: keywords[key] for key in BUDGETS if key in keywords}
    swept = (k for k, v in given.items() if isinstance(v, list) and all(map(_is_number, v)))
    return next(swept, None) or next((k for k, v in given.items() if _is_number(v)), "")


def mechanism_variants(name: str, keywords: Mapping[str, Any]) -> list[Variant]:
    """The ways of releasing the table that one entry of `mechanisms` stands for."""
    keywords = {
        key: _numbers(value) if key in BUDGETS else value for key, value in keywords.items()
    }
    _require_known(keywords, _RELEASE if keywords.get("release") else (*_NOISE, "release"))
    return list(_sweep(name, keywords, _budget_keyword(keywords)))


def model_variants(name: str, keywords: Mapping[str, Any]) -> list[Variant]:
    """The models that one entry of `models` stands for."""
    options = {field.name for field in (*fields(ModelOptions), *fields(SamplingOptions))}
    allowed = (options | {"adjacency"}) - _NOT_FOR_A_MODEL
    _require_known(keywords, [key for key in inspect.signature(fit).parameters if key in allowed])
    variants = list(_sweep(name, {key: _numbers(value) for key, value in keywords.items()}))
    for variant in variants:
        if not isinstance(covariates := variant.keywords.get("covariates", ""), str | list):
            raise InputError(f'covariates must be text, such as "log1p(past)", not {covariates!r}')
    return variants
