import pytest

from noisewise.pipeline.display import cause_of_failure
from noisewise.pipeline.jobs import Job
from noisewise.pipeline.progress import Progress, Stage


def expecting(*stages):
    progress = Progress()
    progress.expect(
        {n: Job("", "", "", {}, {}, [], stage=name, seconds=30) for n, name in enumerate(stages)}
    )
    return progress


def test_the_time_left_follows_the_pace_and_the_cores():
    progress = expecting(*["slow"] * 100)
    assert progress.seconds_left(0) == 3000
    for pair in range(25):  # Two at a time, each taking three times as long as planned.
        for number in (2 * pair, 2 * pair + 1):
            progress.start(number, 90 * pair)
        for number in (2 * pair, 2 * pair + 1):
            progress.finish(number, 90 * (pair + 1))
    assert progress.seconds_left(90 * 25) == pytest.approx(90 * 25, rel=0.01)


def test_no_time_is_promised_until_a_checkpoint_has_added_its_jobs():
    progress = Progress()
    progress.expect({0: Job("", "", "", {}, {}, [], adds_jobs=True)})
    assert progress.seconds_left(0) is None
    progress.finish(0, 0)
    progress.expect({1: Job("", "", "", {}, {}, [], seconds=300)})
    assert progress.seconds_left(0) == pytest.approx(300, rel=0.15)


def test_a_job_that_is_retried_fails_and_finishes_once():
    progress = expecting("a", "b")
    progress.start(0, 0)
    assert [progress.fail(0), progress.fail(0)] == [True, False]
    assert progress.stage_of(0) == Stage("a", done=0, running=0, failed=1, total=1)
    progress.start(0, 5)
    progress.finish(0, 6)
    assert progress.whole() == Stage("all", done=1, running=0, failed=0, total=2)


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        ("cell 1\nnoisewise: error: bad\nThe cell: 1\n", "bad|The cell: 1"),
        ('Traceback (most recent call last):\n  File "a"\n    f()\nKeyError: 1\n', "KeyError: 1"),
        ("cell 1\n", "killed, for memory or time.|cell 1"),
    ],
)
def test_the_cause_of_a_failure_is_taken_from_the_log(tmp_path, log, cause):
    (tmp_path / "log").write_text(log)
    assert "|".join(cause_of_failure(tmp_path / "log")).endswith(cause)
