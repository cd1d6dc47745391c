# The county data of the empirical study.

from noisewise.census.source import REGION_FILES, choose_source

with plain_errors():
    SOURCE = choose_source(config["data"])

# Named after its settings, its files' content and the code that reads them, so that the rule needs
# no inputs, and whatever was built on other data can never pass for up to date.
REGION = f"results/regions/{SOURCE.name}"
REGION_OUTPUTS = [f"{REGION}/{name}" for name in REGION_FILES]


# Downloads are not outputs, since Snakemake deletes those before it reruns a job. The API key goes
# from the environment to the process and nowhere else: Snakemake records params and commands.
rule prepare_region:
    output:
        REGION_OUTPUTS,
    log:
        f"logs/regions/{SOURCE.name}.log",
    localrule: True  # A cluster's nodes often have no network.
    conda:
        ENVIRONMENT
    params:
        python=python,
        # As a function of `input` this is not recorded, so moving a file reruns nothing.
        source=lambda wildcards, input: SOURCE.as_json(),
        folder=subpath(output[0], parent=True),
    message:
        f"Preparing the county data (source: {SOURCE.kind})"
    shell:
        "{params.python:q} -m noisewise.census {params.source:q} {params.folder:q} 2>&1"
        " | tee {log:q} >&2"
