import copy
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
import warm_python
import yaml

AREAS = [f"4000{digit}" for digit in range(1, 7)]
TOY = {
    "run": "toy",
    "papers": ["toy"],
    "data": {
        "files": {
            "counts": "counts.csv",
            "adjacency": "edges.csv",
            "boundaries": "areas.geojson",
            "groups": ["aian"],
        }
    },
    "toy": {
        "batch_size": 8,
        "values": "values.txt",
        "studies": {
            "compiled": {"prior": 0, "epsilons": [0.1, 0.5], "replicates": 3},
            "counties": {"prior": 0, "epsilons": [1], "replicates": 3},
        },
    },
}


class Project:
    """A copy of the workflow and the package, with the toy paper, whose code a test may edit."""

    def __init__(self, folder, cache):
        self.folder, self.cache, self.config = folder, cache, copy.deepcopy(TOY)
        self.studies = self.config["toy"]["studies"]
        self.results = folder / "results" / "toy"

    def start(self, *arguments, cores=1, output=subprocess.PIPE):
        (self.folder / "toy.yaml").write_text(yaml.safe_dump(self.config))
        (self.folder / "simulated.txt").write_text("")
        environment = {"PYTHONPATH": str(self.folder / "src"), "NOISEWISE_CACHE_DIR": self.cache}
        snakemake = [warm_python.executable(), "-m", "snakemake"]
        return subprocess.Popen(
            [*snakemake, *arguments, f"-c{cores}", "--configfile=toy.yaml"],
            cwd=self.folder,
            env=os.environ | environment,
            stdout=output,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, cores=1, succeeds=True):
        """Run Snakemake, and note which jobs it finished and which replicates they simulated."""
        before = self._receipts()
        process = self.start(*arguments, cores=cores)
        self.output, _ = process.communicate()
        assert (process.returncode == 0) == succeeds, self.output
        finished = self._receipts().items() - before.items()
        self.jobs = sorted(path.stem for path, _ in finished if path.parent.name == "receipts")
        self.simulated = sorted(self.read("simulated.txt").splitlines())

    def _receipts(self):
        return {path: path.stat().st_mtime_ns for path in self.results.glob("work/**/*.json")}

    def read(self, name):
        return (self.folder / name).read_text()

    def edit(self, name, old, new):
        assert old in self.read(name)
        (self.folder / name).write_text(self.read(name).replace(old, new))

    def products(self):
        """Every file that must not depend on how the run was carried out."""
        patterns = (
            "results/toy/tables/*",
            "results/toy/rows/*",
            "**/comparison.csv",
            "figures/*/*",
        )
        return {
            path.name: path.read_bytes() for each in patterns for path in self.folder.glob(each)
        }


def write_inputs(folder):
    rows = "".join(f"{area},10,9,8\n" for area in AREAS)
    (folder / "counts.csv").write_text(f"geoid,aian_2010,aian_2000,aian_nh_acs2009\n{rows}")
    (folder / "edges.csv").write_text("".join(f"{AREAS[0]},{area}\n" for area in AREAS[1:]))
    features = [
        {
            "type": "Feature",
            "properties": {"geoid": area},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x, 1], [x, 0]]]},
        }
        for x, area in enumerate(AREAS)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (folder / "areas.geojson").write_text(json.dumps(collection))
    (folder / "values.txt").write_text("200.125")


@pytest.fixture(scope="session")
def finished(repository, tmp_path_factory):
    """The toy paper, run once. Tests only read it."""
    folder = tmp_path_factory.mktemp("a project")
    for name in ("workflow", "config", "profiles", "data/published", "src"):
        shutil.copytree(repository / name, folder / name)
    shutil.copy(repository / "Snakefile", folder)
    shutil.copytree(Path(__file__).parent / "toy", folder / "src/noisewise/studies/toy")
    (folder / "workflow/schemas/toy.schema.yaml").write_text("type: object\n")
    write_inputs(folder)
    project = Project(folder, str(tmp_path_factory.mktemp("cache")))
    project.run()
    return project


@pytest.fixture
def project(finished, tmp_path):
    """A copy of the finished project, to change and run again."""
    shutil.copytree(finished.folder, tmp_path / "a project")
    return Project(tmp_path / "a project", finished.cache)
