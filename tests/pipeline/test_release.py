"""The target `release` through the real rules, on a simulated release and the mock server."""

import copy
import json
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
import warm_python
import yaml
from mock_census import KEY, MockCensus
from mock_release import SimulatedRelease

import noisewise
from noisewise.errors import InputError
from noisewise.pipeline.config import read_config, validate
from noisewise.pipeline.release import fetching, fitting
from noisewise.pipeline.run import Run

TRIBES = ["1706", "1723", "2120"]
FIT = {"chains": 2, "warmup": 100, "draws": 100}
RESULTS = Path("results/full/release")


class Folder:
    def __init__(self, path, repository, config):
        self.path, self._repository, self.config = path, repository, copy.deepcopy(config)
        self.release = self.config["release"]

    def run(self, *arguments, succeeds=True):
        """Run the target, and note which groups were fitted and how many batches were mapped."""
        before = self._logs()
        (self.path / "mine.yaml").write_text(yaml.safe_dump(self.config))
        command = [warm_python.executable(), "-m", "snakemake", "release", *arguments, "-c2"]
        command += ["-s", self._repository / "Snakefile", "--configfile", "mine.yaml"]
        run = subprocess.run(command, cwd=self.path, capture_output=True, text=True)
        self.output = run.stdout + run.stderr
        assert (run.returncode == 0) == succeeds, self.output
        logs = [path for path, _ in self._logs().items() - before.items()]
        fits = "".join(path.read_text() for path in logs if path.name.startswith("fit"))
        self.fitted = sorted(re.findall(r"^Group (\d+)$", fits, re.MULTILINE))
        self.mapped = sum(path.name.startswith("map") for path in logs)

    def _logs(self):
        return {path: path.stat().st_mtime_ns for path in self.path.glob("logs/*/release/*")}

    def estimates(self):
        return pd.read_parquet(self.path / RESULTS / "estimates.parquet")

    def levels(self):
        return pd.read_csv(self.path / RESULTS / "levels.csv", dtype=str).set_index("POPGROUP")

    def maps(self):
        return sorted(path.stem for path in self.path.glob("figures/full/release/*.png"))


@pytest.fixture(scope="module")
def simulated():
    return SimulatedRelease()


@pytest.fixture(scope="module")
def server():
    server = MockCensus()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CENSUS_API_KEY", KEY)
        patch.setenv("no_proxy", "127.0.0.1")
        yield server
    server.stop()


@pytest.fixture(scope="module")
def config(simulated, server):
    config = simulated.serve(server) | {"papers": ["klein"]}
    config["release"] |= {"fit": FIT, "batch_size": 2}
    return config


@pytest.fixture(scope="module")
def first(config, repository, tmp_path_factory):
    """The three tribes from the API, with the default covariates. Tests only read it."""
    folder = Folder(tmp_path_factory.mktemp("a release"), repository, config)
    folder.run()
    return folder


@pytest.fixture
def again(first, server, repository, tmp_path):
    shutil.copytree(first.path, tmp_path / "again")
    server.requests.clear()
    return Folder(tmp_path / "again", repository, first.config)


@pytest.fixture
def plan(config, repository, tmp_path, monkeypatch):
    """The target's jobs under a changed config, to be carried out in this process."""
    monkeypatch.chdir(tmp_path)

    def planned(**changes):
        Path("a.yaml").write_text(yaml.safe_dump(config))
        Path("b.yaml").write_text(yaml.safe_dump({"release": changes}))
        merged = read_config([repository / "config" / "config.yaml", "a.yaml", "b.yaml"])
        validate(merged, repository)
        return Run(merged, repository).release.data

    return planned


def by_hand(simulated, group, variable):
    columns = {"P1_001N": "population", variable: "major_race"}
    areas = simulated.census.rename(columns=columns).rename_axis("geoid").reset_index()
    with pytest.warns(noisewise.ConvergenceWarning):
        return noisewise.fit(
            simulated.rows,
            release="ddhca",
            only=[group],
            all_areas=areas,
            covariates="log1p(population), log1p(major_race)",
            seed=1,
            **FIT,
        ).predictions


def test_the_three_tribes_get_estimates_for_every_county_maps_and_a_report(first, simulated):
    assert first.fitted == first.maps() == first.levels().index.tolist() == TRIBES
    estimates = first.estimates()
    assert estimates.groupby("POPGROUP")["id"].agg(list).tolist() == [[*simulated.truth.index]] * 3
    assert estimates["observed"].isna().any()
    assert estimates["POPGROUP_LABEL"].str.endswith("(simulated)").all()
    own = estimates[estimates["POPGROUP"] == "1723"]
    assert own["mean"].tolist() == by_hand(simulated, "1723", "P3_004N")["mean"].tolist()
    table = pd.read_csv(first.path / RESULTS / "predictions.csv")
    assert table["mean"].to_numpy() == pytest.approx(estimates["mean"], rel=1e-5)
    assert "Choctaw alone (simulated)" in (first.path / RESULTS / "report.html").read_text()
    assert first.output.endswith(f"{RESULTS}/report.html\n")
    assert "3 of 3 groups did not converge" in first.output


