"""What the workflow needs of Snakemake that Snakemake does not make public.

Setting an attribute that has been renamed would fail in silence, so each name is checked first.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from operator import attrgetter
from typing import Any

from snakemake.logging import logger

from noisewise.errors import InputError
from noisewise.pipeline.jobs import ERROR_PREFIX


@contextmanager
def plain_errors() -> Iterator[None]:
    """Report a user's mistake and stop. Snakemake would show any exception with its traceback."""
    try:
        yield
    except InputError as error:
        logger.error(f"{ERROR_PREFIX}{error}")
        sys.exit(1)


def private(workflow: Any, name: str) -> Any:
    """The attribute of Snakemake's `workflow` with this dotted name, which must exist."""
    with plain_errors():
        try:
            return attrgetter(name)(workflow)
        except AttributeError:
            raise InputError(
                f"Snakemake {version('snakemake')} has no workflow.{name}, which this workflow "
                "needs; install the version that constraints.txt names"
            ) from None


def is_module(workflow: Any) -> bool:
    """Whether the file being read was named by another workflow's `module`."""
    return not private(workflow, "modifier.is_main_snakefile")()


def refuse_prefix(workflow: Any) -> None:
    """Jobs take their paths from their orders, which a module's `prefix` would not reach."""
    with_prefix = private(workflow, "modifier.path_modifier.replace_prefix")
    paths = [f"{folder}/" for folder in ("results", "figures", "logs")]
    if private(workflow, "modifier.path_modifier.modifies_prefixes") or any(
        with_prefix(path) != path for path in paths
    ):
        raise InputError(
            "as a module, this workflow does not support prefix or replace_prefix; set the config "
            "key `run`, which names its folders under results, figures and logs"
        )


def add_hooks(workflow: Any, start: Callable[[], None], succeed: Callable[[], None]) -> None:
    """Call `start` before the user's `onstart`, and `succeed` before the user's `onsuccess`.

    Those directives are ignored in a module, and each replaces any earlier one. So ours are joined
    to the user's only when the run begins, by when every Snakefile has been read.
    """
    hooks = {"_onstart": start, "_onsuccess": succeed}
    for name in hooks:
        private(workflow, name)
    execute = private(workflow, "execute")

    def join(name: str, ours: Callable[[], None]) -> None:
        theirs = private(workflow, name)

        def both(log: Any) -> None:
            with plain_errors():
                ours()
            theirs(log)

        setattr(workflow, name, both)

    def execute_with_hooks(*arguments: Any, **keywords: Any) -> Any:
        for name, ours in hooks.items():
            join(name, ours)
        return execute(*arguments, **keywords)

    workflow.execute = execute_with_hooks


def lift_default_rate_limit(workflow: Any) -> None:
    """Under a rate limit, each finished job makes Snakemake 9.27 poll once more every second.

    After 200 jobs that takes a quarter of a core. No run comes near the default limit, so only a
    limit that the user chose is kept.
    """
    limit = private(workflow, "scheduling_settings.max_jobs_per_timespan")
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        private(workflow, "scheduler.job_rate_limiter")
        workflow.scheduler.job_rate_limiter = None
