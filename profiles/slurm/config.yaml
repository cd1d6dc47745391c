# snakemake --profile profiles/slurm. See docs/cluster.md, which has the measurements behind these.
executor: slurm
jobs: 200
latency-wait: 60 # a shared file system may be slow to show another node's files
retries: 2 # each with more memory and time
# A site without accounting has no sacct, and Snakemake would wait for ever.
slurm-status-command: squeue

# Memory and time are the config's `resources`. If your site needs them:
# default-resources:
#   slurm_account: name
#   slurm_partition: name
