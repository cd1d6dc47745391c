"""The jobs that fetch the county data and build the region from them.

Each file is named after all that it depends on, so whatever was built on other data can never
pass for up to date. Runs share these files.
"""

from functools import cached_property

from noisewise._fingerprints import fingerprint
from noisewise.census.source import COUNTS, FILES, Source
from noisewise.pipeline.jobs import Job, code_of
from noisewise.pipeline.layout import REGIONS, RegionFolder

FETCHED = f"{REGIONS}/fetched"
STAGE = "county data"
_MATRICES = ("adjacency.csv", "adjacency.mtx", "adjacency_subregion.mtx", "adjacency.json")
_REST = ("counts.csv", "boundaries.geojson", "provenance.json")


class CountyData:
    """`fetches` has a job for each part of `source`; `adjacency` and `region` build on those."""

    def __init__(self, source: Source) -> None:
        self.source, self._name = source, source.name
        self.fetches = {part: self._fetch(part) for part in (*COUNTS, *FILES)}
        path = f"{REGIONS}/{self._name}"
        self.folder = RegionFolder(path, [f"{path}/{name}" for name in (*_REST, "adjacency.csv")])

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

    def _build(self, name: str, inputs: list[str], files: tuple[str, ...]) -> Job:
        action = f"noisewise.census.prepare:{name}"
        return Job(
            name=name,
            stage=STAGE,
            key=fingerprint(name, self._name),
            action=action,
            arguments={
                "kind": self.source.kind,
                "settings": self.source.settings,
                "fetched": {part: job.outputs[0] for part, job in self.fetches.items()},
                "folder": self.folder.path,
            },
            code=code_of(action),
            inputs=inputs,
            outputs=[f"{self.folder.path}/{file}" for file in files],
        )

    def _fetched(self, *parts: str) -> list[str]:
        return [self.fetches[part].outputs[0] for part in parts]

    @cached_property
    def adjacency(self) -> Job:
        """The job that writes the matrices, for the areas that have a 2010 count."""
        return self._build("build_adjacency", self._fetched("count_2010", "adjacency"), _MATRICES)

    @cached_property
    def region(self) -> Job:
        """The job that completes the region's folder."""
        inputs = [*self._fetched(*COUNTS, "boundaries"), *self.adjacency.outputs]
        return self._build("build_region", inputs, _REST)

    @property
    def jobs(self) -> list[Job]:
        """All of them."""
        return [*self.fetches.values(), self.adjacency, self.region]
