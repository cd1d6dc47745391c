"""The real Snakemake rules, against the mock server."""

import shutil
import subprocess
from pathlib import Path

import pytest
import warm_python
import yaml
from mock_census import COUNTIES, KEY

from noisewise.census.region import read_region


@pytest.fixture
def snakemake(repository):
    def run(data, *arguments):
        Path("data.yaml").write_text(yaml.safe_dump({"data": data}))
        command = ["prepare_region", "-s", repository / "Snakefile", "--cores", "2", *arguments]
        command += ["--configfile", repository / "config" / "tiny.yaml", "data.yaml"]
        return subprocess.run(
            [warm_python.executable(), "-m", "snakemake", *command],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    return run


def regions():
    return [path.parent for path in Path().glob("results/regions/*/provenance.json")]


def assert_key_is_nowhere(*runs):
    assert not any(KEY in run.stdout for run in runs)
    files = [path for path in Path().rglob("*") if path.is_file()]
    assert any(".snakemake" in path.parts for path in files)
    assert not [path for path in files if KEY.encode() in path.read_bytes() or KEY in str(path)]


def test_download_then_rebuild_without_key_or_network(config, server, snakemake, monkeypatch):
    server.faults.append((400, f"error: bad request with key={KEY}".encode()))
    failed = snakemake(config, "--printshellcmds")
    assert failed.returncode != 0
    assert "status 400" in failed.stdout
    assert "Traceback" not in failed.stdout
    assert not regions()

    server.requests.clear()
    downloaded = snakemake(config, "--printshellcmds")
    assert downloaded.returncode == 0, downloaded.stdout
    assert len(server.requests) == 2, "only the failed year's two states are still to come"
    assert "count_acs stands in for count_2000 in 08014" in downloaded.stdout
    assert_key_is_nowhere(failed, downloaded)

    server.requests.clear()
    monkeypatch.delenv("CENSUS_API_KEY")
    shutil.rmtree("results")
    assert snakemake(config).returncode == 0
    assert not server.requests
    region = read_region(*regions())
    assert (region.areas, region.provenance["source"]) == (COUNTIES, "api")


def test_own_files_rerun_only_when_their_content_changes(own_files, server, snakemake):
    first = snakemake(own_files)
    assert first.returncode == 0, first.stdout
    assert read_region(*regions()).counts["a"]["count_2010"].tolist() == [10, 20, 30, 40, 50, 60]
    own_files["files"]["adjacency"] = str(Path("edges.csv").rename("moved.csv"))
    assert "Nothing to be done" in snakemake(own_files).stdout
    Path("moved.csv").write_text("40001,40002\n")
    assert snakemake(own_files).returncode == 0
    assert len(regions()) == 2
    assert not server.requests


def test_each_fetch_reruns_alone_and_keeps_its_download(config, server, snakemake):
    def fetched():
        return {path.name: path.stat().st_mtime_ns for path in Path().glob("**/fetched/*.json")}

    def refetched(*arguments):
        before = fetched()
        server.requests.clear()
        run = snakemake(config, *arguments)
        assert run.returncode == 0, run.stdout
        return sorted(name.partition("-")[0] for name, _ in fetched().items() - before.items())

    assert refetched() == ["adjacency", "boundaries", "count_2000", "count_2010", "count_acs"]
    config["api"]["adjacency_url"] += "?newer"
    assert refetched() == ["adjacency"]
    assert server.requests == ["/adjacency.txt?newer"]
    config["api"]["groups"]["sioux"]["accept_labels"] = {"count_2000": "Lakota"}
    assert refetched("--forcerun", "fetch_boundaries") == ["boundaries", "count_2000"]
    assert not server.requests


def test_runs_share_a_region(own_files, snakemake):
    assert snakemake(own_files).returncode == 0
    assert "Nothing to be done" in snakemake(own_files, "--config", "run=other").stdout
