"""What a release must provide. Nothing outside its own module knows its codes or its rules."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import pandas as pd

from noisewise._types import Floats
from noisewise.noise.base import Mechanism

TOTALS_COLUMNS = ["by", "group", "value", "scale", "withheld_below"]

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
# Gives the name, which may be empty, of each listed area. A file with no codes needs them.
Listed: TypeAlias = Callable[[], Mapping[str, str]]


@dataclass(frozen=True)
class Measured:
    """All that a release says of one group in a list of areas. Arrays follow that list.

    Attributes:
        ids: The areas, as the release names them.
        observed: NaN where no value was published.
        withheld_below: The threshold that a withheld value fell short of, and NaN for any other.
        mechanism: Serves both the rows and the totals.
        parents: For each coarser level, the area of that level in which each row lies.
        totals: Has `TOTALS_COLUMNS`. `by` is a key of `parents`, or empty for all rows.
        rules: What was applied, in sentences.
        unmatched: Published areas of the list's level that the list lacks.
        withheld_from: The least that a withheld value can have been, and NaN for no such end.
        rests_on_covariates: Whether no area has a value of its own, so that totals are shared out.
    """

    ids: list[str]
    observed: Floats
    scale: Floats
    withheld_below: Floats
    mechanism: str | Mechanism
    parents: dict[str, list[str]]
    totals: pd.DataFrame
    rules: list[str]
    unmatched: list[str]
    withheld_from: Floats | None = None
    rests_on_covariates: bool = False


class Download(Protocol):
    """The published cells of any number of groups, each of which gets a fit."""

    labels: dict[str, str]
    """Each group, with a description if it has one."""
    names: dict[str, str]
    """The name of each area that the file names."""

    def finest_areas(self) -> list[str]:
        """The areas of the file's finest level in which any group is published."""

    def within_reach(self, areas: Sequence[str], source: str) -> list[str]:
        """Those of a map's `areas` that the download was made for. `source` names the map."""

    def measure(self, group: str, areas: Sequence[str]) -> Measured:
        """What the file says of one group in `areas`."""


class Reader(Protocol):
    """Opens a user's file, or a DataFrame of one."""

    def __call__(
        self, source: Source, *, encoding: str | None, sheet: str | None, listed: Listed | None
    ) -> Download: ...


@dataclass(frozen=True)
class CensusSource:
    """Where the pipeline fetches a release of the US Census Bureau, and its default covariates.

    Attributes:
        api_queries: The parameters of each request to `api_path` for one group.
        covariate: Which of the config's `release.census.variables` holds a group.
        states: Those whose counties are estimated by default.
    """

    api_path: str
    api_queries: Callable[[str], list[dict[str, str]]]
    bulk_url: str
    covariate: Callable[[str], str]
    states: Collection[str]


@dataclass(frozen=True)
class Release:
    """All that `fit` and the pipeline know of a published product.

    Attributes:
        read_rows: Gives a row for each published cell of a file. `read` and `read_rows` itself
            take any choice of such rows, from one file or several.
        by, label, area, outcome: The columns of those rows that hold the group, its description,
            the area and the value.
        groups_read: The groups whose rows the fit of a group reads, itself first. It raises
            `InputError` for a group that the release does not have.
        census: None if users must bring their own files.
    """

    title: str
    read: Reader
    read_rows: Callable[[Source], pd.DataFrame]
    by: str
    label: str
    area: str
    outcome: str
    groups_read: Callable[[str], list[str]] = lambda group: [group]
    census: CensusSource | None = None
