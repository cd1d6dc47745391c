"""County counts from the Census data API."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from noisewise.census.client import Client, DownloadError
from noisewise.census.downloads import Downloads
from noisewise.census.region import COUNT_COLUMNS
from noisewise.io.numbers import ACS_SENTINELS

# The documented limit is 50, but the 2000 endpoint has failed above about 15.
_VARIABLES_PER_CALL = 12


def _load(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        raise DownloadError(f"{path}: the reply is not JSON, or is cut short") from None


def _check_label(path: Path, *, expected: str, config_key: str) -> None:
    """The wrong year's variable silently gives another tribe, so ask the API what it is."""
    metadata = _load(path)
    label = metadata.get("label") if isinstance(metadata, dict) else None
    if not isinstance(label, str):
        raise DownloadError(f"{path}: the reply has no label for the variable")
    # Labels read "Total!!American Indian tribes, specified!!Cherokee (B21-B39)".
    if not re.search(rf"(?<!\w){re.escape(expected)}(?!\w)", label.split("!!")[-1], re.IGNORECASE):
        raise DownloadError(
            f"config key {config_key}: this variable is {label!r}, not {expected!r} ({path})"
        )


def _count(cell: object, place: str) -> float:
    if cell is None or str(cell) in map(str, ACS_SENTINELS):
        return math.nan
    if not re.fullmatch(r"[0-9]{1,12}(\.0+)?", str(cell)):
        raise DownloadError(f"{place}: {cell!r} is not a count")
    return float(str(cell))


def _parse_counts(path: Path, *, variables: Sequence[str], state: str) -> pd.DataFrame:
    reply = _load(path)
    if not (
        isinstance(reply, list)
        and len(reply) > 1
        and all(isinstance(row, list) and len(row) == len(reply[0]) for row in reply)
    ):
        raise DownloadError(f"{path}: the reply is not a header and rows of equal length")
    if absent := [name for name in (*variables, "state", "county") if name not in reply[0]]:
        raise DownloadError(f"{path}: the reply lacks {', '.join(absent)}")
    counties = {}
    for row in reply[1:]:
        cells = dict(zip(map(str, reply[0]), row, strict=True))
        geoid = str(cells["state"]).zfill(2) + str(cells["county"]).zfill(3)
        if not re.fullmatch(rf"{state}\d{{3}}", geoid) or geoid in counties:
            raise DownloadError(f"{path}: county {geoid} is repeated or is not in state {state}")
        counties[geoid] = [_count(cells[name], f"{path}, {geoid}, {name}") for name in variables]
    counts = pd.DataFrame.from_dict(counties, orient="index", columns=list(variables))
    if empty := counts.columns[counts.isna().all()].tolist():
        raise DownloadError(f"{path}: {', '.join(empty)} is missing for every county")
    return counts


def _dataset_counts(
    dataset: str, variables: list[str], states: Sequence[str], client: Client, downloads: Downloads
) -> pd.DataFrame:
    def call(names: list[str], state: str) -> pd.DataFrame:
        url = f"{dataset}?get={','.join(names)}&for=county:*&in=state:{state}"
        parse = partial(_parse_counts, variables=names, state=state)
        return downloads.fetch(url, client.get_api, parse)

    starts = range(0, len(variables), _VARIABLES_PER_CALL)
    batches = [variables[start : start + _VARIABLES_PER_CALL] for start in starts]
    return pd.concat(
        [pd.concat([call(names, state) for state in states]) for names in batches], axis="columns"
    )


def fetch_counts(
    settings: Mapping[str, Any], client: Client, downloads: Downloads
) -> dict[str, pd.DataFrame]:
    """Each group's counts by geoid, for the counties of 2010, with NaN where one is missing."""
    groups = {name: group for name, group in settings["groups"].items() if group}
    if not groups:
        raise DownloadError("config key data.api.groups: every group has been switched off")
    tables = {}
    for column in COUNT_COLUMNS:
        dataset = f"{settings['base_url'].rstrip('/')}/{settings['datasets'][column]}"
        for name, group in groups.items():
            config_key = f"data.api.groups.{name}.{column}"
            check = partial(_check_label, expected=group["label"], config_key=config_key)
            downloads.fetch(f"{dataset}/variables/{group[column]}.json", client.get_api, check)
        variables = sorted({group[column] for group in groups.values()})
        tables[column] = _dataset_counts(dataset, variables, settings["states"], client, downloads)
    counties = tables["count_2010"].index
    return {
        name: pd.DataFrame({column: tables[column][group[column]] for column in tables}, counties)
        for name, group in groups.items()
    }
