# The same steps for every paper: simulate its cells, collect each study, build its products.

from noisewise.pipeline.layout import RegionFolder
from noisewise.pipeline.run import Run

with plain_errors():
    RUN = Run(config, ROOT, RegionFolder(REGION, REGION_OUTPUTS))
LAYOUT = RUN.layout


wildcard_constraints:
    study=r"[\w-]+",
    key=r"[0-9a-f]+",


# A batch is named by a hash of all that it depends on, so it is either current or not asked for.
rule simulate:
    input:
        lambda wildcards: REGION_OUTPUTS if RUN.studies[wildcards.study].uses_region else [],
    output:
        rows=f"{LAYOUT.batches}/{{study}}/{{key}}.zip",
        receipt=f"{LAYOUT.batches}/{{study}}/{{key}}.json",
    log:
        f"{LAYOUT.logs}/simulate/{{study}}/{{key}}.log",
    priority: lambda wildcards: 2 if wildcards.key in RUN.first_batches else 0
    conda:
        ENVIRONMENT
    params:
        python=python,
        order=LAYOUT.order("{key}"),
    message:
        "Simulating {wildcards.study}, batch {wildcards.key}"
    shell:
        CARRY_OUT


rule collect:
    input:
        lambda wildcards: guarded_inputs(RUN.studies[wildcards.study].collection),
    output:
        rows=f"{LAYOUT.results}/rows/{{study}}.parquet",
        receipt=LAYOUT.receipt("collect_{study}"),
    log:
        f"{LAYOUT.logs}/collect_{{study}}.log",
    priority: 1
    conda:
        ENVIRONMENT
    params:
        python=python,
        order=lambda wildcards: LAYOUT.order(RUN.studies[wildcards.study].collection.key),
    message:
        "Collecting {wildcards.study}"
    shell:
        CARRY_OUT


for job in RUN.builds:

    rule:
        name:
            job.name
        input:
            lambda wildcards, job=job: guarded_inputs(job),
        output:
            *reported_outputs(job),
            receipt=job.receipt,
        log:
            f"{LAYOUT.logs}/{job.name}.log",
        priority: 1
        conda:
            ENVIRONMENT
        params:
            python=python,
            order=LAYOUT.order(job.key),
        message:
            f"Building {', '.join(each['stem'] for each in job.arguments['products'])}"
        shell:
            CARRY_OUT
