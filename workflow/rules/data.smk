# The county data of Irimata et al.: from the Census Bureau, your own files or the stand-in.
#
# Downloads are not outputs, since Snakemake deletes those before it reruns a job. The API key goes
# from the environment to the process and nowhere else: Snakemake records params and commands.
# These rules are local, since a cluster's nodes often have no network.

import re

from noisewise.pipeline.county_data import COUNT_FILES, FETCHED, MATRICES
from noisewise.pipeline.layout import REGIONS

DATA = RUN.data
REGION_NAMES = "|".join(
    re.escape(each.folder.path.removeprefix(f"{REGIONS}/"))
    for each in (DATA.labelled, DATA.unlabelled)
)


rule fetch_counts:
    """Each group's true counts, or one of its covariates."""
    output:
        f"{FETCHED}/{{part}}-{{key}}.json",
    log:
        "logs/regions/fetch_{part}-{key}.log",
    wildcard_constraints:
        part=r"(count|column)_\w+",
    localrule: True
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=order(),
    shell:
        CARRY_OUT


rule fetch_adjacency:
    """The list of neighbouring counties."""
    output:
        f"{FETCHED}/adjacency-{{key}}.json",
    log:
        "logs/regions/fetch_adjacency-{key}.log",
    localrule: True
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=order(),
    shell:
        CARRY_OUT


rule fetch_boundaries:
    """The counties' outlines."""
    output:
        f"{FETCHED}/boundaries-{{key}}.json",
    log:
        "logs/regions/fetch_boundaries-{key}.log",
    localrule: True
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=order(),
    shell:
        CARRY_OUT


rule build_adjacency:
    """The adjacency matrices of the region and its sub-region."""
    input:
        lambda wildcards: DATA.region_at(wildcards.region).adjacency.inputs,
    output:
        [f"{REGIONS}/{{region}}/{name}" for name in MATRICES],
    log:
        "logs/regions/{region}/build_adjacency.log",
    wildcard_constraints:
        region=REGION_NAMES,
    localrule: True
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=lambda wildcards, input: LAYOUT.order(DATA.region_at(wildcards.region).adjacency.key),
    shell:
        CARRY_OUT


rule build_region:
    """The counts of the region's areas, where they came from, and any outlines."""
    input:
        lambda wildcards: DATA.region_at(wildcards.region).region.inputs,
    output:
        [f"{REGIONS}/{{region}}/{name}" for name in COUNT_FILES],
    log:
        "logs/regions/{region}/build_region.log",
    wildcard_constraints:
        region=REGION_NAMES,
    localrule: True
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=lambda wildcards, input: LAYOUT.order(DATA.region_at(wildcards.region).region.key),
    shell:
        CARRY_OUT


rule prepare_region:
    """The county data, and nothing else."""
    input:
        DATA.labelled.adjacency.outputs,
        DATA.labelled.region.outputs,
