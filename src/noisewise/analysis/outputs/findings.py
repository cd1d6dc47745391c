"""What a report opens with: its title and its answer, for a reader who is not a statistician."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from types import SimpleNamespace
from typing import Any

import pandas as pd

from noisewise.analysis import summaries
from noisewise.analysis.outputs import report_tables
from noisewise.analysis.outputs.report_tables import Table
from noisewise.analysis.outputs.spelling import counted, listed, number, percent, share
from noisewise.analysis.result import FitData
from noisewise.io.ids import FIPS_NAME

MOST_LARGEST = 10
_MOST_GROUPS_IN_TITLE = 3
_MOST_LEVEL_NOTES = 10
# Numbers are shown to the second digit of their SD. The opening shows no fractions of a person.
_SD_OF_WHOLE_NUMBERS = 10.0
_PARTICULARS = re.compile(r"\([^()]*\)|\d(?:[\d,.]*\d)?")
# A column's name made only of these says how it was measured, and not what it counts.
_EMPTY_WORDS = re.compile(
    r"(?:noisy|observed|released|published|outcome|value|count|total|estimate|number|[nxyz]|s\b"
    r"|[\W_\d])*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Findings:
    """The answer in one sentence, what qualifies it, and the rows with the highest estimates."""

    headline: str
    remarks: list[str]
    caption: str
    largest: Table


def as_words(name: str) -> str:
    """A column's or a file's name, with spaces for its underscores."""
    return re.sub(r"[_\s]+", " ", name).strip()


def level_name(record: Mapping[str, Any]) -> str:
    """What a reader would call one level of a stack."""
    return record["label"] or record["level"]


def groups_of(run: Mapping[str, Any]) -> str:
    """A stack's levels by name, or how many they are."""
    records = run["levels"]
    if len(records) <= _MOST_GROUPS_IN_TITLE:
        return "; ".join(map(level_name, records))
    if run["settings"].get("release"):
        return counted(len(records), "group")
    return f"{len(records):,} levels of {run['by']}"


def subject(run: Mapping[str, Any], group: str = "") -> str:
    """What was counted: the outcome's column, or where that says nothing its file, and `group`."""
    group = group or run.get("group") or ""  # A level that was taken from its stack has this.
    name = "" if run["settings"].get("release") else run["settings"].get("outcome") or ""
    if name and _EMPTY_WORDS.fullmatch(name):
        file = run["inputs"].get("data") or "<>"  # An object is recorded as <its type>.
        name = "" if group else name if file.startswith("<") else PurePath(file).stem
    return ", ".join(part for part in (as_words(name), group) if part) or "the release"


def capitalised(text: str) -> str:
    """With its first letter a capital, and the others as they are."""
    return text[:1].upper() + text[1:]


def title(run: Mapping[str, Any], group: str = "") -> str:
    """That of a fit's report."""
    kind = "counts" if run["settings"].get("latent") == "count" else "values"
    return f"{capitalised(subject(run, group))}: estimated {kind}"


def row_noun(run: Mapping[str, Any]) -> str:
    """What to call a row: an area, where the rows are known to be places."""
    settings = run["settings"]
    has_places = any(run["inputs"].get(role) for role in ("all_areas", "adjacency", "boundaries"))
    is_coded = settings.get("release") or FIPS_NAME.search(settings.get("id") or "")
    return "area" if has_places or is_coded else "row"


def overall_cells(overall: Mapping[str, float] | None, *, whole: bool) -> list[str]:
    """The estimate, SD and interval in a record, or empty cells for none."""
    if overall is None:
        return [""] * 3
    spread = {"sd": _SD_OF_WHOLE_NUMBERS} if whole else {}
    return report_tables.interval_cells(SimpleNamespace(**{**overall, **spread}), whole=whole)


