# The run's plan, what the rules share, and what happens at the start and the end.

import sys
from contextlib import contextmanager

from snakemake.exceptions import WorkflowError
from snakemake.settings.enums import Quietness

from noisewise.errors import InputError
from noisewise.pipeline.config import validate
from noisewise.pipeline.display import Display
from noisewise.pipeline.run import Run

# A job's settings travel in its order, a file, so no text from a config ever reaches the shell.
CARRY_OUT = "{params.python:q} -m noisewise.pipeline {params.order:q} > {log:q} 2>&1"


@contextmanager
def plain_errors():
    """Report a user's mistake without a traceback."""
    try:
        yield
    except InputError as error:
        raise WorkflowError(str(error)) from None


with plain_errors():
    validate(config, ROOT)
    RUN = Run(config, ROOT)
LAYOUT = RUN.layout


wildcard_constraints:
    key=r"[0-9a-f]+",


# Snakemake does not record params that are functions of `input`. So moving the environment reruns
# nothing, and neither does another run's use of the same county data.
def python(wildcards, input):
    return sys.executable


def order(job=None):
    """Where the order of `job` lies, or that of the job which the wildcard `key` names."""
    return lambda wildcards, input: LAYOUT.order(job.key if job else wildcards.key)


def guarded_inputs(job):
    """The inputs of a job whose outputs have fixed names, forcing it unless its receipt is current.

    Snakemake forgets a change of params when .snakemake is deleted, and never sees a change in an
    imported module. The receipt lies with the results, and its key covers both.
    """
    if not job.is_done() and any(Path(path).exists() for path in job.outputs):
        workflow.dag.forcefiles.update(job.outputs)
    return job.inputs


def fitted_groups(wildcards):
    """The inputs of merge_release, which are known only after the checkpoint."""
    guarded_inputs(RUN.release.merge)
    checkpoints.split_release.get(key=RUN.release.data.split.key)
    RUN.plan_release_batches()
    return RUN.release.merge.inputs


def reported_outputs(job):
    """A build's outputs, with those that belong in `snakemake --report` marked."""
    for product in job.arguments["products"]:
        for suffix, path in product["outputs"].items():
            if suffix in ("png", "csv"):
                # Braces would be read as wildcards.
                caption = product["caption"].replace("{", "(").replace("}", ")")
                yield report(
                    path,
                    category=product["paper"].capitalize(),
                    subcategory=f"{product['kind'].capitalize()}s",
                    labels={"Name": product["title"], "Caption": caption},
                )
            else:
                yield path


def pending_jobs():
    """The planned jobs that Snakemake has yet to run, by its numbers for them."""
    dag = workflow.dag
    numbers = {str(job.output[0]): dag.jobid(job) for job in dag.needrun_jobs() if job.output}
    return {numbers[job.outputs[0]]: job for job in RUN.jobs if job.outputs[0] in numbers}


def lift_default_rate_limit():
    """Under a rate limit, each finished job makes Snakemake 9.27 poll once more every second.

    After 200 jobs that takes a quarter of a core. No run comes near the default limit, so only a
    limit that the user chose is kept.
    """
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


def start(log):
    lift_default_rate_limit()
    with plain_errors():
        RUN.start()


def succeed(log):
    RUN.finish()
    DISPLAY.succeed()


DISPLAY = Display(pending_jobs, RUN.closing)
# Whoever asks Snakemake for more or for less gets its own output.
ASKED = workflow.output_settings
if workflow.is_main_process and not (ASKED.dryrun or ASKED.verbose or ASKED.printshellcmds):
    if set(ASKED.quiet or ()) <= {Quietness.HOST, Quietness.REASON}:
        DISPLAY.take_over()

# The directives onstart and onsuccess would be ignored where this workflow is used as a module.
workflow._onstart, workflow._onsuccess = start, succeed
