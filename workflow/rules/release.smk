# From the 2020 Detailed DHC-A to estimates for every county. No part of `all`.

WORK = RUN.release.work


rule fetch_release_counts:
    """The chosen groups' published counts: from the API, the bulk file or your own."""
    output:
        f"{WORK}/counts-{{key}}.parquet",
    log:
        f"{LAYOUT.logs}/release/counts-{{key}}.log",
    localrule: True
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=order(),
    shell:
        CARRY_OUT


rule fetch_release_covariates:
    """Each county's population, and its count of each major race."""
    output:
        f"{WORK}/covariates-{{key}}.parquet",
    log:
        f"{LAYOUT.logs}/release/covariates-{{key}}.log",
    localrule: True
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=order(),
    shell:
        CARRY_OUT


rule fetch_release_boundaries:
    """The outlines of the counties of 2020."""
    output:
        f"{WORK}/boundaries-{{key}}.data",
    log:
        f"{LAYOUT.logs}/release/boundaries-{{key}}.log",
    localrule: True
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=order(),
    shell:
        CARRY_OUT


checkpoint split_release:
    """A hash of each group's data, from which the groups still to be fitted are put in batches."""
    input:
        release_inputs("data.split.inputs"),
    output:
        f"{WORK}/index-{{key}}.json",
    log:
        f"{LAYOUT.logs}/release/index-{{key}}.log",
    localrule: True
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=order(),
    shell:
        CARRY_OUT


# It is named by its groups' data, and has no inputs, so that no other group's can rerun it.
rule fit_release:
    """A batch of groups."""
    output:
        fits=f"{WORK}/batches/{{key}}.zip",
        receipt=f"{WORK}/batches/{{key}}.json",
    log:
        f"{LAYOUT.logs}/release/fit-{{key}}.log",
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=order(),
    shell:
        CARRY_OUT


rule map_release:
    """A map of each group of a batch."""
    input:
        f"{WORK}/batches/{{batch}}.zip",
        release_inputs("fetched_outlines"),
    output:
        f"{WORK}/maps/{{batch,[0-9a-f]+}}-{{key}}.zip",
    log:
        f"{LAYOUT.logs}/release/map-{{batch}}-{{key}}.log",
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=lambda wildcards, input: LAYOUT.order(f"{wildcards.batch}-{wildcards.key}"),
    shell:
        CARRY_OUT


rule merge_release:
    """One Parquet file, the tables, the maps and the report."""
    input:
        release_inputs("fetched_outlines"),
        fitted_groups,
    output:
        RUN.release.outputs,
        receipt=RUN.release.receipt,
    log:
        f"{LAYOUT.logs}/release/merge.log",
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=lambda wildcards, input: LAYOUT.order(RUN.release.merge.key),
    shell:
        CARRY_OUT


rule release:
    """Estimates for every county, for each of the config's `release.groups`."""
    input:
        RUN.release.outputs,
