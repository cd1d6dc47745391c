from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisewise.pipeline.__main__ import main
from noisewise.pipeline.batches import Study
from noisewise.pipeline.jobs import Job, Record, Usage
from noisewise.pipeline.layout import Layout, RegionFolder
from noisewise.studies.plan import Cell


def study(epsilons, replicates, batch_size):
    cells = [
        Cell("s", {"epsilon": epsilon}, {}, "noisewise.errors:f", replicates, batch_size)
        for epsilon in epsilons
    ]
    return Study("paper", "s", cells, 1, Layout("run"), RegionFolder("region", []))


def tasks(job):
    return [
        (part["labels"]["epsilon"], replicate)
        for part in job.arguments["slices"]
        for replicate in range(part["start"], part["stop"])
    ]


CONFIGS = st.tuples(st.sets(st.integers(1, 4), min_size=1), st.integers(1, 12), st.integers(1, 20))


@settings(max_examples=40)
@given(st.lists(CONFIGS, min_size=1, max_size=4), st.randoms(use_true_random=False))
def test_whatever_came_before_each_replicate_is_run_once(tmp_path_factory, configs, random):
    done = []
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("run"))
        for epsilons, replicates, batch_size in configs:
            jobs = study(epsilons, replicates, batch_size).batches.values()
            wanted = {(epsilon, each) for epsilon in epsilons for each in range(replicates)}
            assert wanted <= {task for job in jobs for task in tasks(job)}
            new = [job for job in jobs if not job.is_done()]
            assert sorted(task for job in new for task in tasks(job)) == sorted(wanted - set(done))
            assert all(len(tasks(job)) <= batch_size for job in new)
            for job in new:
                if random.random() < 0.7:  # The others fail.
                    Record(job, Usage(1, 1, 1)).write(job.receipt)
                    Path(job.outputs[0]).touch()
                    done += tasks(job)


def test_small_cells_share_jobs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(study(range(100), replicates=2, batch_size=100).batches) == 2


def test_a_job_refuses_code_that_changed_after_planning(tmp_path, capsys):
    receipt = tmp_path / "receipt.json"
    job = Job("", "", "os:getcwd", {}, {"noisewise.errors": "old"}, [], receipt=str(receipt))
    Record(job).write(tmp_path / "order.json")
    assert main(str(tmp_path / "order.json")) == 2
    assert "changed during the run" in capsys.readouterr().err
    assert not receipt.exists()
