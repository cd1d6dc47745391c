# The least that runs every rule, for tests. Read on top of config.yaml.
run: tiny

data:
  source: simulated # even where CENSUS_API_KEY is set

irimata:
  epsilons: [0.1]
  synthetic: {replicates: 2, scenarios: [S2], areas: 50, lattice_side: 4}
  empirical: {replicates: 2, most_groups: 1}
  ddhca: {replicates: 2, max_draws: 50}
  side_by_side: {warmup: 50, draws: 50}
  sampling: {warmup: 50, max_draws: 100}

raim:
  replicates: 5
  rhos: [0.1]
  sigmas: [1]
  covariate_scales: [0.1]
  chains:
    examples: { warmup: 100, draws: 200 }

kazan:
  sample_sizes: [10, 100]
  moments:
    replicates: 10
    draws: 500
  records:
    replicates: 4
    draws: 200
    max_draws: 200
  published_procedure: {replicates: 2, draws: 200}

klein:
  replicates: 20
  epsilons: [0.5]
  disclosure:
    imputations: [5, 50]
