"""How far each stage of a run has come, and how long the rest will take."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from noisewise.pipeline.jobs import Job

# The planned seconds of work at which a stage's own pace counts as much as the whole run's.
_TRUST_SECONDS = 30.0


@dataclass
class _Task:
    stage: str
    planned: float
    started: float | None = None
    took: float | None = None
    failed: bool = False

    @property
    def is_running(self) -> bool:
        return self.started is not None and self.took is None and not self.failed


@dataclass(frozen=True)
class Stage:
    """A study, or another part of a run, with its numbers of jobs."""

    name: str
    done: int
    running: int
    failed: int
    total: int


def _pace(tasks: list[_Task], prior: float) -> float:
    """Seconds taken for each second planned."""
    finished = [(task.took, task.planned) for task in tasks if task.took is not None]
    took, planned = (sum(pair[side] for pair in finished) for side in (0, 1))
    return (took + prior * _TRUST_SECONDS) / (planned + _TRUST_SECONDS)


class Progress:
    """The state of a run's jobs, by Snakemake's numbers for them. Times are in seconds."""

    def __init__(self) -> None:
        self._tasks: dict[int, _Task] = {}
        self._stages: dict[str, list[_Task]] = defaultdict(list)
        self._most_at_once, self._is_incomplete = 1, False

    def knows_all(self, number: int) -> bool:
        """Whether this job, and all that will follow it, are expected."""
        return number in self and not self._is_incomplete

    def __contains__(self, number: int) -> bool:
        return number in self._tasks

    def expect(self, jobs: Mapping[int, Job]) -> None:
        """Add those of the jobs yet to run that are new."""
        self._is_incomplete = any(job.adds_jobs for job in jobs.values())
        for number, job in jobs.items():
            if number not in self:
                self._tasks[number] = _Task(job.stage, job.seconds)
                self._stages[job.stage].append(self._tasks[number])

    def start(self, number: int, now: float) -> None:
        """Note that a job has started, perhaps again."""
        self._tasks[number].started, self._tasks[number].failed = now, False
        running = sum(task.is_running for task in self._tasks.values())
        self._most_at_once = max(self._most_at_once, running)

    def finish(self, number: int, now: float) -> None:
        """Note that a job has succeeded."""
        task = self._tasks[number]
        task.took = 0.0 if task.started is None else now - task.started

    def fail(self, number: int) -> bool:
        """Note that a job has failed, and return whether that is news."""
        task = self._tasks[number]
        is_news, task.failed = not task.failed, True
        return is_news

    def stage_of(self, number: int) -> Stage:
        """The stage that a job belongs to."""
        name = self._tasks[number].stage
        return self._count(name, self._stages[name])

    def stages(self) -> list[Stage]:
        """Each stage, in the order of its first job."""
        return [self._count(name, tasks) for name, tasks in self._stages.items()]

    def whole(self) -> Stage:
        """All stages as one."""
        return self._count("all", list(self._tasks.values()))

    @staticmethod
    def _count(name: str, tasks: list[_Task]) -> Stage:
        done = sum(task.took is not None for task in tasks)
        running = sum(task.is_running for task in tasks)
        return Stage(name, done, running, sum(task.failed for task in tasks), len(tasks))

    def seconds_left(self, now: float) -> float | None:
        """The planned time of the jobs that remain, at the pace of those that have finished."""
        if self._is_incomplete:
            return None
        overall, left = _pace(list(self._tasks.values()), 1.0), []
        for tasks in self._stages.values():
            pace = _pace(tasks, overall)
            for task in tasks:
                if task.took is None and not task.failed:
                    spent = 0.0 if task.started is None else now - task.started
                    # A job that is overdue is taken to be mostly, but not wholly, done.
                    left.append(max(pace * task.planned - spent, spent / 4))
        return max(sum(left) / self._most_at_once, *left) if left else 0.0
