"""Each group's share of the data, and the index that names it by its content."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from noisewise._fingerprints import file_fingerprint, fingerprint
from noisewise.io.atomic import write_text
from noisewise.io.tables import read_table
from noisewise.releases import ddhca
from noisewise.releases.ddhca.layouts import GROUP

# The paths of the published `counts`, and of the areas: the `census` ones, or the user's `own`.
Data = Mapping[str, Any]


def _digest(frame: pd.DataFrame) -> str:
    return hashlib.sha256(frame.to_csv(index=False).encode()).hexdigest()


def _race_column(group: str) -> str:
    race, alone = ddhca.major_race(group)
    return f"{race}_{'alone' if alone else 'any'}"


def census_areas(counties: pd.DataFrame, group: str) -> pd.DataFrame:
    """The counties, with the count of the major race that holds `group` as `major_race`."""
    return counties.assign(major_race=counties[_race_column(group)])


def _areas_digest(data: Data) -> Callable[[str], str]:
    """A hash, for any group, of the rows of the table of areas that its fit reads."""
    if data["census"]:
        whole = _digest(pd.read_parquet(data["census"]))
        return lambda group: whole
    table = read_table(data["own"])
    if GROUP not in table:
        whole = file_fingerprint(data["own"])
        return lambda group: whole
    text = pd.DataFrame({column: table.text(column) for column in table.columns})
    codes = pd.to_numeric(pd.Series(table.text(GROUP)), errors="coerce")
    digests = {code: _digest(rows) for code, rows in text.groupby(codes)}
    return lambda group: digests.get(int(group), "")


def write_index(data: Data, groups: Sequence[str] | None, output: str) -> None:
    """Write a hash of each group's data, so that a group is fitted again only if they change."""
    cells = {group: _digest(rows) for group, rows in pd.read_parquet(data["counts"]).groupby(GROUP)}
    areas = _areas_digest(data)
    index = {group: fingerprint(group, cells.get(group), areas(group)) for group in groups or cells}
    write_text(output, json.dumps(index, indent=0) + "\n")
