"""What a run prints, in place of Snakemake's lines about every job.

A terminal gets a bar for each study, and a file or pipe a line as each study ends. Snakemake's
own log, in .snakemake/log, still has everything.
"""

import logging
import re
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from snakemake.logging import get_event, logger
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

from noisewise.pipeline.jobs import ERROR_PREFIX, Job
from noisewise.pipeline.progress import Progress, Stage

_REFRESH_SECONDS = 1.0
_LAST_LINES = 3
_NAME_WIDTH = 26
# What Snakemake says around a failure, whose cause is in the job's log.
_ECHO = re.compile(r"CalledProcessError in |Exiting because a job execution failed")
# What it says in passing that a user needs to see.
_NEWS = re.compile(r"Terminating processes|Will exit after|Trying to restart|Waiting at most")


def _duration(seconds: float) -> str:
    if seconds < 55:
        return f"{max(5, 5 * round(seconds / 5))} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 100 else f"{minutes / 60:.1f} h"


def cause_of_failure(log: str) -> list[str]:
    """The message at the end of a job's log, or else its last lines."""
    try:
        lines = Path(log).read_text(errors="replace").splitlines()
    except OSError:
        return []
    for number in reversed(range(len(lines))):
        if lines[number].startswith(ERROR_PREFIX):
            return [lines[number].removeprefix(ERROR_PREFIX), *lines[number + 1 :]]
        if lines[number].startswith("Traceback"):
            return [line for line in lines[number + 1 :] if not line.startswith(" ")]
    return [
        "It left no message, so it was probably killed, for memory or time.",
        *lines[-_LAST_LINES:],
    ]


def _state(stage: Stage) -> str:
    counts = {"running": stage.running, "failed": stage.failed}
    return ", ".join(f"{count} {word}" for word, count in counts.items() if count)


class _Bars:
    """A bar for the whole run, and one for each stage."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._bars: dict[str, Any] = {}

    def draw(self, stage: Stage, note: str) -> None:
        if stage.name not in self._bars:
            self._bars[stage.name] = tqdm(
                file=self._stream,
                position=len(self._bars),
                desc=stage.name.ljust(_NAME_WIDTH),
                bar_format="{desc} |{bar:14}| {n:>3}/{total} jobs{postfix}",
                total=stage.total,
                dynamic_ncols=True,
            )
        bar = self._bars[stage.name]
        if (bar.n, bar.total, bar.postfix or "") != (stage.done, stage.total, note):
            bar.n, bar.total = stage.done, stage.total
            bar.set_postfix_str(note)

    def close(self) -> None:
        for bar in self._bars.values():
            bar.close()
        self._bars.clear()


class Display(logging.Handler):
    """`pending` gives the jobs that Snakemake has yet to run, and `closing` a run's last lines."""

    def __init__(
        self,
        pending: Callable[[], Mapping[int, Job]],
        closing: Callable[[], Sequence[str]],
        stream: TextIO = sys.stderr,
    ) -> None:
        super().__init__()
        self._pending, self._closing, self._stream = pending, closing, stream
        self._progress, self._bars = Progress(), _Bars(stream)
        self._native: logging.Handler | None = None
        self._began: float | None = None
        self._ended = threading.Event()

    def take_over(self) -> None:
        """Stand in for Snakemake's own output, unless the user has chosen a logger plugin."""
        for handler in list(logger.handlers):
            if handler.name == "DefaultStreamHandler":
                self._native = handler
                logger.removeHandler(handler)
                logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        """Follow one of Snakemake's events."""
        event, details = get_event(record), vars(record)
        if event == LogEvent.WORKFLOW_STARTED:
            self._began = time.monotonic()
        elif self._began is None and self._native:  # Not a run, but --report, --lint or the like.
            self._native.handle(record)
        elif event == LogEvent.RUN_INFO:
            self._begin()
        elif event == LogEvent.JOB_INFO:
            self._started(details["jobid"])
        elif event == LogEvent.JOB_FINISHED:
            self._finished(details["job_id"])
        elif event == LogEvent.JOB_ERROR:
            self._failed(details)
        else:
            self._other(record.getMessage(), record.levelno)

    def succeed(self) -> None:
        """End the display with what the run has left."""
        self._end()
        for paragraph in self._closing():
            self._say(f"\n{paragraph}")

    def close(self) -> None:
        """Called by Snakemake however the run ends."""
        self._end()
        super().close()

    def _begin(self) -> None:
        self._progress.expect(self._pending())
        if self._stream.isatty():
            threading.Thread(target=self._keep_drawing, daemon=True).start()
        else:
            self._say(f"Jobs to run: {self._progress.whole().total:,}")

    def _started(self, number: int) -> None:
        if not self._progress.knows_all(number):  # A checkpoint may have added jobs.
            self._progress.expect(self._pending())
        if number in self._progress:
            self._progress.start(number, time.monotonic())

    def _finished(self, number: int) -> None:
        if number in self._progress:
            self._progress.finish(number, time.monotonic())
            stage, whole = self._progress.stage_of(number), self._progress.whole()
            if stage.done == stage.total and not self._stream.isatty():
                self._say(f"Done: {stage.name} ({whole.done}/{whole.total} jobs, {self._time()})")

    def _failed(self, error: Mapping[str, Any]) -> None:
        if error["jobid"] in self._progress and not self._progress.fail(error["jobid"]):
            return  # Snakemake repeats each failure at the end.
        logs = error["log"]
        cause = [*(cause_of_failure(logs[0]) if logs else []), error["rule_msg"] or ""]
        lines = [*filter(None, cause), *(f"Log: {log}" for log in logs)]
        self._say("\n    ".join([f"Failed: {error['rule_name']}", *lines]))

    def _other(self, message: str, level: int) -> None:
        if message.startswith("Nothing to be done"):
            self._say(message)
            self.succeed()
        elif "At least one job did not complete" in message:
            self._end()
            whole = self._progress.whole()
            self._say(
                f"\nStopped with {whole.done:,} of {whole.total:,} jobs done and {whole.failed:,} "
                "failed. The same command carries on from here."
            )
        elif _NEWS.match(message) or (level >= logging.WARNING and not _ECHO.search(message)):
            self._say(message)

    def _time(self) -> str:
        now = time.monotonic()
        spent = tqdm.format_interval(now - (self._began or now))
        left = None if self._ended.is_set() else self._progress.seconds_left(now)
        return f"{spent}, about {_duration(left)} left" if left else spent

    def _draw(self) -> None:
        self._bars.draw(self._progress.whole(), self._time())
        for stage in self._progress.stages():
            self._bars.draw(stage, _state(stage))

    def _keep_drawing(self) -> None:
        while True:
            with self.lock:  # type: ignore[union-attr]
                if self._ended.is_set():
                    return
                self._draw()
            self._ended.wait(_REFRESH_SECONDS)

    def _end(self) -> None:
        with self.lock:  # type: ignore[union-attr]
            if not self._ended.is_set():
                self._ended.set()
                if self._stream.isatty() and self._progress.stages():
                    self._draw()
                    self._bars.close()

    def _say(self, text: str) -> None:
        tqdm.write(text, file=self._stream)
        self._stream.flush()
