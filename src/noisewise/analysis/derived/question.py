"""What `derive` was asked: its options checked, and its files and other fits opened."""

import json
import math
import numbers
import os
from dataclasses import dataclass
from typing import Any

from noisewise.analysis.derived.event_model import WIDEST_RANGE
from noisewise.analysis.derived.joining import Data, Regions, path_or_type
from noisewise.analysis.inputs import options
from noisewise.analysis.inputs.levels import find_labels
from noisewise.analysis.inputs.marks import parse_marks
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.analysis.inputs.settings import ReadingOptions
from noisewise.analysis.outputs import storage
from noisewise.analysis.result import FitData, StackData, advice_on_draws
from noisewise.errors import InputError
from noisewise.io.ids import name_some

_WAYS_TO_WITHHOLD = ("suppressed_below", "marks", "missing")


@dataclass(frozen=True)
class Keywords:
    """Those of `noisewise.derive`, as they were given."""

    regions: Any
    data: Any
    per: Any
    minus: Any
    events: Any
    above: Any
    rank: Any
    id: str | None
    level: Any
    marks: NoiseOptions


@dataclass(frozen=True)
class Source:
    """A fit, or a stack of them, and what messages call it."""

    name: str
    result: FitData | StackData

    @classmethod
    def open(cls, given: Any, role: str) -> "Source":
        """From a result, or the path of a saved one."""
        if isinstance(given, str | os.PathLike):
            return cls(os.fspath(given), storage.load(given))
        if not isinstance(given, FitData | StackData):
            raise InputError(f"{role} must be a result or its path, not {type(given).__name__}")
        return cls(role, given)

    @property
    def levels(self) -> list[str]:
        """Those of a stack, fitted or not."""
        return [record["level"] for record in self.result.run.get("levels", ())]

    def fit(self, level: str | None) -> FitData:
        """The fit, or that of a stack's `level`, which must have its draws."""
        fit = self.result
        if isinstance(fit, StackData):
            if level is None or level not in fit._fits:
                reasons = {record["level"]: record["message"] for record in fit.run["levels"]}
                raise InputError(f"{self.name}: has no fit for {level!r}: {reasons[level]}")
            fit = fit._fits[level]
        if not fit.latent_draws.shape[1]:
            raise InputError(f"{self.name}: has no draws. {advice_on_draws(fit.run)}")
        return fit

    def counterpart(self, level: str | None, levels: list[str]) -> FitData:
        """What to set against one of a stack's `levels`: the same level, or else the only fit."""
        own = self.levels
        if level is not None and (find_labels(levels, own) >= 0).any():
            (position,) = find_labels([level], own).tolist()
            if position < 0:
                raise InputError(f"{self.name}: has no level {level!r}")
            return self.fit(own[position])
        if len(own) > 1:
            raise InputError(
                f"{self.name}: has several levels ({name_some(own)}), and none matches the fit's; "
                "fit the one that you mean with --only, or in Python pass result[level]"
            )
        return self.fit(own[0] if own else None)


@dataclass(frozen=True)
class Question:
    """What is wanted of `source`.

    Attributes:
        per, minus: Each a column's name or another fit.
        marks: What the cells of `events` that are not numbers stand for.
        inputs: The path of each file, by its role.
    """

    source: Source
    regions: Regions | None
    data: Data | None
    per: str | Source | None
    minus: str | Source | None
    events: str | None
    marks: NoiseOptions
    above: float | None
    rank: bool
    level: float
    inputs: dict[str, str | None]

    def settings(self) -> dict[str, Any]:
        """As run.json records them. A side that is a fit is among the `inputs`."""
        names = ("per", "minus", "events", "above", "rank", "level")
        values = {name: getattr(self, name) for name in names}
        values |= {name: getattr(self.marks, name) for name in _WAYS_TO_WITHHOLD}
        plain = {name: None if isinstance(v, Source) else v for name, v in values.items()}
        return json.loads(json.dumps(plain))  # Tuples become lists, as they are once saved.


def _is_saved_fit(path: str) -> bool:
    return os.path.isfile(os.path.join(path, "fit.npz")) or path.endswith(".npz")


def _no_column(keyword: str, name: str, fit: Source, data: Data | None) -> InputError:
    start = f"{options.flag(keyword)} {name}: " + "there is no such fit, and " * (
        keyword != "events"
    )
    if data is not None:
        columns = name_some([repr(column[:40]) for column in data.table.columns])
        return InputError(f"{start}{data.table.source} has no such column; it has {columns}")
    inputs = fit.result.run["inputs"]
    table = inputs.get("all_areas") or inputs.get("data") or "<>"
    example = "" if table.startswith("<") else f", such as {table}"
    return InputError(
        f"{start}a fit keeps no columns; give --data with a table that has it{example}"
    )


