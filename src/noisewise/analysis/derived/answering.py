"""Answering a question for a fit, or for each level of a stack in turn."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from noisewise._types import Bools
from noisewise.analysis import summaries
from noisewise.analysis.derived import estimating
from noisewise.analysis.derived.formulating import (
    Formulated,
    formulate,
    random_stream,
    repeat_notes,
)
from noisewise.analysis.derived.joining import name_chosen
from noisewise.analysis.derived.quantities import Formula
from noisewise.analysis.derived.question import Keywords, Question, Source, ask
from noisewise.analysis.inputs.settings import ReadingOptions
from noisewise.analysis.notes import Notebook, collected_notes
from noisewise.analysis.outputs.findings import row_noun
from noisewise.analysis.outputs.spelling import counted, number
from noisewise.analysis.outputs.storage import Spool, spool_of
from noisewise.analysis.result import (
    CONVERGED,
    FAILED,
    FORMAT_VERSION,
    NOT_CONVERGED,
    NOT_REACHED,
    DerivedData,
    FitData,
    StackData,
)
from noisewise.analysis.versions import versions
from noisewise.errors import InputError
from noisewise.io.boundaries import Outline
from noisewise.io.ids import NAMES_SHOWN

_log = logging.getLogger(__name__)

# A denominator that is 0 in fewer of the draws than this hardly moves a 95% interval.
_NOTABLE_CHANCE_OF_ZERO = 0.01


def _rests_on_withheld(formula: Formula, members: sparse.csr_array, above: float | None) -> Bools:
    """Where taking unpublished values as 0 would change the answer by half, or cross `above`."""
    absent = np.logical_or.reduce([term.absent for term in formula.terms.values()])
    whole, published = formula.at_means(members), formula.at_means(members, published_only=True)
    holds = np.abs(whole - published) < np.abs(whole) / 2
    if above is not None:
        holds &= (whole > above) == (published > above)
    counts = formula.weight or formula.value
    holds &= members @ (counts.mean * counts.absent) < members @ counts.mean / 2
    return ~holds & (members @ absent.astype(float) > 0)


def _which(table: pd.DataFrame, chosen: pd.Series, noun: str, column: str) -> str:
    """How many rows are `chosen`, with their IDs if they are few, or else the `column` to see."""
    count = int(chosen.sum())
    names = name_chosen(table["id"].tolist(), chosen) if count <= NAMES_SHOWN else f"see {column}"
    return f"{count:,} of the {counted(len(table), noun)} ({names})"


def _note_zero_denominators(table: pd.DataFrame, noun: str, *, is_rate: bool) -> None:
    ids, chance = table["id"].tolist(), table["chance_zero"]
    if (undefined := table["mean"].isna() & (chance > 0.5)).any():
        names = name_chosen(ids, undefined)
        _log.warning("the denominator is 0, or very probably 0, in %s: no estimate", names)
    outcome = "Their estimates are for the case that it is not"
    if is_rate:
        outcome = "Their rates are those that anyone living there would have"
    if (doubtful := table["mean"].notna() & (chance >= _NOTABLE_CHANCE_OF_ZERO)).any():
        rows = _which(table, doubtful, noun, "chance_zero in estimates.csv")
        _log.warning("the denominator may be 0 in %s. %s", rows, outcome)


def _note_withheld(table: pd.DataFrame, noun: str, above: float | None) -> None:
    resting = table["rests_on_withheld"]
    if not resting.any():
        return
    _log.warning(
        "withheld or missing values decide the answer for %s, so there it comes from the model "
        "and not from published figures",
        _which(table, resting, noun, "rests_on_withheld in estimates.csv"),
    )
    if above is None:
        return
    chance = table["chance_above"]
    for part, effect in ((chance, "decide"), (chance * (1 - chance), "cause most of the doubt in")):
        if part[resting].sum() > max(part.sum() / 2, 0.1):
            _log.warning(
                "withheld or missing values also %s how many are above %g: about %s of the %s "
                "expected are among those",
                effect,
                above,
                *(number(each.sum(), each.sum()) for each in (chance[resting], chance)),
            )
            return


def _table(
    question: Question,
    fit: FitData,
    level: str | None,
    found: Formulated,
    members: sparse.csr_array,
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table `estimates`, and the draws of how many of its rows are above the threshold."""
    formula, above, sizes = found.formula, question.above, np.diff(members.indptr)
    asked = formula, members
    if question.regions:
        asked = found.for_regions(members, random_stream(fit, level, "regions"))
    estimates = estimating.estimate(
        *asked, found.draws, question.level, above=above, rank=question.rank
    )
    table = estimates.table
    table.insert(0, "id", question.regions.labels if question.regions else fit.predictions["id"])
    if found.events is not None:
        table["events"] = members @ found.events
    if question.regions:
        table["rows"] = sizes.astype(np.int64)
    resting = _rests_on_withheld(formula, members, above)
    table["rests_on_withheld"] = resting & table["mean"].notna()
    names = None if question.regions or "name" not in fit.predictions else fit.predictions["name"]
    return summaries.with_names(
        table, None if names is None else names.tolist()
    ), estimates.number_above


