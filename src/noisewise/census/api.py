"""County counts from the Census data API."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from noisewise.census import addresses
from noisewise.census.client import DownloadError
from noisewise.census.downloads import Downloads
from noisewise.io.numbers import ACS_SENTINELS


def _load(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        raise DownloadError(f"{path}: the reply is not JSON, or is cut short") from None


def _read_label(path: Path) -> str:
    metadata = _load(path)
    label = metadata.get("label") if isinstance(metadata, dict) else None
    if not isinstance(label, str):
        raise DownloadError(f"{path}: the reply has no label for the variable")
    return label


def fetch_label(dataset: str, variable: str, downloads: Downloads) -> str:
    """The last part of a label such as "Total!!American Indian tribes!!Cherokee (B21-B39)"."""
    label = downloads.reply(addresses.label_url(dataset, variable), _read_label)
    return label.split("!!")[-1].strip()


def mentions(label: str, expected: str) -> bool:
    """Whether `label` holds the words `expected`."""
    return bool(re.search(rf"(?<!\w){re.escape(expected)}(?!\w)", label, re.IGNORECASE))


def _count(cell: object, place: str) -> float:
    if cell is None or str(cell) in map(str, ACS_SENTINELS):
        return math.nan
    if not re.fullmatch(r"[0-9]{1,12}(\.0+)?", str(cell)):
        raise DownloadError(f"{place}: {cell!r} is not a count")
    return float(str(cell))


def _parse_counts(path: Path, *, variables: Sequence[str], state: str | None) -> pd.DataFrame:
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
        if not re.fullmatch(r"\d{5}", geoid) or geoid in counties:
            raise DownloadError(f"{path}: county {geoid} is repeated or is not a FIPS code")
        if state and not geoid.startswith(state):
            raise DownloadError(f"{path}: county {geoid} is not in state {state}")
        counties[geoid] = [_count(cells[name], f"{path}, {geoid}, {name}") for name in variables]
    counts = pd.DataFrame.from_dict(counties, orient="index", columns=list(variables))
    if empty := counts.columns[counts.isna().all()].tolist():
        raise DownloadError(f"{path}: {', '.join(empty)} is missing for every county")
    return counts


def fetch_counties(
    dataset: str, variables: Iterable[str], states: Sequence[str | None], downloads: Downloads
) -> pd.DataFrame:
    """A column for each variable, by geoid, with NaN where a count is missing.

    A state of None is all of them.
    """

    def call(names: list[str], state: str | None) -> pd.DataFrame:
        parse = partial(_parse_counts, variables=names, state=state)
        return downloads.reply(addresses.county_url(dataset, names, state), parse)

    tables = [
        pd.concat([call(names, state) for state in states]) for names in addresses.calls(variables)
    ]
    return pd.concat(tables, axis="columns")
