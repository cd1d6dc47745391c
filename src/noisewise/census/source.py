"""Choosing where the county data come from, and naming each part by what it depends on.

The Snakefile imports this module, so it imports nothing heavy.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisewise._fingerprints import code_fingerprint, file_fingerprint, fingerprint
from noisewise.census import addresses
from noisewise.census.addresses import KEY_VARIABLE
from noisewise.errors import InputError

# The parts of a source are these three counts, "adjacency" and "boundaries".
COUNTS = ("count_2010", "count_2000", "count_acs")
FILES = ("adjacency", "boundaries")
# These change how data are fetched, never what they are.
TRANSPORT_KEYS = ("downloads", "timeout_seconds", "attempts", "first_wait_seconds")
STAND_IN_NOTICE = f"""\
NOTE: Irimata et al.'s empirical study uses a SIMULATED stand-in region, not census counts.
Every figure and table built on it is labelled. For real data, set {KEY_VARIABLE} (free from
https://api.census.gov/data/key_signup.html) or name your own files in the config's data.files."""

_FILE_KEYS = ("counts", *FILES)


@dataclass(frozen=True)
class Source:
    """A `kind` of source ("files", "api" or "simulated") and its section of the config."""

    kind: str
    settings: Mapping[str, Any]

    @property
    def simulated(self) -> bool:
        """Whether this is the stand-in."""
        return self.kind == "simulated"

    @property
    def name(self) -> str:
        """It changes whenever the region would: with a part, the labels or the code."""
        shown = [self.settings.get(key) for key in ("subregion", "labels", "credit")]
        parts = [self.key(part) for part in (*COUNTS, *FILES)]
        code = code_fingerprint("noisewise.census.prepare")
        return f"{self.kind}-{fingerprint(parts, shown, code)}"

    def part(self, part: str) -> dict[str, Any]:
        """All the settings that the fetching of `part` is given. They never hold the API key."""
        if self.kind == "simulated":
            return dict(self.settings)
        if self.kind == "files":
            return _own_part(self.settings, part)
        return {key: self.settings[key] for key in TRANSPORT_KEYS} | _api_part(self.settings, part)

    def key(self, part: str) -> str:
        """A hash of the part's settings, the content of its files and the code that reads them."""
        settings = self.part(part)
        content: object = None
        if self.kind == "files":
            content = file_fingerprint(settings.pop("file"))
        elif self.kind == "api":
            content = addresses.saved_fingerprints(settings["downloads"], _urls(settings))
        defining = {key: value for key, value in settings.items() if key not in TRANSPORT_KEYS}
        code = code_fingerprint("noisewise.census.fetch")
        return fingerprint(self.kind, part, defining, content, code)


def _own_part(settings: Mapping[str, Any], part: str) -> dict[str, Any]:
    if part in FILES:
        return {"file": settings[part]}
    shared = {key: settings[key] for key in ("id", "groups", "reading")}
    return {"file": settings["counts"], "column": settings["columns"][part], **shared}


def _api_part(settings: Mapping[str, Any], part: str) -> dict[str, Any]:
    if part in FILES:
        return {"url": settings[f"{part}_url"]}
    variables = [
        {
            "group": name,
            "variable": group[part],
            "label": group["label"],
            "accepted": group.get("accept_labels", {}).get(part),
        }
        for name, group in settings["groups"].items()
        if group
    ]
    dataset = addresses.dataset_url(settings["base_url"], settings["datasets"][part])
    return {"dataset": dataset, "states": settings["states"], "variables": variables}


def _urls(part: Mapping[str, Any]) -> Iterable[str]:
    if "url" in part:
        return [part["url"]]
    dataset, names = part["dataset"], [each["variable"] for each in part["variables"]]
    tables = [
        addresses.county_url(dataset, call, state)
        for call in addresses.calls(names)
        for state in part["states"]
    ]
    return [*(addresses.label_url(dataset, name) for name in names), *tables]


def _choose_kind(config: Mapping[str, Any]) -> str:
    if config["source"] != "auto":
        return config["source"]
    if any(config["files"][key] for key in _FILE_KEYS):
        return "files"
    # Once anything has been downloaded, a missing key must not bring the stand-in back.
    downloads = Path(config["api"]["downloads"])
    begun = (downloads / addresses.MANIFEST).exists() or any(downloads.glob(f"{addresses.SAVED}/*"))
    return "api" if begun or addresses.api_key() else "simulated"


def own_file(path: str, config_key: str) -> str:
    """A file that the config names, which must exist."""
    expanded = os.path.expanduser(path)
    if not os.path.isfile(expanded):
        raise InputError(f"config key {config_key}: there is no file {path}")
    return expanded


def _own_files(settings: Mapping[str, Any]) -> dict[str, str]:
    files = {}
    for key in _FILE_KEYS:
        if not settings[key]:
            raise InputError(
                f"config key data.files.{key}: is empty, but your own data need all of "
                "counts, adjacency and boundaries"
            )
        files[key] = own_file(settings[key], f"data.files.{key}")
    return files


def choose_source(config: Mapping[str, Any]) -> Source:
    """The source that the config's `data` section and the environment call for."""
    kind = _choose_kind(config)
    settings = {**config[kind], **(_own_files(config["files"]) if kind == "files" else {})}
    if kind != "simulated":
        settings["subregion"] = config["subregion"]
    return Source(kind, settings)