def _answer(
    question: Question, fit: FitData, level: str | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """One fit's table, and its entries in run.json."""
    ids = fit.predictions["id"].tolist()
    regions = question.regions
    members = regions.members(ids) if regions else sparse.eye_array(len(ids), format="csr")
    found = formulate(question, fit, level)
    formula, noun = found.formula, "region" if regions else row_noun(fit.run)
    summaries.note_unreachable_level(np.empty((1, found.draws, 0)), question.level)
    table, number_above = _table(question, fit, level, found, members)
    if "chance_zero" in table:
        _note_zero_denominators(table, noun, is_rate=found.events is not None)
    _note_withheld(table, noun, question.above)
    memberships = members.sum(axis=0)
    covered = (memberships > 0) & ~np.isnan([t.mean for t in formula.terms.values()]).any(axis=0)
    overall, whole = found.for_regions(
        sparse.csr_array(covered[None].astype(float)), random_stream(fit, level, "overall")
    )
    counts, absent = fit.predictions["mean"], fit.predictions["observed"].isna() & covered
    return table, {
        "status": NOT_CONVERGED if found.troubles else CONVERGED,
        "message": "; ".join(found.troubles),
        "draws": found.draws,
        "rows": int(covered.sum()),
        "rows_without_outcome": int(absent.sum()),
        "share_without_outcome": float(counts[absent].sum() / (counts[covered].sum() or 1)),
        "regions_overlap": bool((memberships > 1).any()),
        "overall": estimating.record(overall.over(whole, found.draws), question.level),
        "number_above": None
        if question.above is None
        else estimating.record(number_above, question.level),
        **found.extra,
    }


def _outlines(question: Question) -> dict[str, Outline]:
    """Those of the rows of `estimates`, by ID."""
    result = question.source.result
    if isinstance(result, StackData):
        outlines = spool_of(result).outlines
    else:
        outlines = dict(zip(result.predictions["id"], result._outlines or (), strict=False))
    return question.regions.outlines(outlines) if question.regions and outlines else outlines


def _keep(kept: DerivedData, level: str, table: pd.DataFrame) -> None:
    spool_of(kept).add_tables(level, {"estimates": table})
    kept._columns["estimates"] |= {name: dtype.kind for name, dtype in table.dtypes.items()}


def _answer_levels(
    question: Question, stack: StackData, kept: DerivedData, notebook: Notebook
) -> list[dict[str, Any]]:
    """A record for each level. One that cannot be answered is listed, and stops no other."""
    run, records = stack.run, []
    for own in run["levels"]:
        level, notes = own["level"], list[str]()
        try:
            with notebook.page(f"{run['by']} {level}", notes):
                table, record = _answer(question, question.source.fit(level), level)
            _keep(kept, level, table)
        except InputError as error:
            status = NOT_REACHED if own["status"] == NOT_REACHED else FAILED
            record = {"status": status, "message": str(error)}
        records.append({"level": level, "label": own["label"], **record, "notes": notes})
    if not kept._fits:
        # A level that has a fit shows what is wrong with the question.
        causes = sorted(records, key=lambda record: record["level"] not in stack._fits)
        raise InputError(causes[0]["message"])
    return records


def answer(fit: Any, given: Keywords, reading: ReadingOptions) -> DerivedData:
    """For the keywords that `derive` was `given`. Whatever is logged is kept as notes."""
    kept = DerivedData({}, Spool(), {"estimates": {}})
    with collected_notes() as notebook:
        question = ask(fit, given, reading)
        source = question.source
        run = source.result.run
        for side in dict.fromkeys([source, question.per, question.minus]):
            if isinstance(side, Source) and isinstance(side.result, StackData):
                repeat_notes(side.result.run, "the fit" if side is source else side.name)
        if isinstance(source.result, StackData):
            records = _answer_levels(question, source.result, kept, notebook)
            found: dict[str, Any] = {"by": run["by"], "levels": records}
        else:
            table, found = _answer(question, source.fit(None), None)
            _keep(kept, "", table)
            records = [found]
    spool_of(kept).outlines = _outlines(question)
    record = {
        "format_version": FORMAT_VERSION,
        "inputs": question.inputs,
        "settings": question.settings(),
        "fit": {key: run.get(key) for key in ("inputs", "settings", "group")},
        "converged": all(record["status"] == CONVERGED for record in records),
        "notes": notebook.notes,
        "versions": versions(),
    }
    return replace(kept, run=record | found)
