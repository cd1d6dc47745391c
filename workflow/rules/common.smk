# The config's check, and what the rules share.

import sys
from contextlib import contextmanager
from pathlib import Path

from snakemake.exceptions import WorkflowError

from noisewise.errors import InputError
from noisewise.pipeline.config import validate

ROOT = Path(workflow.basedir)
ENVIRONMENT = str(ROOT / "environment.yml")
# Settings travel in the order, a file, so no text from a config ever reaches the shell.
CARRY_OUT = "{params.python:q} -m noisewise.pipeline {params.order:q} > {log:q} 2>&1"


@contextmanager
def plain_errors():
    """Report a user's mistake without a traceback."""
    try:
        yield
    except InputError as error:
        raise WorkflowError(str(error)) from None


def python(wildcards, input):
    """As a function of `input`, this is not recorded, so moving the environment reruns nothing."""
    return sys.executable


def guarded_inputs(job):
    """The inputs of a job whose outputs have fixed names, forcing it unless its receipt is current.

    Snakemake forgets a change of params when .snakemake is deleted, and never sees a change in an
    imported module. The receipt lies with the results, and its key covers both.
    """
    if not job.is_done() and any(Path(path).exists() for path in job.outputs):
        workflow.dag.forcefiles.update(job.outputs)
    return job.inputs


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


with plain_errors():
    validate(config, ROOT)
