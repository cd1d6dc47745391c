# The published sizes and chain lengths, for a cluster. Read on top of config.yaml.
run: paper

irimata:
  synthetic: {batch_size: 2}
  empirical: {batch_size: 1}
  sampling: {sampler: published, chains: 1, lengths: published}

raim:
  batch_size: { fixed_covariates: 200, noisy_covariate: 125 }
  chains:
    fixed_covariates: { sampler: gibbs, warmup: 1000, draws: 1000 }
    noisy_covariate: { sampler: gibbs, warmup: 1000, draws: 1000 }

kazan:
  moments:
    sampler: gibbs
    draws: 20000
  records:
    replicates: 10000
    sampler: gibbs
    draws: 20000
