"""Dividing a study into jobs.

A replicate's rows depend on its cell's key and its number alone. So the batches already on disk
are used whatever their size, and only the replicates that none of them holds are given out.
"""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from noisewise._fingerprints import fingerprint
from noisewise.pipeline.code import code_of
from noisewise.pipeline.jobs import FORMAT_VERSION, Job, checksums, finished_batches, versions
from noisewise.pipeline.layout import Layout, RegionFolder
from noisewise.studies.plan import Cell

# A cell's key, and some of its replicates.
Slice = tuple[str, range]
_FULL_BATCH_SECONDS = 30.0  # what a cell's `batch_size` aims at


def _gaps(replicates: int, done: Iterable[range]) -> Iterator[range]:
    start = 0
    for held in [*sorted(done, key=lambda held: held.start), range(replicates, replicates)]:
        if gap := range(start, min(held.start, replicates)):
            yield gap
        start = max(start, held.stop)


def _paths(cell: Cell) -> dict[str, str]:
    return {role: os.path.expanduser(path) for role, path in cell.files.items()}


@dataclass(frozen=True)
class Study:
    """The cells that share a study's name, and the jobs that simulate and collect them."""

    paper: str
    study: str
    planned: Sequence[Cell]
    seed: int
    layout: Layout
    region: RegionFolder

    @property
    def name(self) -> str:
        """Unique within a run."""
        return f"{self.paper}_{self.study}"

    @property
    def stage(self) -> str:
        """How the progress display names it."""
        return f"{self.paper} {self.study}".replace("_", " ")

    @property
    def uses_region(self) -> bool:
        """Whether any cell reads the county data."""
        return any(cell.uses_region for cell in self.planned)

    @cached_property
    def files(self) -> dict[str, str]:
        """The checksum of each file that a cell reads, by its path."""
        roles = {path: role for cell in self.planned for role, path in _paths(cell).items()}
        return {path: checksums({role: path}, self.paper)[role] for path, role in roles.items()}

    @cached_property
    def _keys(self) -> list[str]:
        """For each planned cell, a hash of all that its rows depend on."""
        libraries = versions("numpy", "scipy", "numba")
        return [
            fingerprint(FORMAT_VERSION, self._shared(cell), cell.labels, cell.settings, libraries)
            for cell in self.planned
        ]

    @cached_property
    def cells(self) -> dict[str, Cell]:
        """The cells by key. Those that differ only in their names are simulated once."""
        cells: dict[str, Cell] = {}
        for key, cell in zip(self._keys, self.planned, strict=True):
            if key not in cells or cells[key].replicates < cell.replicates:
                cells[key] = cell
        return cells

    def _shared(self, cell: Cell) -> dict[str, Any]:
        """What the cells of one batch have in common, so that they go stale together."""
        return {
            "simulate": cell.simulate,
            "code": code_of(cell.simulate, samples=True),
            "seed": self.seed,
            "region": self.region.path if cell.uses_region else None,
            "checksums": {role: self.files[path] for role, path in _paths(cell).items()},
        }

    @cached_property
    def batches(self) -> dict[str, Job]:
        """By key, the jobs that between them hold every replicate: finished ones, then new ones."""
        jobs, done = [], defaultdict(list)
        for job in finished_batches(f"{self.layout.batches}/{self.name}"):
            wanted = [
                part
                for part in job.arguments["slices"]
                if part["cell"] in self.cells
                and part["start"] < self.cells[part["cell"]].replicates
            ]
            for part in wanted:
                done[part["cell"]].append(range(part["start"], part["stop"]))
            if wanted:  # Its files may have moved since.
                files = _paths(self.cells[wanted[0]["cell"]])
                jobs.append(replace(job, arguments={**job.arguments, "files": files}))
        missing = [
            (key, gap[start : start + cell.batch_size])
            for key, cell in self.cells.items()
            for gap in _gaps(cell.replicates, done[key])
            for start in range(0, len(gap), cell.batch_size)
        ]
        jobs += map(self._batch, self._pack(missing))
        return {job.key: job for job in jobs}

    def _pack(self, slices: Iterable[Slice]) -> list[list[Slice]]:
        """Let small slices share a job, since a job costs a second or two to start."""
        packs: list[list[Slice]] = []
        filling: dict[str, tuple[list[Slice], Fraction]] = {}
        for key, replicates in slices:
            cell = self.cells[key]
            kind, share = (
                fingerprint(self._shared(cell)),
                Fraction(len(replicates), cell.batch_size),
            )
            pack, room = filling.get(kind, ([], Fraction(0)))
            if share > room:
                pack, room = [], Fraction(1)
                packs.append(pack)
            pack.append((key, replicates))
            filling[kind] = pack, room - share
        return packs

    def _batch(self, pack: Sequence[Slice]) -> Job:
        slices = [
            {
                "cell": key,
                "labels": dict(self.cells[key].labels),
                "names": dict(self.cells[key].names),
                "settings": dict(self.cells[key].settings),
                "start": replicates.start,
                "stop": replicates.stop,
            }
            for key, replicates in pack
        ]
        first = self.cells[pack[0][0]]
        shared = self._shared(first) | {"files": _paths(first)}
        code = shared.pop("code")
        key = fingerprint(self.name, [(cell, part.start, part.stop) for cell, part in pack])
        stem = f"{self.layout.batches}/{self.name}/{key}"
        share = sum(len(replicates) / self.cells[cell].batch_size for cell, replicates in pack)
        return Job(
            name=self.name,
            paper=self.paper,
            stage=self.stage,
            seconds=Job.seconds + share * _FULL_BATCH_SECONDS,
            key=key,
            action="noisewise.pipeline.simulating:simulate_batch",
            arguments={**shared, "study": self.name, "slices": slices, "output": f"{stem}.zip"},
            code=code,
            samples=True,
            inputs=self.region.files if shared["region"] else [],
            outputs=[f"{stem}.zip"],
            receipt=f"{stem}.json",
        )

    @cached_property
    def collection(self) -> Job:
        """The job that gathers the batches into one file of rows."""
        action = "noisewise.pipeline.simulating:collect_rows"
        cells = [
            {"cell": key, "labels": {**cell.labels, **cell.names}, "replicates": cell.replicates}
            for key, cell in zip(self._keys, self.planned, strict=True)
        ]
        batches = sorted(job.outputs[0] for job in self.batches.values())
        output = f"{self.layout.results}/rows/{self.name}.parquet"
        return Job(
            name=self.name,
            paper=self.paper,
            stage=self.stage,
            key=fingerprint(self.name, cells, code_of(action)),
            action=action,
            arguments={"cells": cells, "batches": batches, "output": output},
            code=code_of(action),
            inputs=batches,
            outputs=[output],
            receipt=self.layout.receipt(f"collect_{self.name}"),
        )
