# For each study of each paper: simulate its cells and collect them. Then build what the paper shows.

for study in RUN.studies.values():

    # A batch is named by a hash of all that it depends on, so it is either current or not asked for.
    rule:
        name:
            f"simulate_{study.name}"
        input:
            study.region.files if study.uses_region else [],
        output:
            rows=f"{LAYOUT.batches}/{study.name}/{{key}}.zip",
            receipt=f"{LAYOUT.batches}/{study.name}/{{key}}.json",
        log:
            f"{LAYOUT.logs}/simulate/{study.name}/{{key}}.log",
        priority: lambda wildcards: 2 if wildcards.key in RUN.first_batches else 0
        resources:
            mem_mb=resource("mem_mb"),
            runtime=resource("runtime"),
        params:
            python=python,
            order=order(),
        shell:
            CARRY_OUT

    rule:
        name:
            f"collect_{study.name}"
        input:
            lambda wildcards, job=study.collection: guarded_inputs(job),
        output:
            study.collection.outputs,
            receipt=study.collection.receipt,
        log:
            f"{LAYOUT.logs}/collect_{study.name}.log",
        priority: 1
        resources:
            mem_mb=resource("mem_mb"),
            runtime=resource("runtime"),
        params:
            python=python,
            order=order(study.collection),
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
        resources:
            mem_mb=resource("mem_mb"),
            runtime=resource("runtime"),
        params:
            python=python,
            order=order(job),
        shell:
            CARRY_OUT
