"""Each group's share of the data, and the index that names it by its content."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from noisewise._fingerprints import file_fingerprint, fingerprint
from noisewise.io.atomic import write_text
from noisewise.io.ids import locate
from noisewise.io.tables import read_table
from noisewise.releases import get_release

# The `release`'s name, and the paths of its `counts` and of the `census` areas or the user's `own`.
Data = Mapping[str, Any]


def _digest(frame: pd.DataFrame) -> str:
    return hashlib.sha256(frame.to_csv(index=False).encode()).hexdigest()


def census_areas(data: Data, group: str) -> pd.DataFrame:
    """The counties, with the count of the major race that holds `group` as `major_race`."""
    counties, census = pd.read_parquet(data["census"]), get_release(data["release"]).census
    assert census is not None  # or the counties could not have been fetched
    return counties.assign(major_race=counties[census.covariate(group)])


def _areas_digest(data: Data, by: str) -> Callable[[str], str]:
    """A hash, for any group, of the rows of the table of areas that its fit reads."""
    if data["census"]:
        whole = _digest(pd.read_parquet(data["census"]))
        return lambda group: whole
    table = read_table(data["own"])
    if by not in table:
        whole = file_fingerprint(data["own"])
        return lambda group: whole
    text = pd.DataFrame({column: table.text(column) for column in table.columns})
    parts = text.groupby(pd.Series(table.ids(by, unique=False)))
    levels, digests = [str(level) for level, _ in parts], [_digest(rows) for _, rows in parts]
    return lambda group: "" if (at := locate([group], levels)[0]) < 0 else digests[at]


def write_index(data: Data, groups: Sequence[str] | None, output: str) -> None:
    """Write a hash of each group's data, so that a group is fitted again only if they change."""
    release = get_release(data["release"])
    cells = {
        str(group): _digest(rows)
        for group, rows in pd.read_parquet(data["counts"]).groupby(release.by)
    }
    areas = _areas_digest(data, release.by)
    index = {
        group: fingerprint(
            data["release"], group, [*map(cells.get, release.groups_read(group))], areas(group)
        )
        for group in groups or cells
    }
    write_text(output, json.dumps(index, indent=0) + "\n")
