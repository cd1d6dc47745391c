# The report, and the committed snapshot.


# Both rules are local: their keys hold the commit, and a cluster's nodes may have no git.
rule write_report:
    """One page with every figure and table, and the comparison with the published values."""
    input:
        lambda wildcards: guarded_inputs(RUN.report),
    output:
        [report(path, category="Summary") for path in RUN.report.outputs],
        receipt=RUN.report.receipt,
    log:
        f"{LAYOUT.logs}/write_report.log",
    localrule: True
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=order(RUN.report),
    shell:
        CARRY_OUT


rule reference:
    """Replaces results/reference and figures/reference with this run's results."""
    input:
        lambda wildcards: guarded_inputs(RUN.reference),
        RUN.report.outputs,
    output:
        RUN.reference.outputs,
        receipt=RUN.reference.receipt,
    log:
        f"{LAYOUT.logs}/reference.log",
    localrule: True
    resources:
        mem_mb=resource("mem_mb"),
        runtime=resource("runtime"),
    params:
        python=python,
        order=order(RUN.reference),
    shell:
        CARRY_OUT