def _side(keyword: str, given: Any, fit: Source, data: Data | None) -> str | Source | None:
    """A column of --data, or else another fit."""
    if given is None:
        return None
    if isinstance(given, str) and data is not None and given in data.table:
        if _is_saved_fit(given) and os.path.exists(given):
            raise InputError(
                f"{options.flag(keyword)} {given}: is both a column of {data.table.source} and a "
                f"fit; write ./{given} for the fit, or rename it to use the column"
            )
        return data.table.find(given)
    if isinstance(given, str) and not os.path.exists(given):
        raise _no_column(keyword, given, fit, data)
    if not isinstance(given, str | os.PathLike | FitData | StackData):
        raise InputError(
            f"{keyword} must be a column of data, a result or its path, not {type(given).__name__}"
        )
    return Source.open(given, f"the fit given as {keyword}")


def _events(given: Any, fit: Source, data: Data | None, sides: list[Any]) -> str:
    if not isinstance(given, str):
        raise InputError(f"events must name a column of data, not be a {type(given).__name__}")
    if data is None or given not in data.table:
        raise _no_column("events", given, fit, data)
    if any(isinstance(side, Source) for side in sides):
        raise InputError(
            "--events gives a rate, which cannot be set against another fit's counts; "
            "with it, --per and --minus take a column of known rates"
        )
    if isinstance(fit.result, StackData) and len(fit.levels) > 1 and not data.has_levels:
        raise InputError(
            f"{data.table.source}: needs a column {fit.result.by!r}, since each of the fit's "
            "levels has events of its own"
        )
    return data.table.find(given)


def _threshold(above: Any) -> float:
    if isinstance(above, bool) or not isinstance(above, numbers.Real) or not math.isfinite(above):
        raise InputError(f"--above must be a number, not {above!r}")
    return float(above)


def _marks(given: NoiseOptions, *, has_events: bool) -> NoiseOptions:
    for keyword in _WAYS_TO_WITHHOLD:
        if getattr(given, keyword) is not None and not has_events:
            raise InputError(f"{options.flag(keyword)} describes --events, so give that too")
    limits = ("suppressed_below", 1, WIDEST_RANGE)
    return NoiseOptions(
        suppressed_below=options.unless_none(options.whole, given.suppressed_below, *limits),
        marks=options.unless_none(parse_marks, given.marks),
        missing=options.unless_none(options.names, given.missing, "missing"),
    )


def _is_same(first: Any, second: Any) -> bool:
    paths = all(isinstance(each, str | os.PathLike) for each in (first, second))
    return os.path.realpath(first) == os.path.realpath(second) if paths else first is second


def ask(fit: Any, given: Keywords, reading: ReadingOptions) -> Question:
    """Check the keywords that `derive` was `given`, and open what they name."""
    above = options.unless_none(_threshold, given.above)
    level = options.unless_none(options.interval_level, given.level)
    marks = _marks(given.marks, has_events=given.events is not None)
    source = Source.open(fit, "the fit")
    run, data = source.result.run, None
    id = given.id or run["settings"].get("id")
    if given.data is not None:
        named = [given.events, given.per, given.minus]
        columns = [name for name in named if isinstance(name, str) and not os.path.exists(name)]
        data = Data(given.data, columns, id, run.get("by"), reading)
    per = _side("per", given.per, source, data)
    is_twice = isinstance(per, Source) and _is_same(given.per, given.minus)
    minus = per if is_twice else _side("minus", given.minus, source, data)
    events = options.unless_none(_events, given.events, source, data, [per, minus])
    if data is not None and events is not None:
        data.read_marks(events, marks)
    if data is not None and not any(isinstance(each, str) for each in (per, minus, events)):
        raise InputError("--data is not used: name its column with --per, --minus or --events")
    files = {"fit": fit, "regions": given.regions, "data": given.data}
    files |= {
        k: getattr(given, k)
        for k, side in (("per", per), ("minus", minus))
        if isinstance(side, Source)
    }
    return Question(
        source,
        options.unless_none(Regions, given.regions, id, reading),
        data,
        per,
        minus,
        events,
        marks,
        above,
        bool(given.rank),
        level or source.result.level,
        {role: path_or_type(each) for role, each in files.items()},
    )
