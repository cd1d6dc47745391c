# The report, and the committed snapshot.


rule write_report:
    """One page with every figure and table, and the comparison with the published values."""
    input:
        lambda wildcards: guarded_inputs(RUN.report),
    output:
        [report(path, category="Summary") for path in RUN.report.outputs],
        receipt=RUN.report.receipt,
    log:
        f"{LAYOUT.logs}/write_report.log",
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
    params:
        python=python,
        order=order(RUN.reference),
    shell:
        CARRY_OUT
