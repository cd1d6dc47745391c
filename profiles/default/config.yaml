# Snakemake loads this profile by itself, also beneath profiles/slurm.
scheduler: greedy # starts small jobs several times as fast as the default
keep-going: true # a failed job costs no other work
show-failed-logs: true
# A killed run resumes with the same command: half-done jobs are redone, and the lock is the
# pipeline's own, which ends with the process.
rerun-incomplete: true
nolock: true
quiet: [host, reason] # `--quiet host` brings back why each job runs
