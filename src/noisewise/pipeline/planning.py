"""From the config to the plan of each paper, evaluation and study in the user's own Python."""

import json
import pkgutil
import re
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from noisewise.census.source import Source
from noisewise.errors import InputError
from noisewise.pipeline.code import code_of, sources
from noisewise.studies.naming import CITATIONS
from noisewise.studies.plan import Plan

_NAME = re.compile(r"[A-Za-z0-9_]+")
_FUNCTION = re.compile(r"\w+(\.\w+)*:\w+")


class Planned(NamedTuple):
    """A plan, how reports head it, and whether the snapshot may copy its results."""

    name: str
    heading: str
    in_reference: bool
    plan: Plan


def _check(plan: object) -> None:
    """Find the mistakes in a user's plan that would otherwise show far from their cause."""
    if not isinstance(plan, Plan):
        raise InputError(f"it must return a Plan, not {type(plan).__name__}")
    studies = {cell.study for cell in plan.cells}
    for name in (*studies, *(product.name for product in plan.products)):
        if not _NAME.fullmatch(name):
            raise InputError(f"the name {name!r} may hold only letters, digits and _")
    for cell in plan.cells:
        if not all(type(size) is int and size > 0 for size in (cell.replicates, cell.batch_size)):
            raise InputError("a cell's replicates and batch_size must be whole numbers from 1")
        json.dumps([cell.labels, cell.settings, cell.names])
    stems = [(product.kind, product.name) for product in plan.products]
    for product in plan.products:
        if product.kind not in ("table", "figure"):
            raise InputError(f"a product's kind must be table or figure, not {product.kind!r}")
        if stems.count((product.kind, product.name)) > 1:
            raise InputError(f"there are two of {product.kind} {product.name}")
        if unknown := set(product.studies) - studies:
            raise InputError(
                f"{product.kind} {product.name}: no cell has the study {min(unknown)!r}"
            )
        json.dumps(product.settings)
    for function in (*(c.simulate for c in plan.cells), *(p.build for p in plan.products)):
        if not (isinstance(function, str) and _FUNCTION.fullmatch(function)):
            raise InputError(f'name a function as text, "module:function", not {function!r}')
        code_of(function)


def _own_plan(name: str, function: str, settings: Mapping[str, Any]) -> Plan:
    place = f"config key studies.{name}: {function}"
    try:
        code_of(function)  # It finds the module, and any mistake in its syntax.
        plan = pkgutil.resolve_name(function)(settings)
        _check(plan)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except Exception as error:  # A fault in the user's code: say where, without our own frames.
        frames = traceback.extract_tb(error.__traceback__)
        lines = [
            f" ({frame.filename}, line {frame.lineno})"
            for frame in frames
            if Path(frame.filename) in sources(function.partition(":")[0])
        ]
        raise InputError(f"{place}: {type(error).__name__}: {error}{''.join(lines[-1:])}") from None
    return plan


def plans(config: Mapping[str, Any], source: Source) -> Iterator[Planned]:
    """The papers' plans, then the user's. A paper's settings gain what its `region` holds."""
    region = {
        "columns": source.column_labels,
        "parts": source.parts,
        "own_truth": source.has_own_truth,
    }
    for name in config["papers"]:
        plan = pkgutil.resolve_name(f"noisewise.studies.{name}.plan:plan")
        yield Planned(
            name, CITATIONS.get(name, name), True, plan(config[name] | {"region": region})
        )
    for name, settings in config["evaluations"].items():
        if settings and config["run"] not in settings["skip_in"]:
            plan = pkgutil.resolve_name("noisewise.studies.evaluation.plan:plan")
            heading = settings["title"] or f"Evaluation {name}"
            yield Planned(name, heading, settings["reference"], plan(name, settings))
    for name, study in config["studies"].items():
        if study:
            study = {"plan": study} if isinstance(study, str) else study
            own = _own_plan(name, study["plan"], study.get("settings", {}))
            heading = study.get("title") or f"Study {name}"
            yield Planned(name, heading, study.get("reference", False), own)