def stated(overall: Mapping[str, float], level: float, *, whole: bool, unit: str = "") -> str:
    """Such as "about 120 (95% interval: 101 to 143)"."""
    mean, _, interval = overall_cells(overall, whole=whole)
    if overall["sd"] == 0:
        return mean + unit
    return f"about {mean}{unit} ({percent(level)} interval: {interval})"


def _total(result: FitData) -> str:
    overall, whole = result.run.get("overall"), result.run["settings"]["latent"] == "count"
    # Fits that were saved before run.json had the total may still have their draws.
    if overall is None and result.latent_draws.shape[1]:
        overall = summaries.overall_total(result.predictions, result.latent_draws, result.level)
    if overall is None:
        return f"about {number(result.predictions['mean'].sum(), _SD_OF_WHOLE_NUMBERS)}"
    return stated(overall, result.level, whole=whole)


def _absences(table: pd.DataFrame, noun: str) -> list[str]:
    absent = table["observed"].isna()
    withheld = table["withheld"] if "withheld" in table else absent & False
    remarks = []
    for rows, one, several in (
        (withheld, "was withheld by the publisher", "were withheld by the publisher"),
        (absent & ~withheld, "has no published value", "have no published value"),
    ):
        if count := int(rows.sum()):
            held = table["mean"][rows].sum()
            size = number(held, _SD_OF_WHOLE_NUMBERS if held >= 1 else held)
            what, they = (one, "it holds") if count == 1 else (several, "they hold")
            remarks.append(
                f"{count:,} of the {counted(len(table), noun)} ({share(count, len(table))}) {what}."
                f" By the model’s estimate {they} about {size}, which is "
                f"{share(held, table['mean'].sum())} of the total."
            )
    return remarks or [f"Each of these {noun}s has a published value."]


def briefly(table: Table) -> Table:
    """`table` for the opening: each row by its name if it has one, with no SD and no remark."""
    kept = [
        at for at, heading in enumerate(table.headings) if at >= table.names and heading != "SD"
    ]
    rows = [[row[table.names - 1] or row[0], *(row[at] for at in kept)] for row in table.rows]
    return Table([table.headings[table.names - 1], *(table.headings[at] for at in kept)], rows)


def in_whole_numbers(rows: pd.DataFrame) -> pd.DataFrame:
    """Estimates of counts, to be shown `briefly` with no fractions of a person."""
    return rows.assign(sd=_SD_OF_WHOLE_NUMBERS)


def of_fit(result: FitData, most: int = MOST_LARGEST) -> Findings:
    """With up to `most` of the largest rows."""
    table, noun = result.predictions, row_noun(result.run)
    rows = table.nlargest(min(most, MOST_LARGEST), "mean")
    if result.run["settings"]["latent"] == "count":
        rows = in_whole_numbers(rows)
    largest = report_tables.predictions(replace(result, predictions=rows))
    return Findings(
        f"The total for the {counted(len(table), noun)} is {_total(result)}.",
        _absences(table, noun),
        f"The largest {noun}s",
        briefly(largest),
    )


def notes_of_levels(records: Sequence[Mapping[str, Any]]) -> list[str]:
    """The first few kinds of the levels' own warnings, with the levels that each is about.

    Warnings are of one kind if they differ only in their numbers and in what is in brackets.
    """
    kinds: dict[str, dict[str, list[str]]] = {}
    for record in records:
        for note in record.get("notes", ()):
            wordings = kinds.setdefault(_PARTICULARS.sub("", note), {})
            wordings.setdefault(note, []).append(level_name(record))
    notes = []
    for wordings in kinds.values():
        (note, names), *others = wordings.items()
        alike = list(dict.fromkeys(name for _, own in others for name in own))
        notes.append(f"{listed(names)}: {note}" + f". Likewise for {listed(alike)}" * bool(alike))
    if (more := len(notes) - _MOST_LEVEL_NOTES) > 0:
        notes[_MOST_LEVEL_NOTES:] = [f"{more:,} more: each level’s section starts with its own"]
    return notes
