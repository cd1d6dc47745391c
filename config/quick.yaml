# Every figure and table from a few replicates: `make run`. Read on top of config.yaml.
run: quick

irimata:
  synthetic: {replicates: 2}
  empirical: {replicates: 1}
  sampling: {max_draws: 1000}

klein:
  replicates: 500
  disclosure:
    imputations: [5, 1000]
