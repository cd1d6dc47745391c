"""All the jobs of one run, from its config."""

import fcntl
import json
import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from noisewise._fingerprints import file_fingerprint, fingerprint
from noisewise.census.source import choose_source
from noisewise.census.wording import STAND_IN_NOTICE
from noisewise.errors import InputError
from noisewise.io.atomic import write_text
from noisewise.pipeline.batches import Study
from noisewise.pipeline.code import code_of
from noisewise.pipeline.county_data import CountyData
from noisewise.pipeline.jobs import Job, Record, read_record, versions
from noisewise.pipeline.layout import Layout
from noisewise.pipeline.planning import Planned, plans
from noisewise.pipeline.products import Paper
from noisewise.pipeline.provenance import describe_commit
from noisewise.pipeline.release.plan import Release

_PACKAGES = ("noisewise", "numpy", "scipy", "numba", "pandas", "matplotlib", "snakemake")
_TRUE_VALUES_NOTICE = """\
NOTE: The true values of data.files are copied to results/regions, and drawn in Irimata et al.'s
Figures 1, 2 and 4, which the report and `reference` include. For a confidential table, use
`evaluations`, whose results hold scores only."""
_TEMPLATES = Path(__file__).parent / "templates"


def _use_region(papers: Iterable[Paper]) -> bool:
    return any(paper.uses_region(product) for paper in papers for product in paper.products)


