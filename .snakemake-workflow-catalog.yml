usage:
  mandatory-flags:
    desc: >-
      The rules run in Snakemake's own environment, so first install the noisewise package there:
      `pip install --constraint constraints.txt .` in a clone. docs/pipeline.md has the steps for conda.
    flags: ""
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
