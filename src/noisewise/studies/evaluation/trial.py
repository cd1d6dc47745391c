"""Finding a model's mistakes before any job is submitted, by building it as `fit` would."""

import inspect
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import fields
from typing import Any, TypeVar

from noisewise.analysis.fitting import fit
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.analysis.inputs.places import Places
from noisewise.analysis.inputs.preparation import prepare
from noisewise.analysis.inputs.rows import UserTable
from noisewise.analysis.inputs.settings import (
    Inputs,
    ModelOptions,
    ReadingOptions,
    SamplingOptions,
    Settings,
    TableOptions,
)
from noisewise.studies.evaluation.truth import Truth

_Options = TypeVar("_Options", ModelOptions, SamplingOptions, TableOptions)


@contextmanager
def _without_notes() -> Iterator[None]:
    """They would describe values that no job fits, and might quote a true one."""
    earlier = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(earlier)


def _options(kind: type[_Options], keywords: Mapping[str, Any]) -> _Options:
    defaults = inspect.signature(fit).parameters
    names = (field.name for field in fields(kind))
    return kind(**{name: keywords.get(name, defaults[name].default) for name in names})


def try_model(truth: Truth, model: Mapping[str, Any]) -> None:
    """Raise what `fit` would for the keywords `model`, under a noise that every model takes."""
    columns = {"outcome": truth.column, "id": truth.id, "aggregate": truth.aggregate}
    settings = Settings(
        table=_options(TableOptions, columns),
        noise=NoiseOptions("gaussian", scale=1.0),
        model=_options(ModelOptions, model),
        sampling=_options(SamplingOptions, model),
        reading=ReadingOptions(None, None, None, None),
        level=0.95,
    )
    inputs = Inputs(truth.with_values(truth.values), None, None, model.get("adjacency"), None)
    with _without_notes():
        source = UserTable(inputs, settings.checked(inputs))
        prepare(source.rows(None), source.settings, Places(inputs, source, nullcontext))
