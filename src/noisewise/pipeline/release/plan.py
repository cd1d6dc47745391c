"""The jobs of the target `release`.

Which groups there are, and what each one's data are, is known only once they have been fetched. So
`data.split` writes an index with a hash of each group's data, from which batches are planned.
Nothing is hashed until Snakemake asks, so other targets pay nothing for this one.
"""

import json
import shutil
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from noisewise._fingerprints import file_fingerprint, fingerprint
from noisewise.pipeline.code import code_of
from noisewise.pipeline.jobs import Job, finished_batches, versions
from noisewise.pipeline.layout import Layout
from noisewise.pipeline.release.data import ReleaseData, content_hash

_PACKAGE = "noisewise.pipeline.release"
_FIT = f"{_PACKAGE}.fitting:fit_groups"
_MAP = f"{_PACKAGE}.mapping:map_groups"
_DEFAULT_TERMS = "log1p(population), log1p(major_race)"
_FILES = ("report.html", "estimates.parquet", "predictions.csv", "levels.csv", "run.json")
_REPORT_SOURCES = Path(__file__).parents[2] / "analysis" / "outputs"
_GROUP_SECONDS, _MAP_SECONDS = 8.0, 1.5


class Release:
    """`settings` is the config's `release` section, and `api` its `data.api`."""

    def __init__(
        self, settings: Mapping[str, Any], api: Mapping[str, Any], seed: int, layout: Layout
    ) -> None:
        self._settings, self._seed = settings, seed
        self.work = f"{layout.results}/work/release"
        self.folder, self.figures = f"{layout.results}/release", f"{layout.figures}/release"
        self.outputs = [f"{self.folder}/{name}" for name in _FILES]
        self.receipt = f"{self.work}/merge.json"
        self.data = ReleaseData(settings, api, self.work)
        self.batches: list[Job] = []
        self.maps: list[Job] = []

    @property
    def is_wanted(self) -> bool:
        """Whether Snakemake has asked for any of these jobs."""
        return "counts" in vars(self.data)

    @cached_property
    def _keywords(self) -> dict[str, Any]:
        terms = self._settings["covariates"]
        terms = _DEFAULT_TERMS if terms is None else terms or None
        return {**self._settings["fit"], "covariates": terms, "seed": self._seed}

    @cached_property
    def _model_key(self) -> str:
        """A hash of all that a group's fit depends on, but for its data."""
        libraries = versions("numpy", "scipy", "numba")
        return fingerprint(
            self._keywords,
            content_hash(self.data.adjacency),
            code_of(_FIT, samples=True),
            libraries,
        )

    @cached_property
    def _map_key(self) -> str:
        return fingerprint(self.data.outlines_key, code_of(_MAP), versions("matplotlib"))

    def plan_batches(self) -> None:
        """From the index, set `batches` and `maps`: finished ones, then new ones for the rest."""
        if self.batches:
            return
        index = json.loads(Path(self.data.split.outputs[0]).read_bytes())
        missing = {f"{data}-{self._model_key}": group for group, data in index.items()}
        for job in finished_batches(f"{self.work}/batches"):
            if [missing.pop(key) for key in job.arguments["groups"] if key in missing]:
                self.batches.append(job)
        keys, size = list(missing), self._settings["batch_size"]
        for start in range(0, len(keys), size):
            self.batches.append(self._batch({k: missing[k] for k in keys[start : start + size]}))
        self.maps = list(map(self._map, self.batches)) if self.data.has_maps else []

    def _batch(self, groups: Mapping[str, str]) -> Job:
        key = fingerprint(groups)
        stem = f"{self.work}/batches/{key}"
        return Job(
            name="fit_release",
            stage="release fits",
            seconds=Job.seconds + len(groups) * _GROUP_SECONDS,
            key=key,
            action=_FIT,
            samples=True,
            arguments={
                "groups": groups,
                "data": self.data.paths,
                "keywords": self._keywords | {"adjacency": self.data.adjacency},
                "output": f"{stem}.zip",
            },
            code=code_of(_FIT, samples=True),
            outputs=[f"{stem}.zip"],
            receipt=f"{stem}.json",
        )

    def _map(self, batch: Job) -> Job:
        key = f"{batch.key}-{self._map_key}"
        output = f"{self.work}/maps/{key}.zip"
        return Job(
            name="map_release",
            stage="release maps",
            seconds=Job.seconds + len(batch.arguments["groups"]) * _MAP_SECONDS,
            key=key,
            action=_MAP,
            arguments={
                "batch": batch.outputs[0],
                "boundaries": self.data.outlines,
                "output": output,
            },
            code=code_of(_MAP),
            outputs=[output],
        )

    @property
    def fetched_outlines(self) -> Sequence[str]:
        """What the jobs that draw must wait for."""
        return self.data.boundaries.outputs if self.data.boundaries else []

    @property
    def merge(self) -> Job:
        """The job that writes the results. Its inputs are whole once the batches are planned."""
        action = f"{_PACKAGE}.merging:merge_groups"
        templates = [path for path in _REPORT_SOURCES.rglob("*.*") if ".py" not in path.suffix]
        key = fingerprint(
            self.data.split.key,
            self._model_key,
            self.data.has_maps and self._map_key,
            code_of(action),
            list(map(file_fingerprint, sorted(templates))),
        )
        batches, maps = ([job.outputs[0] for job in jobs] for jobs in (self.batches, self.maps))
        return Job(
            name="merge_release",
            stage="release report",
            seconds=10.0,
            key=key,
            action=action,
            arguments={
                "index": self.data.split.outputs[0],
                "model": self._model_key,
                "batches": batches,
                "maps": maps,
                "data": self.data.paths,
                "boundaries": self.data.outlines,
                "folder": self.folder,
                "figures": self.figures,
            },
            code=code_of(action),
            inputs=[*self.data.split.outputs, *sorted(batches), *sorted(maps)],
            outputs=self.outputs,
            receipt=self.receipt,
        )

    @property
    def jobs(self) -> list[Job]:
        """Those that are planned so far."""
        if not self.is_wanted:
            return []
        first = [self.data.counts, self.data.covariates, self.data.boundaries, self.data.split]
        return [*filter(None, first), *self.batches, *self.maps, self.merge]

    def remove_stale(self) -> None:
        """Even if this run fails, no result from other settings is left to pass for its own."""
        if self.is_wanted and not self.merge.is_done():
            for folder in (self.folder, self.figures):
                shutil.rmtree(folder, ignore_errors=True)
            Path(self.receipt).unlink(missing_ok=True)

    def closing(self) -> list[str]:
        """What to say at the end."""
        if not (self.merge.is_done() and Path(self.folder, "run.json").exists()):
            return []
        run = json.loads(Path(self.folder, "run.json").read_bytes())
        troubles = {"failed": run["failed_levels"], "did not converge": run["unconverged_levels"]}
        lines = [
            f"{len(groups):,} of {len(run['levels']):,} groups {what}; see levels.csv."
            for what, groups in troubles.items()
            if groups
        ]
        return ["\n".join([*lines, f"The release's estimates are in {self.outputs[0]}"])]
