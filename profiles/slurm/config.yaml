# snakemake --profile profiles/slurm. See docs/cluster.md, which has the measurements behind these.
executor: slurm
jobs: 200
latency-wait: 60 # a shared file system may be slow to show another node's files
retries: 2 # each with more memory and time
# A site without accounting has no sacct, and Snakemake would wait for ever.
slurm-status-command: squeue

# Every job uses one thread. Times are in minutes, and allow for compiling on a new CPU type.
default-resources:
  mem_mb: 1500 * attempt
  runtime: 30 * attempt
  # slurm_account: name
  # slurm_partition: name
