"""How a study describes its work to the pipeline.

A study is a function `plan(settings) -> Plan`, where `settings` is its section of the config. The
Snakefile calls it, so it should import nothing heavy, and it names functions as text,
"module:function". The pipeline reruns a job when its description here changes, or one of its files,
or any source file that its function's module imports.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from pathlib import Path

    import pandas as pd

Label = str | int | float


@dataclass(frozen=True)
class Cell:
    """One setting of a simulation study, run in batches of replicates.

    `simulate(task: Task) -> DataFrame` returns any number of rows for each replicate, with a
    `replicate` column. Run times go in columns whose names end in `seconds`. The pipeline adds
    the labels as columns. A replicate's rows must not depend on which others share its task.

    `batch_size` is the number of replicates that fill one job, about half a minute's work. It may
    exceed `replicates`: the pipeline then packs several cells into a job.

    `files` has the path of each file that `simulate` reads, by a name of your choice. `names` are
    further columns that only describe the cell: `simulate` does not see them, so a change to them
    samples nothing.
    """

    study: str
    labels: Mapping[str, Label]
    settings: Mapping[str, Any]
    simulate: str
    replicates: int
    batch_size: int
    uses_region: bool = False
    files: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, Label] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    """What a `simulate` function is given. `region` is the folder of the county data."""

    labels: Mapping[str, Any]
    settings: Mapping[str, Any]
    seed: int
    replicates: range
    region: Path | None = None
    files: Mapping[str, Path] = field(default_factory=dict)


@dataclass(frozen=True)
class Product:
    """A table or figure, written as `<paper>_<kind>_<name>`; `name` is "01" for the paper's first.

    `build(inputs: Inputs)` returns a `studies.tables.Table`, a matplotlib `Figure`, or for a
    comparison a DataFrame of published and replicated cells. It gets the rows of each of `studies`.
    `files` names any user's files that it reads, so that a change in them rebuilds it. `credit`
    names the data behind it. `is_addition` marks one that the paper does not have.
    """

    kind: Literal["table", "figure", "comparison"]
    name: str
    caption: str
    build: str
    studies: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    uses_region: bool = False
    files: Mapping[str, str] = field(default_factory=dict)
    credit: str | None = None
    is_addition: bool = False


@dataclass(frozen=True)
class Inputs:
    """What a `build` function is given. `published` is the folder of the papers' own tables."""

    rows: Mapping[str, pd.DataFrame]
    settings: Mapping[str, Any]
    seed: int
    published: Path
    region: Path | None = None
    files: Mapping[str, Path] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """All of one study's work."""

    cells: Sequence[Cell]
    products: Sequence[Product]
