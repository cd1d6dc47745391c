"""Choosing where the county data come from, and naming the folder that they will fill.

The Snakefile imports this module, so it imports nothing heavy.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisewise._fingerprints import code_fingerprint, file_fingerprint, fingerprint
from noisewise.errors import InputError

KEY_VARIABLE = "CENSUS_API_KEY"
MANIFEST = "manifest.json"
REGION_FILES = ("counts.csv", "adjacency.csv", "boundaries.geojson", "provenance.json")
STAND_IN_NOTICE = f"""\
NOTE: Irimata et al.'s empirical study uses a SIMULATED stand-in region, not census counts.
Every figure and table built on it is labelled. For real data, set {KEY_VARIABLE} (free from
https://api.census.gov/data/key_signup.html) or name your own files in the config's data.files."""

_FILE_KEYS = ("counts", "adjacency", "boundaries")
# These change how data are fetched, never what they are.
_TRANSPORT_KEYS = ("downloads", "timeout_seconds", "attempts", "first_wait_seconds")


@dataclass(frozen=True)
class Source:
    """`name` changes whenever the region would: with `settings`, their files, or the code."""

    kind: str
    name: str
    settings: Mapping[str, Any]

    @property
    def simulated(self) -> bool:
        """Whether this is the stand-in."""
        return self.kind == "simulated"

    def as_json(self) -> str:
        """The argument of `python -m noisewise.census`. It never holds the key."""
        return json.dumps({"kind": self.kind, "settings": self.settings})


def api_key() -> str | None:
    """The user's Census API key, if any."""
    return os.environ.get(KEY_VARIABLE, "").strip() or None


def _choose_kind(config: Mapping[str, Any]) -> str:
    if config["source"] != "auto":
        return config["source"]
    if any(config["files"][key] for key in _FILE_KEYS):
        return "files"
    # Once anything has been downloaded, a missing key must not bring the stand-in back.
    if api_key() or Path(config["api"]["downloads"], MANIFEST).exists():
        return "api"
    return "simulated"


def _own_files(settings: Mapping[str, Any]) -> dict[str, str]:
    files = {}
    for key in _FILE_KEYS:
        if not settings[key]:
            raise InputError(
                f"config key data.files.{key}: is empty, but your own data need all of "
                "counts, adjacency and boundaries"
            )
        files[key] = os.path.expanduser(settings[key])
        if not os.path.isfile(files[key]):
            raise InputError(f"config key data.files.{key}: there is no file {settings[key]}")
    return files


def choose_source(config: Mapping[str, Any]) -> Source:
    """The source that the config's `data` section and the environment call for."""
    kind = _choose_kind(config)
    files = _own_files(config["files"]) if kind == "files" else {}
    settings = {**config[kind], **files}
    if kind != "simulated":
        settings["subregion"] = config["subregion"]
    defining = {
        key: value for key, value in settings.items() if key not in (*files, *_TRANSPORT_KEYS)
    }
    contents = [file_fingerprint(path) for path in files.values()]
    name = fingerprint(defining, contents, code_fingerprint("noisewise.census.prepare"))
    return Source(kind, f"{kind}-{name}", settings)
