# The report, the committed snapshot, and what a run does and says at its start and end.

from noisewise.census.source import STAND_IN_NOTICE


rule write_report:
    input:
        lambda wildcards: guarded_inputs(RUN.report),
    output:
        [report(path, category="Summary") for path in RUN.report.outputs],
        receipt=RUN.report.receipt,
    log:
        f"{LAYOUT.logs}/write_report.log",
    conda:
        ENVIRONMENT
    params:
        python=python,
        order=LAYOUT.order(RUN.report.key),
    message:
        "Writing the comparison and the report"
    shell:
        CARRY_OUT


rule reference:
    input:
        lambda wildcards: guarded_inputs(RUN.reference),
        RUN.report.outputs,
    output:
        RUN.reference.outputs,
        receipt=RUN.reference.receipt,
    log:
        f"{LAYOUT.logs}/reference.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        python=python,
        order=LAYOUT.order(RUN.reference.key),
    message:
        "Replacing results/reference and figures/reference"
    shell:
        CARRY_OUT


onstart:
    with plain_errors():
        RUN.start()


onsuccess:
    RUN.finish()
    # At the end, where it cannot scroll out of sight.
    if SOURCE.simulated and RUN.uses_region:
        print(f"\n{STAND_IN_NOTICE}", file=sys.stderr)
    if RUN.report.is_done():
        print(f"\nEvery figure and table is in {RUN.report.outputs[0]}", file=sys.stderr)
