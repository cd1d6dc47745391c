import json
import signal
import subprocess
import sys

import pandas as pd
import pytest
from fit_tables import SCALE, noisy_table, write_squares

import noisewise
from noisewise.analysis.running import Job
from noisewise.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::noisewise.ConvergenceWarning")

YEARS = ["2000", "2010", "2020"]
LONG = pd.concat(
    [noisy_table(seed).assign(year=year) for seed, year in enumerate(YEARS)], ignore_index=True
)
SHORT = {"mechanism": "double-geometric", "scale": SCALE, "chains": 2, "warmup": 50, "draws": 20}
SHORT |= {"id": "geoid", "by": "year", "threads": 1}
# The command, which sends itself a signal as it starts on the last level.
DOOMED = """
import os, sys
from noisewise.analysis.running import Job
from noisewise.cli import main
sample = Job.sample
def doomed(job, prepared, level, *rest):
    if level == "2020":
        os.kill(os.getpid(), int(sys.argv[1]))
    return sample(job, prepared, level, *rest)
Job.sample = doomed
main(sys.argv[2:])
"""


@pytest.fixture
def sampled(monkeypatch):
    """The levels that have been sampled."""
    sample, levels = Job.sample, []

    def watched(job, prepared, level, *rest):
        levels.append(level)
        return sample(job, prepared, level, *rest)

    monkeypatch.setattr(Job, "sample", watched)
    return levels


def command(folder, out="out"):
    LONG.to_csv(folder / "long.csv", index=False)
    words = ["fit", str(folder / "long.csv"), "--outcome", "z", "--out", str(folder / out)]
    return words + [f"--{key}={value}" for key, value in SHORT.items()]


def by_year(folder, data=LONG, **keywords):
    return noisewise.fit(data, "z", checkpoint=folder, **SHORT | keywords)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_killed_command_resumes_with_the_same_results(tmp_path, sampled, name):
    number = getattr(signal, name)
    words = [sys.executable, "-c", DOOMED, str(int(number)), *command(tmp_path)]
    assert subprocess.run(words, check=False).returncode
    assert not (tmp_path / "out/run.json").exists()
    assert main(command(tmp_path)) == 0
    assert sampled == ["2020"]
    assert not (tmp_path / "out/unfinished").exists()
    seed = json.loads((tmp_path / "out/run.json").read_bytes())["settings"]["seed"]
    assert main([*command(tmp_path, "unbroken"), f"--seed={seed}"]) == 0
    tables = sorted((tmp_path / "unbroken").glob("*.csv"))
    assert len(tables) == 5
    for path in tables:
        assert (tmp_path / "out" / path.name).read_bytes() == path.read_bytes()


def test_only_what_has_changed_is_fitted_again(tmp_path, sampled):
    def refitted(data=LONG, **keywords):
        sampled.clear()
        by_year(tmp_path, data, **keywords)
        return sampled

    assert refitted() == YEARS
    assert refitted(threads=2, only="2010,2020") == []
    assert refitted(LONG.assign(z=LONG["z"] + (LONG.index == 70))) == ["2010"]
    changes = [{"seed": 5}, {"scale": 3}, {"level": 0.9}, {"keep_draws": True}, {"draws": 21}]
    for change in (*changes, {"covariates": "x"}, {"aggregate": "region"}):
        assert refitted(only="2000", **change) == ["2000"]
    assert refitted(LONG.assign(x=LONG["x"] ** 2), only="2000", covariates="x") == ["2000"]


def test_a_resumed_level_has_its_draws_and_its_map(tmp_path, sampled):
    keywords = {"only": "2000", "keep_draws": True}
    first = by_year(tmp_path / "kept", **keywords)["2000"]
    squares = write_squares(LONG["geoid"][:64], tmp_path / "map.geojson")
    again = by_year(tmp_path / "kept", boundaries=squares, **keywords)["2000"]
    assert sampled == ["2000"]
    assert (again.latent_draws == first.latent_draws).all()
    assert len(again._outlines) == 64


def test_a_damaged_or_interrupted_level_is_fitted_again(tmp_path, sampled, monkeypatch):
    by_year(tmp_path, only="2000")
    (path,) = tmp_path.glob("*.npz")
    path.write_bytes(path.read_bytes()[:-100])
    sample = Job.sample

    def cut_short(*arguments):
        result = sample(*arguments)
        result.run["stopped"] = "interrupt"
        return result

    with monkeypatch.context() as patch:
        patch.setattr(Job, "sample", cut_short)
        by_year(tmp_path, only="2000")
    by_year(tmp_path, only="2000")
    by_year(tmp_path, only="2000")
    assert sampled == ["2000"] * 3


def test_another_commands_levels_are_left(tmp_path, sampled, capsys):
    by_year(tmp_path / "out/unfinished", seed=1, only="2000")
    assert main([*command(tmp_path), "--seed=2", "--only=2000", "--no-report"]) == 0
    assert len(list((tmp_path / "out/unfinished").iterdir())) == 1
    assert "another run's levels" in capsys.readouterr().out


def test_a_folder_that_cannot_be_written_stops_no_fit(tmp_path, caplog):
    (tmp_path / "file").touch()
    assert list(by_year(tmp_path / "file")) == YEARS
    assert caplog.text.count("could not be resumed") == 1


def test_a_single_fit_has_no_levels_to_keep(tmp_path):
    with pytest.raises(noisewise.InputError, match="by or release"):
        by_year(tmp_path, by=None)
