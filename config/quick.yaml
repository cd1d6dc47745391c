# Every figure and table from a few replicates: `make run`. Read on top of config.yaml.
run: quick

irimata:
  synthetic: {replicates: 2}
  empirical: {replicates: 2}
  ddhca: {replicates: 2, max_draws: 500}
  side_by_side: {warmup: 200, draws: 400}
  sampling: {max_draws: 1000}

raim:
  replicates: 30

kazan:
  sample_sizes: [10, 16, 25, 40, 63, 100, 158, 251, 398, 631, 1000]
  moments:
    replicates: 400
  records:
    replicates: 60
  published_procedure: {replicates: 3}

klein:
  replicates: 500
  disclosure:
    imputations: [5, 1000]
