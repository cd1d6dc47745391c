# The county data of Irimata et al.: from the Census Bureau, your own files or the stand-in.
#
# Downloads are not outputs, since Snakemake deletes those before it reruns a job. The API key goes
# from the environment to the process and nowhere else: Snakemake records params and commands.

from noisewise.pipeline.county_data import FETCHED

DATA = RUN.data


# A cluster's nodes often have no network.
localrules:
    fetch_counts,
    fetch_adjacency,
    fetch_boundaries,
    build_adjacency,
    build_region,


rule fetch_counts:
    """Each group's counts in the census of 2000, that of 2010, or the ACS of 2005-2009."""
    output:
        f"{FETCHED}/count_{{year,2000|2010|acs}}-{{key}}.json",
    log:
        "logs/regions/fetch_counts_{year}-{key}.log",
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
    params:
        python=python,
        order=order(),
    shell:
        CARRY_OUT


rule build_adjacency:
    """The adjacency matrices of the region and its sub-region."""
    input:
        DATA.adjacency.inputs,
    output:
        DATA.adjacency.outputs,
    log:
        f"logs/regions/build_adjacency-{DATA.adjacency.key}.log",
    params:
        python=python,
        order=order(DATA.adjacency),
    shell:
        CARRY_OUT


rule build_region:
    """The counts and outlines of the region's areas, and where they came from."""
    input:
        DATA.region.inputs,
    output:
        DATA.region.outputs,
    log:
        f"logs/regions/build_region-{DATA.region.key}.log",
    params:
        python=python,
        order=order(DATA.region),
    shell:
        CARRY_OUT


rule prepare_region:
    """The county data, and nothing else."""
    input:
        DATA.adjacency.outputs,
        DATA.region.outputs,
