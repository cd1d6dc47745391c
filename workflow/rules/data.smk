"""The county data of the empirical study.

The region's folder is named after its settings, its files' content and the code that reads them,
so whatever is built on other data can never pass for up to date.
"""

import sys

from snakemake.exceptions import WorkflowError

from noisewise.census.source import REGION_FILES, choose_source
from noisewise.errors import InputError

try:
    SOURCE = choose_source(config["data"])
except InputError as error:
    raise WorkflowError(str(error)) from None

REGION = f"results/regions/{SOURCE.name}"
REGION_OUTPUTS = [f"{REGION}/{name}" for name in REGION_FILES]


# Downloads are not outputs, since Snakemake deletes those before it reruns a job. The API key goes
# from the environment to the process and nowhere else: Snakemake records params and commands.
rule prepare_region:
    input:
        ancient(SOURCE.files),
    output:
        REGION_OUTPUTS,
    log:
        f"logs/regions/{SOURCE.name}.log",
    localrule: True  # A cluster's nodes often have no network.
    conda:
        "../../environment.yml"
    params:
        # Through functions, which keep braces from being read as wildcards. The folder's name
        # covers all that matters here, and a function of `input` triggers no rerun.
        python=lambda wildcards, input: sys.executable,
        source=lambda wildcards, input: SOURCE.as_json(),
        folder=subpath(output[0], parent=True),
    shell:
        "{params.python:q} -m noisewise.census {params.source:q} {params.folder:q} 2>&1"
        " | tee {log:q} >&2"
