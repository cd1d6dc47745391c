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
from noisewise.census.wording import OWN_TRUTH, PAPERS_COLUMNS
from noisewise.errors import InputError

# The paper's true count and its two covariates. A region keeps any truth under the first name.
COUNTS = ("count_2010", "count_2000", "count_acs")
TRUTH = COUNTS[0]
FILES = ("adjacency", "boundaries")
# These change how data are fetched, never what they are.
TRANSPORT_KEYS = ("downloads", "timeout_seconds", "attempts", "first_wait_seconds")

_FILE_KEYS = ("counts", *FILES)
_WORDING = "noisewise.census.wording"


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
    def columns(self) -> dict[str, str]:
        """The name in the region of each part that is a column: the true count, then covariates."""
        own = self.settings.get("covariates")
        if own is None:
            return dict(zip(COUNTS, COUNTS, strict=True))
        return {TRUTH: TRUTH} | {f"column_{name}": name for name in own if own[name]}

    @property
    def has_own_truth(self) -> bool:
        """Whether the true count is another than the paper's, of 2010."""
        truth = self.settings.get("truth")
        return bool(truth) and truth != self.settings["columns"][TRUTH]

    @property
    def column_labels(self) -> dict[str, str]:
        """How figures name each column of the region."""
        labels, own = self.settings.get("labels", {}), self.settings.get("covariates")
        usual = PAPERS_COLUMNS if own is None else {TRUTH: PAPERS_COLUMNS[TRUTH]}
        if self.settings.get("truth"):
            usual = usual | {TRUTH: labels.get("truth", OWN_TRUTH)}
        return {name: labels.get(name, usual.get(name, name)) for name in self.columns.values()}

    @property
    def parts(self) -> list[str]:
        """What is fetched: the columns, then the adjacency and the boundaries if there are any."""
        files = [part for part in FILES if self.kind != "files" or self.settings[part]]
        return [*self.columns, *files]

    @property
    def name(self) -> str:
        """It changes whenever the region would: with a part, the labels or the code."""
        shown = [self.settings.get(key) for key in ("subregion", "labels", "credit")]
        return self._name(self.parts, [*shown, self.column_labels])

    @property
    def unlabelled_name(self) -> str:
        """The same for all that a simulation reads, which is neither labels nor boundaries."""
        parts = [part for part in self.parts if part != "boundaries"]
        return self._name(parts, (self.settings.get("subregion") or {}).get("prefix"))

    def _name(self, parts: Iterable[str], details: object) -> str:
        code = code_fingerprint("noisewise.census.prepare", without=_WORDING)
        return f"{self.kind}-{fingerprint([self.key(part) for part in parts], details, code)}"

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
        code = code_fingerprint("noisewise.census.fetch", without=_WORDING)
        return fingerprint(self.kind, part, defining, content, code)


def _own_part(settings: Mapping[str, Any], part: str) -> dict[str, Any]:
    if part in FILES:
        return {"file": settings[part]}
    shared = {key: settings[key] for key in ("id", "groups", "reading")}
    if part in COUNTS:
        column = (part == TRUTH and settings.get("truth")) or settings["columns"][part]
    else:
        column = settings["covariates"][part.removeprefix("column_")]
    return {"file": settings["counts"], "column": column, **shared}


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
    if not settings["counts"]:
        raise InputError("config key data.files.counts: is empty, but your own data need a table")
    return {
        key: own_file(settings[key], f"data.files.{key}") for key in _FILE_KEYS if settings[key]
    }


def _require_other_covariates(source: Source) -> None:
    """With `truth` or `covariates` alone, the other's default may name the same column."""
    truth, *others = (source.part(part)["column"] for part in source.columns)
    if truth in others and (source.settings.get("truth") or source.settings.get("covariates")):
        raise InputError(
            f"config key data.files: {truth} is both the true count and a covariate, so the models "
            "would be given the answer; set both truth and covariates"
        )


def choose_source(config: Mapping[str, Any]) -> Source:
    """The source that the config's `data` section and the environment call for."""
    kind = _choose_kind(config)
    settings = {**config[kind], **(_own_files(config["files"]) if kind == "files" else {})}
    if kind != "simulated":
        settings["subregion"] = config["subregion"]
    source = Source(kind, settings)
    if kind == "files":
        _require_other_covariates(source)
    return source
