"""From the fits of a column's levels to one result, a level at a time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from noisewise.analysis.interface import FitResult, StackedResult
from noisewise.analysis.outputs import verdict
from noisewise.analysis.outputs.storage import Spool, spool_of
from noisewise.analysis.result import (
    CONVERGED,
    FAILED,
    FORMAT_VERSION,
    NOT_CONVERGED,
    NOT_REACHED,
    TABLES,
)
from noisewise.analysis.versions import versions
from noisewise.errors import InputError
from noisewise.io.boundaries import Outline

# The stack records these once. Each level's own result has them too.
_SHARED = ("format_version", "inputs", "settings", "versions", "target")
_Columns = dict[str, dict[str, str]]
# A level's result, or why it failed, or None if the run stopped before it.
Outcome = FitResult | str | None


def _level_record(outcome: Outcome) -> dict[str, Any]:
    if outcome is None:
        return {"status": NOT_REACHED, "message": "interrupted before it had any draws"}
    if isinstance(outcome, str):
        return {"status": FAILED, "message": outcome}
    worst = verdict.worst_diagnostics(outcome)
    return {
        "status": CONVERGED if outcome.converged else NOT_CONVERGED,
        "message": "" if outcome.converged else outcome.convergence,
        "highest_rhat": worst.rhat if math.isfinite(worst.rhat) else None,
        "lowest_ess": worst.ess,
    } | {key: value for key, value in outcome.run.items() if key not in _SHARED}


def _add_columns(columns: _Columns, more: _Columns) -> None:
    for name, kinds in more.items():
        columns.setdefault(name, {}).update(kinds)


def _stack(
    shared: Mapping[str, Any], records: list[dict[str, Any]], spool: Spool, columns: _Columns
) -> StackedResult:
    def total(key: str) -> Any:
        return sum(record.get(key, 0) for record in records)

    def named(status: str) -> list[str]:
        return [record["level"] for record in records if record["status"] == status]

    seen: set[str] = set()
    for record in records:
        if record["level"] in seen:
            raise InputError(f"the level {record['level']!r} of {shared['by']!r} was fitted twice")
        seen.add(record["level"])
    run = dict(shared) | {
        "rows": total("rows"),
        "converged": len(named(CONVERGED)) == len(records) > 0 and not shared.get("stopped"),
        "failed_levels": named(FAILED),
        "unconverged_levels": named(NOT_CONVERGED),
        "unreached_levels": named(NOT_REACHED),
        "sampling_cpu_seconds": total("sampling_cpu_seconds"),
        "levels": records,
    }
    return StackedResult(run, spool, columns)


def stack_results(
    by: str,
    outcomes: Iterable[tuple[str, Outcome]],
    *,
    settings: dict[str, Any],
    inputs: Mapping[str, str | None] | None = None,
    notes: Sequence[str] = (),
    extra: Mapping[str, Any] | None = None,
    labels: Mapping[str, str] | None = None,
    keep_draws: bool = False,
) -> StackedResult:
    """Stack each level's result, or the reason that it has none.

    `notes` and `extra`, which holds further entries of run.json, are read after the last level.
    """
    spool, records, columns = Spool(), [], _Columns()
    for level, outcome in outcomes:
        label = (labels or {}).get(level, "")
        records.append({"level": level, "label": label} | _level_record(outcome))
        if isinstance(outcome, FitResult):
            spool.add(level, outcome if keep_draws else outcome.without_draws())
            tables = {n: table for n in TABLES if (table := getattr(outcome, n)) is not None}
            kinds = {n: {c: d.kind for c, d in t.dtypes.items()} for n, t in tables.items()}
            _add_columns(columns, kinds)
        del outcome  # or its draws would outlive the start of the next fit
    shared = {
        "format_version": FORMAT_VERSION,
        "by": by,
        "inputs": dict(inputs or {}),
        "settings": settings,
        "notes": list(notes),
        "versions": versions(),
        **(extra or {}),
    }
    return _stack(shared, records, spool, columns)


def merge_stacks(
    stacks: Iterable[StackedResult], outlines: Mapping[str, Outline] | None = None
) -> StackedResult:
    """One stack from several, with the first one's settings, and `outlines` by ID for its maps."""
    spool, records, columns = Spool(), [], _Columns()
    shared: dict[str, Any] = {}
    notes: dict[str, None] = {}
    for stack in stacks:
        shared = shared or dict(stack.run)
        if (stack.by, stack.level) != (shared["by"], shared["settings"]["level"]):
            raise InputError("only fits with the same --by and --level can be stacked")
        shared["stopped"] = shared.get("stopped") or stack.run.get("stopped")
        records += stack.run["levels"]
        notes |= dict.fromkeys(stack.run["notes"])
        part = spool_of(stack)
        for level in part:
            spool.add_archive(level, part.archive(level))
        spool.outlines |= part.outlines
        _add_columns(columns, stack._columns)
    if not shared:
        raise InputError("there are no fits to stack")
    spool.outlines |= outlines or {}
    return _stack(shared | {"notes": list(notes)}, records, spool, columns)
