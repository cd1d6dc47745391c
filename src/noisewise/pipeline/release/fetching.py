"""Getting the release's cells, the counties' covariates and their outlines."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import pandas as pd

from noisewise.census import addresses, api
from noisewise.census.downloads import Downloads, checksum
from noisewise.census.fetch import check_boundaries, download_copy
from noisewise.errors import InputError
from noisewise.io.atomic import atomic_path
from noisewise.io.ids import name_some
from noisewise.releases import ddhca
from noisewise.releases.ddhca.geography import COUNTY, NATION, NATIONS_STATES, STATE
from noisewise.releases.ddhca.layouts import GEO_ID, GROUP


def _store(frame: pd.DataFrame, inputs: Sequence[Mapping[str, str]], output: str) -> None:
    frame.attrs["inputs"] = list(inputs)
    with atomic_path(output) as temporary:
        frame.to_parquet(temporary, index=False)


def _from_api(groups: Sequence[str], base_url: str, downloads: Downloads) -> Iterator[pd.DataFrame]:
    dataset = addresses.dataset_url(base_url, ddhca.API_PATH)
    for group in groups:

        def parse(path: Path, group: str = group) -> list[pd.DataFrame]:
            if not path.stat().st_size:  # Every count at this level was withheld.
                return []
            rows = ddhca.read_rows(path)
            if rows[GROUP].ne(group).any():
                raise InputError(f"{path}: has rows of other groups than {group}")
            return [rows]

        for level in (COUNTY, STATE, NATION):
            url = f"{dataset}?{urlencode(ddhca.api_query(group, level), safe=',:*')}"
            try:
                yield from downloads.reply(url, parse, empty=True)
            except InputError as error:
                error.add_note("Without the API, set release.source to bulk, or name release.file.")
                raise


def fetch_counts(
    own: Sequence[str],
    groups: Sequence[str] | None,
    bulk: bool,
    base_url: str,
    bulk_url: str | None,
    transport: Mapping[str, Any],
    output: str,
) -> None:
    """Store the published cells of `groups`, or of all, in an order that no file's can change."""
    for group in groups or ():
        try:
            ddhca.major_race(group)
        except InputError as error:
            raise InputError(f"config key release.groups: {error}") from None
    downloads = Downloads.configured(transport)
    if own:
        parts = list(map(ddhca.read_rows, own))
    elif bulk:
        parts = [downloads.file(bulk_url or ddhca.BULK_URL, ddhca.read_rows)]
    else:
        parts = list(_from_api(groups or (), base_url, downloads))
    parts = [rows[rows[GROUP].isin(groups)] if groups else rows for rows in parts]
    if not sum(map(len, parts)):
        raise InputError(
            f"config key release.groups: no count is published for {name_some(groups or ['any'])}"
            + (" in release.file; name its groups, or all" if own else "")
        )
    # Reading several again refuses those that disagree, and drops the cells that they repeat.
    rows = ddhca.read_rows(pd.concat(parts, ignore_index=True)) if len(parts) > 1 else parts[0]
    inputs = [{"file": Path(path).name, "sha256": checksum(Path(path))} for path in own]
    _store(rows.sort_values([GROUP, GEO_ID]), inputs or downloads.used, output)


def fetch_covariates(
    dataset: str,
    variables: Mapping[str, Mapping[str, str]],
    states: Sequence[str] | None,
    transport: Mapping[str, Any],
    output: str,
) -> None:
    """Store each county's population, and its count of each major race."""
    downloads = Downloads.configured(transport)
    names = {name: wanted["variable"] for name, wanted in variables.items()}
    try:
        for name, wanted in variables.items():
            label = api.fetch_label(dataset, wanted["variable"], downloads)
            if not api.mentions(label, wanted["label"]):
                raise InputError(
                    f"config key release.census.variables.{name}: {wanted['variable']} is "
                    f"{label!r}, not {wanted['label']!r}; correct the variable or the label"
                )
        table = api.fetch_counties(dataset, names.values(), [None], downloads).sort_index()
    except InputError as error:
        error.add_note("Without the API, name a table of areas and covariates in release.areas.")
        raise
    in_state = table.index.str.slice(0, 2)
    if unknown := sorted(set(states or ()) - set(in_state)):
        raise InputError(f"config key release.states: no county is in {name_some(unknown)}")
    table = table[in_state.isin(states or NATIONS_STATES)]
    columns = {name: table[variable] for name, variable in names.items()}
    _store(pd.DataFrame({"geoid": table.index, **columns}), downloads.used, output)


def fetch_boundaries(url: str, transport: Mapping[str, Any], output: str) -> None:
    """Store a copy of the counties' outlines."""
    download_copy(url, check_boundaries, Downloads.configured(transport), Path(output))
