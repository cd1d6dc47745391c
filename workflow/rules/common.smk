# The run's plan, what the rules share, and what happens at the start and the end.

import sys
from operator import attrgetter

from snakemake.settings.enums import Quietness

from noisewise.pipeline import hooks
from noisewise.pipeline.config import validate
from noisewise.pipeline.display import Display
from noisewise.pipeline.run import Run

# A job's settings travel in its order, a file, so no text from a config ever reaches the shell.
CARRY_OUT = "{params.python:q} -m noisewise.pipeline {params.order:q} > {log:q} 2>&1"

# A copy, since a module's config belongs to the workflow that uses it.
SETTINGS = dict(config)
with hooks.plain_errors():
    hooks.refuse_prefix(workflow)
    validate(SETTINGS, ROOT, hooks.private(workflow, "config_settings.config"))
    RUN = Run(SETTINGS, ROOT)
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


def resource(name):
    """The config's amount of a resource, and as much again on each retry."""
    return lambda wildcards, attempt: SETTINGS["resources"][name] * attempt


def release_inputs(name):
    """The release plans its jobs only when they are asked for, so its mistakes show only here."""

    def inputs(wildcards):
        with hooks.plain_errors():
            return attrgetter(name)(RUN.release)

    return inputs


def guarded_inputs(job):
    """The inputs of a job whose outputs have fixed names, forcing it unless its receipt is current.

    Snakemake forgets a change of params when .snakemake is deleted, and never sees a change in an
    imported module. The receipt lies with the results, and its key covers both.
    """
    if not job.is_done() and any(Path(path).exists() for path in job.outputs):
        hooks.private(workflow, "dag.forcefiles").update(job.outputs)
    return job.inputs


def fitted_groups(wildcards):
    """The inputs of merge_release, which are known only after the checkpoint."""
    with hooks.plain_errors():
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


def start():
    hooks.lift_default_rate_limit(workflow)
    RUN.start()


def succeed():
    RUN.finish()
    DISPLAY.succeed()


hooks.add_hooks(workflow, start, succeed)

DISPLAY = Display(pending_jobs, RUN.closing)
# Whoever asks Snakemake for more or for less, or has rules of their own, gets its own output.
ASKED = workflow.output_settings
if workflow.is_main_process and not (ASKED.dryrun or ASKED.verbose or ASKED.printshellcmds):
    if set(ASKED.quiet or ()) <= {Quietness.HOST, Quietness.REASON}:
        if not hooks.is_module(workflow):
            DISPLAY.take_over()
