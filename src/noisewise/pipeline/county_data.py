"""The jobs that fetch the county data and build the region from them.

Each file is named after all that it depends on, so whatever was built on other data can never
pass for up to date. Runs share these files.
"""

from collections.abc import Mapping
from typing import NamedTuple

from noisewise._fingerprints import fingerprint
from noisewise.census.source import FILES, TRUTH, Source
from noisewise.pipeline.code import code_of
from noisewise.pipeline.jobs import Job
from noisewise.pipeline.layout import REGIONS, RegionFolder

FETCHED = f"{REGIONS}/fetched"
STAGE = "county data"
MATRICES = ("adjacency.csv", "adjacency.mtx", "adjacency_subregion.mtx", "adjacency.json")
COUNT_FILES = ("counts.csv", "provenance.json")


class RegionJobs(NamedTuple):
    """A region's folder, the job that writes its matrices, and the job that completes it."""

    folder: RegionFolder
    adjacency: Job
    region: Job


class CountyData:
    """`fetches` has a job for each part of `source`, and two regions are built on those.

    Tables and figures read `labelled`. Simulations read `unlabelled`, which has no boundaries and
    is not named after the labels, so that a change to those samples nothing.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.fetches = {part: self._fetch(part) for part in source.parts}
        fetched = {part: job.outputs[0] for part, job in self.fetches.items()}
        self.labelled = self._region(source.name, fetched)
        without_maps = {part: path for part, path in fetched.items() if part != "boundaries"}
        self.unlabelled = self._region(f"unlabelled/{source.unlabelled_name}", without_maps)

    def _fetch(self, part: str) -> Job:
        key = self.source.key(part)
        action = f"noisewise.census.fetch:{'fetch_file' if part in FILES else 'fetch_counts'}"
        output = f"{FETCHED}/{part}-{key}.json"
        arguments = {"kind": self.source.kind, "part": part, "settings": self.source.part(part)}
        return Job(
            name=f"fetch_{part}",
            stage=STAGE,
            key=key,
            action=action,
            arguments=arguments | {"output": output},
            code=code_of(action),
            outputs=[output],
        )

    def _region(self, name: str, fetched: Mapping[str, str]) -> RegionJobs:
        path = f"{REGIONS}/{name}"

        def build(step: str, inputs: list[str], files: tuple[str, ...]) -> Job:
            action = f"noisewise.census.prepare:{step}"
            source = {"kind": self.source.kind, "settings": self.source.settings}
            return Job(
                name=step,
                stage=STAGE,
                key=fingerprint(step, name),
                action=action,
                arguments={**source, "fetched": fetched, "folder": path},
                code=code_of(action),
                inputs=inputs,
                outputs=[f"{path}/{file}" for file in files],
            )

        first = [fetched[part] for part in (TRUTH, "adjacency") if part in fetched]
        adjacency = build("build_adjacency", first, MATRICES)
        others = [record for part, record in fetched.items() if part != "adjacency"]
        region = build("build_region", [*others, *adjacency.outputs], COUNT_FILES)
        folder = RegionFolder(path, [*region.outputs, adjacency.outputs[0]])
        return RegionJobs(folder, adjacency, region)

    def region_at(self, name: str) -> RegionJobs:
        """The region whose folder has this name."""
        regions = {each.folder.path: each for each in (self.labelled, self.unlabelled)}
        return regions[f"{REGIONS}/{name}"]

    @property
    def jobs(self) -> list[Job]:
        """All of them."""
        return [*self.fetches.values(), *self.labelled[1:], *self.unlabelled[1:]]
