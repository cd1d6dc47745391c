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
from noisewise.releases import get_release
from noisewise.releases.interface import CensusSource, Release


def _census(release: Release, key: str) -> CensusSource:
    if release.census is None:
        raise InputError(f"config key release.{key}: is needed for the {release.title}")
    return release.census


def _store(frame: pd.DataFrame, inputs: Sequence[Mapping[str, str]], output: str) -> None:
    frame.attrs["inputs"] = list(inputs)
    with atomic_path(output) as temporary:
        frame.to_parquet(temporary, index=False)


def _from_api(
    release: Release, groups: Sequence[str], base_url: str, downloads: Downloads
) -> Iterator[pd.DataFrame]:
    census = _census(release, "file")
    dataset = addresses.dataset_url(base_url, census.api_path)
    for group in groups:

        def parse(path: Path, group: str = group) -> list[pd.DataFrame]:
            if not path.stat().st_size:  # Every count at this level was withheld.
                return []
            rows = release.read_rows(path)
            if rows[release.by].ne(group).any():
                raise InputError(f"{path}: has rows of other groups than {group}")
            return [rows]

        for query in census.api_queries(group):
            url = f"{dataset}?{urlencode(query, safe=',:*')}"
            try:
                yield from downloads.reply(url, parse, empty=True)
            except InputError as error:
                error.add_note("Without the API, set release.source to bulk, or name release.file.")
                raise


def fetch_counts(
    release_name: str,
    own: Sequence[str],
    groups: Sequence[str] | None,
    bulk: bool,
    base_url: str,
    bulk_url: str | None,
    transport: Mapping[str, Any],
    output: str,
) -> None:
    """Store the published cells of `groups`, or of all, in an order that no file's can change."""
    release = get_release(release_name)
    try:
        wanted = sorted({each for group in groups or () for each in release.groups_read(group)})
    except InputError as error:
        raise InputError(f"config key release.groups: {error}") from None
    downloads = Downloads.configured(transport)
    if own:
        parts = list(map(release.read_rows, own))
    elif bulk:
        parts = [downloads.file(bulk_url or _census(release, "file").bulk_url, release.read_rows)]
    else:
        parts = list(_from_api(release, wanted, base_url, downloads))
    parts = [rows[rows[release.by].isin(wanted)] if groups else rows for rows in parts]
    if not sum(map(len, parts)):
        raise InputError(
            f"config key release.groups: no count is published for {name_some(groups or ['any'])}"
            + (" in release.file; name its groups, or all" if own else "")
        )
    # Reading several again refuses those that disagree, and drops the cells that they repeat.
    rows = release.read_rows(pd.concat(parts, ignore_index=True)) if len(parts) > 1 else parts[0]
    inputs = [{"file": Path(path).name, "sha256": checksum(Path(path))} for path in own]
    _store(rows.sort_values([release.by, release.area]), inputs or downloads.used, output)


def fetch_covariates(
    release_name: str,
    dataset: str,
    variables: Mapping[str, Mapping[str, str]],
    states: Sequence[str] | None,
    transport: Mapping[str, Any],
    output: str,
) -> None:
    """Store each county's population, and its count of each major race."""
    default_states = _census(get_release(release_name), "areas").states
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
    table = table[in_state.isin(states or default_states)]
    columns = {name: table[variable] for name, variable in names.items()}
    _store(pd.DataFrame({"geoid": table.index, **columns}), downloads.used, output)


def fetch_boundaries(url: str, transport: Mapping[str, Any], output: str) -> None:
    """Store a copy of the counties' outlines."""
    download_copy(url, check_boundaries, Downloads.configured(transport), Path(output))