class Run:
    """Planning only reads, so a dry run changes nothing. `start` and `finish` write."""

    def __init__(self, config: Mapping[str, Any], root: Path) -> None:
        self._config = config
        self.layout, self.seed = Layout(config["run"]), config["seed"]
        self.data = CountyData(choose_source(config["data"]))
        self.region = self.data.labelled.folder
        self._region_is_new = not Path(self.region.path, "provenance.json").exists()
        self.release = Release(config["release"], config["data"]["api"], self.seed, self.layout)
        self._has_started, self._commit = False, describe_commit()
        published = root / "data" / "published"
        self.papers = [self._paper(each, published) for each in plans(config, self.data.source)]
        studies = [study for paper in self.papers for study in paper.studies.values()]
        self.studies = {study.name: study for study in studies}
        for study in studies:
            if (other := self.studies[study.name]) is not study:
                raise InputError(
                    f"{study.paper} and {other.paper} would both write {study.name}; rename one"
                )
        self.builds = [job for paper in self.papers for job in paper.builds]
        self.uses_region = _use_region(self.papers)

    def _paper(self, planned: Planned, published: Path) -> Paper:
        cells = defaultdict(list)
        for cell in planned.plan.cells:
            cells[cell.study].append(cell)
        studies = {
            name: Study(
                planned.name, name, own, self.seed, self.layout, self.data.unlabelled.folder
            )
            for name, own in cells.items()
        }
        name, heading, in_reference, plan = planned
        context = self.seed, self.layout, self.region, published
        return Paper(name, heading, in_reference, studies, plan.products, *context)

    def _summarising(
        self, name: str, action: str, outputs: Mapping[str, str], papers: Sequence[Paper]
    ) -> Job:
        """A job that reads every result of `papers`."""
        studies = [study for paper in papers for study in paper.studies.values()]
        earlier = [study.collection for study in studies]
        earlier += [job for paper in papers for job in paper.builds]
        about = {
            "run": self.layout.run,
            "seed": self.seed,
            "region": self.region.path if _use_region(papers) else None,
            "versions": versions(*_PACKAGES),
            "commit": self._commit,
            "headings": {paper.name: paper.heading for paper in papers},
            "files": {paper.name: paper.files for paper in papers},
        }
        contents = about | {
            "products": [paper.describe(each) for paper in papers for each in paper.products],
            "studies": [
                {
                    "paper": study.paper,
                    "study": study.study,
                    "replicates": [cell.replicates for cell in study.cells.values()],
                    "rows": study.collection.outputs[0],
                    "receipts": [job.receipt for job in study.batches.values()],
                }
                for study in studies
            ],
            "receipts": {
                paper.name: [job.receipt for job in earlier if job.paper == paper.name]
                for paper in papers
            },
        }
        templates = [file_fingerprint(path) for path in sorted(_TEMPLATES.glob("*.jinja"))]
        return Job(
            name=name,
            stage="report",
            seconds=5.0,
            key=fingerprint([job.key for job in earlier], code_of(action), templates, about),
            action=action,
            arguments={"contents": contents, **outputs},
            code=code_of(action),
            inputs=[path for job in earlier for path in (*job.outputs, job.receipt)],
            outputs=list(outputs.values()),
            receipt=self.layout.receipt(name),
        )

    @cached_property
    def report(self) -> Job:
        """The job that writes the report, the comparison and the record of resources."""
        files = {"page": "report.html", "comparison": "comparison.csv", "usage": "resources.csv"}
        outputs = {name: f"{self.layout.results}/{file}" for name, file in files.items()}
        action = "noisewise.pipeline.reporting:write_report"
        return self._summarising("report", action, outputs, self.papers)

    @cached_property
    def reference(self) -> Job:
        """The job that copies this run's results to the folders that are committed."""
        outputs = {name: f"{name}/reference/README.md" for name in ("results", "figures")}
        action = "noisewise.pipeline.snapshot:take_snapshot"
        public = [paper for paper in self.papers if paper.in_reference]
        job = self._summarising("reference", action, outputs, public)
        # Every run writes to the same folders, so they share one receipt.
        return replace(job, receipt="results/reference.json")

    @cached_property
    def first_batches(self) -> set[str]:
        """A batch of each paper. Run first, these compile different kernels side by side."""
        first: dict[str, str] = {}
        for study in self.studies.values():
            for job in study.batches.values():
                if job.paper not in first and not Path(job.receipt).exists():
                    first[job.paper] = job.key
        return set(first.values())

    @property
    def jobs(self) -> list[Job]:
        """Every job, in the order of the work."""
        studies = [
            job
            for study in self.studies.values()
            for job in (*study.batches.values(), study.collection)
        ]
        papers = [*self.data.jobs, *studies, *self.builds, self.report, self.reference]
        return [*papers, *self.release.jobs]

    def start(self) -> None:
        """Claim the run's folders, remove what is stale, and write the jobs' orders."""
        self._lock()
        jobs = self.jobs
        self._remove_stale({job.key for job in jobs})
        self.release.remove_stale()
        self._write_orders(jobs)
        self._write_config()
        self._has_started = True

    def plan_release_batches(self) -> None:
        """Called once the release's index is there, which may be before `start` or after it."""
        is_new = not self.release.batches
        self.release.plan_batches()
        if is_new and self._has_started:
            self._write_orders(self.release.jobs)

    def _write_config(self) -> None:
        """Every key with the value in force, in a file that repeats the run."""
        config = json.loads(json.dumps(self._config))  # YAML would abbreviate shared values.
        config["data"]["source"] = self.data.source.kind
        about = f"# noisewise {versions('noisewise')['noisewise']}, {self._commit}.\n"
        text = yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)
        write_text(f"{self.layout.results}/config.yaml", about + text)

    def _write_orders(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            Record(job).write(self.layout.order(job.key))

    def closing(self) -> list[str]:
        """What to say at the end, where it cannot scroll out of sight."""
        paragraphs = []
        record = Path(self.region.path, "provenance.json")
        if self.data.source.simulated:
            paragraphs += [STAND_IN_NOTICE] if self.uses_region and record.exists() else []
        elif self._region_is_new and record.exists():
            region = json.loads(record.read_bytes())
            sizes = f"{region['label']}: {region['areas']:,} areas, {region['edges']:,} edges"
            paragraphs.append("\n".join([f"{sizes}, in {record.parent}", *region["notes"]]))
        if self.data.source.kind == "files" and record.exists() and self.uses_region:
            paragraphs.append(_TRUE_VALUES_NOTICE)
        if self.report.is_done():
            paragraphs.append(f"Every figure and table is in {self.report.outputs[0]}")
        return paragraphs + (self.release.closing() if self.release.is_wanted else [])

    def finish(self) -> None:
        """Clear the orders away. After a failure they stay, so that a job can be run by hand."""
        shutil.rmtree(self.layout.orders, ignore_errors=True)

    def _lock(self) -> None:
        """Unlike Snakemake's own lock, this one ends with the process, so a killed run resumes."""
        path = Path(self.layout.lock)
        path.parent.mkdir(parents=True, exist_ok=True)
        self._held = path.open("w")
        try:
            fcntl.lockf(self._held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"another run is writing to {self.layout.results}") from None
        except OSError:
            pass  # This file system has no locks.

    def _remove_stale(self, current: set[str]) -> None:
        """Even if this run fails, no table from other settings is left to pass for its own."""
        papers = {"", *(paper.name for paper in self.papers)}
        for path in Path(self.layout.receipts).glob("*.json"):
            receipt = read_record(path)
            if not receipt or Path(receipt.job.receipt) != path:
                continue
            if receipt.job.paper in papers and receipt.job.key not in current:
                for file in (*receipt.job.outputs, receipt.job.receipt):
                    Path(file).unlink(missing_ok=True)
