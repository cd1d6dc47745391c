"""The jobs that get the data of the target `release`, and index them by group."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from noisewise._fingerprints import file_fingerprint, fingerprint
from noisewise.census import addresses
from noisewise.census.source import TRANSPORT_KEYS, own_file
from noisewise.errors import InputError
from noisewise.pipeline.code import code_of
from noisewise.pipeline.jobs import Job
from noisewise.releases import RELEASES

_PACKAGE = "noisewise.pipeline.release"


def content_hash(path: str | None) -> str | None:
    """A hash of a file, if there is one."""
    return path and file_fingerprint(path)


class ReleaseData:
    """`settings` is the config's `release` section, and `api` its `data.api`."""

    def __init__(self, settings: Mapping[str, Any], api: Mapping[str, Any], work: str) -> None:
        self._settings, self.work = settings, work
        self._base_url = api["base_url"]
        # Apart from the papers' downloads, whose presence chooses their source.
        downloads = str(Path(api["downloads"], "release"))
        self._transport = {key: api[key] for key in TRANSPORT_KEYS} | {"downloads": downloads}
        named = settings["file"] or []
        named = [named] if isinstance(named, str) else named
        self._files = [own_file(path, "release.file") for path in named]
        self._areas, self.adjacency, self._boundaries = (
            settings[key] and own_file(settings[key], f"release.{key}")
            for key in ("areas", "adjacency", "boundaries")
        )
        self._check()
        self.has_maps = settings["maps"] is True or (
            settings["maps"] == "auto" and bool(self._boundaries or not self._areas)
        )

    def _check(self) -> None:
        settings = self._settings
        if settings["name"] not in RELEASES:
            raise InputError(f"config key release.name: must be one of {', '.join(RELEASES)}")
        if self._files and settings["source"] != "auto":
            raise InputError("config key release.source: must be auto where release.file is named")
        if settings["groups"] == "all" and settings["source"] == "api":
            raise InputError("config key release.source: all groups come only from the bulk file")
        if self._areas and settings["states"]:
            raise InputError("config key release.states: the areas are those of release.areas")
        if self._areas and settings["covariates"] is None:
            raise InputError(
                "config key release.covariates: say which columns of release.areas to use, "
                "as in log1p(count_2010), or [] for none"
            )

    def _fetch(self, name: str, suffix: str, content: object, **settings: Any) -> Job:
        """`content` is a hash of the user's files, which stands for their paths in the key."""
        action = f"{_PACKAGE}.fetching:fetch_{name}"
        defining = {key: value for key, value in settings.items() if key != "own"}
        key = fingerprint(name, defining, content, code_of(action))
        output = f"{self.work}/{name}-{key}.{suffix}"
        return Job(
            name=f"fetch_release_{name}",
            stage="release data",
            key=key,
            action=action,
            arguments={**settings, "transport": self._transport, "output": output},
            code=code_of(action),
            outputs=[output],
        )

    def _saved(self) -> dict[str, str]:
        files = Path(self._transport["downloads"]).glob(f"{addresses.SAVED}/*")
        return {path.name: file_fingerprint(path) for path in files if path.is_file()}

    @cached_property
    def counts(self) -> Job:
        """The job that gets the published cells of the chosen groups."""
        groups, source = self._settings["groups"], self._settings["source"]
        return self._fetch(
            "counts",
            "parquet",
            list(map(file_fingerprint, self._files)) or self._saved(),
            release_name=self._settings["name"],
            own=self._files,
            groups=self._groups,
            bulk=groups == "all" or source == "bulk",
            base_url=self._base_url,
            bulk_url=self._settings["census"]["bulk_url"],
        )

    @property
    def _groups(self) -> list[str] | None:
        groups = self._settings["groups"]
        return None if groups == "all" else sorted(set(map(str, groups)))

    @cached_property
    def covariates(self) -> Job | None:
        """The job that gets the counties' default covariates, unless the user has a table."""
        if self._areas:
            return None
        census = self._settings["census"]
        return self._fetch(
            "covariates",
            "parquet",
            self._saved(),
            release_name=self._settings["name"],
            dataset=addresses.dataset_url(self._base_url, census["dataset"]),
            variables=census["variables"],
            states=self._settings["states"],
        )

    @cached_property
    def boundaries(self) -> Job | None:
        """The job that gets the counties' outlines, unless the user has some or wants no maps."""
        if self._boundaries or not self.has_maps:
            return None
        url = self._settings["census"]["boundaries_url"]
        saved = addresses.saved_fingerprints(self._transport["downloads"], [url])
        return self._fetch("boundaries", "data", saved, url=url)

    @property
    def paths(self) -> dict[str, str | None]:
        """The release's name, its cells, and the `census` areas or the user's `own`."""
        census = self.covariates.outputs[0] if self.covariates else None
        paths = {"counts": self.counts.outputs[0], "census": census, "own": self._areas}
        return {"release": self._settings["name"], **paths}

    @property
    def outlines(self) -> str | None:
        """The file of outlines, if there are to be maps."""
        if self.boundaries:
            return self.boundaries.outputs[0]
        return self._boundaries if self.has_maps else None

    @cached_property
    def outlines_key(self) -> str | None:
        """A hash that changes when the outlines do."""
        return self.boundaries.key if self.boundaries else content_hash(self.outlines)

    @cached_property
    def split(self) -> Job:
        """The job that writes the index of groups."""
        action = f"{_PACKAGE}.splitting:write_index"
        fetches = [job for job in (self.counts, self.covariates) if job]
        key = fingerprint([job.key for job in fetches], content_hash(self._areas), code_of(action))
        output = f"{self.work}/index-{key}.json"
        return Job(
            name="split_release",
            adds_jobs=True,
            stage="release data",
            key=key,
            action=action,
            arguments={"data": self.paths, "groups": self._groups, "output": output},
            code=code_of(action),
            inputs=[job.outputs[0] for job in fetches],
            outputs=[output],
        )