def test_the_sources_are_recorded_without_the_key_and_apart_from_the_papers(first):
    sources = json.loads((first.path / RESULTS / "sources.json").read_text())
    assert sum("POPGROUP=2120" in each["url"] for each in sources["counts"]) == 3
    files = [path for path in first.path.rglob("*") if path.is_file()]
    assert not [path for path in files if KEY.encode() in path.read_bytes()]
    assert [path.name for path in first.path.glob("data/raw/*")] == ["release"]
    assert not (first.path / "results/full/rows").exists()


def test_adding_a_group_fetches_fits_and_maps_that_group_alone(again, first, server, simulated):
    again.run()
    assert "Nothing to be done" in again.output
    again.release["groups"] = [*TRIBES, 3822, 1003]  # The last has no published count.
    again.run()
    assert (again.fitted, again.mapped) == (["1003", "3822"], 1)
    asked = {re.search(r"POPGROUP=(\d+)", path)[1] for path in server.requests}
    assert asked == {"1003", "1114", "3822"}  # The first is counted alone, and has a twin.
    assert again.maps() == [*TRIBES, "3822"]
    assert again.levels().loc["1003", "status"] == "failed"
    assert "1 of 5 groups failed" in again.output
    estimates = again.estimates()
    pd.testing.assert_frame_equal(estimates[:120], first.estimates())
    assert (
        estimates["mean"][120:].tolist() == by_hand(simulated, "3822", "P6_005N")["mean"].tolist()
    )

    again.release["groups"] = ["1723"]
    shutil.rmtree(again.path / ".snakemake")
    again.run()
    assert (again.fitted, again.mapped, again.maps()) == ([], 0, ["1723"])
    assert set(again.estimates()["POPGROUP"]) == {"1723"}


def test_a_failure_leaves_nothing_stale_and_going_back_fits_nothing(again, first):
    again.release["covariates"] = "log1p(populaton)"
    shutil.rmtree(again.path / ".snakemake")
    again.run(succeeds=False)
    assert re.search("no group could be fitted.*populaton", again.output)
    assert not [*again.path.glob(f"{RESULTS}/*"), *again.maps()]
    del again.release["covariates"]
    again.run()
    assert not again.fitted
    pd.testing.assert_frame_equal(again.estimates(), first.estimates())


def test_a_group_added_to_a_user_s_file_reruns_alone(config, server, repository, tmp_path):
    simulated, folder = SimulatedRelease(), Folder(tmp_path, repository, config)
    rows, simulated.rows = simulated.rows, simulated.rows.query("POPGROUP == '1706'")
    folder.release |= simulated.write(tmp_path) | {"groups": "all", "states": None, "maps": False}
    server.requests.clear()
    folder.run()
    assert folder.fitted == ["1706"]
    simulated.rows = rows.query("POPGROUP < '2000'").iloc[::-1]
    simulated.write(tmp_path)
    folder.run()
    assert folder.fitted == ["1723"]
    assert folder.levels().index.tolist() == ["1706", "1723"]
    assert not server.requests


def test_the_bulk_file_needs_no_key_and_gives_the_api_s_cells(plan, first, monkeypatch):
    monkeypatch.delenv("CENSUS_API_KEY")
    job = plan(source="bulk").counts
    fetching.fetch_counts(**job.arguments)
    (from_api,) = first.path.glob("results/full/work/release/counts-*")
    bulk, api = (pd.read_parquet(path) for path in (job.outputs[0], from_api))
    pd.testing.assert_frame_equal(*(rows.drop(columns="POPGROUP_LABEL") for rows in (bulk, api)))


def test_a_covariate_s_label_is_checked(plan):
    job = plan(census={"variables": {"aian_alone": {"variable": "P3_005N"}}}).covariates
    with pytest.raises(InputError, match=r"variables\.aian_alone: P3_005N is 'Asian alone'"):
        fetching.fetch_covariates(**job.arguments)


def test_a_fit_that_ran_out_of_memory_is_not_stored_as_done(first, monkeypatch, tmp_path):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr("noisewise.analysis.running.Job.sample", exhausted)
    monkeypatch.chdir(first.path)
    receipt = next(first.path.glob("results/full/work/release/batches/*.json"))
    arguments = json.loads(receipt.read_text())["job"]["arguments"]
    with pytest.raises(InputError, match="MemoryError"):
        fitting.fit_groups(**arguments | {"output": tmp_path / "batch.zip"})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"groups": "al"}, "release.groups: 'all' was expected"),
        ({"groups": ["Cherokee"]}, "release.groups: 'Cherokee' is not the code"),
        ({"name": "dhc"}, "release.name: must be one of ddhca"),
        ({"groups": "all", "source": "api"}, "release.source: all groups come only from the bulk"),
        ({"file": "absent.csv"}, "release.file: there is no file absent.csv"),
        ({"areas": "a.yaml", "states": None}, "release.covariates: say which columns"),
        ({"fit": {"draw": 5}}, "release.fit.draw: is unknown; did you mean draws?"),
    ],
)
def test_a_mistake_is_named(plan, changes, message):
    with pytest.raises(InputError, match=message):
        fetching.fetch_counts(**plan(**changes).counts.arguments)
