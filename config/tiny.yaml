# The least that runs every rule, for tests. Read on top of config.yaml.
run: tiny

data:
  source: simulated # even where CENSUS_API_KEY is set

irimata:
  epsilons: [0.1]
  synthetic: {replicates: 2, scenarios: [S2], areas: 50, lattice_side: 4}
  empirical: {replicates: 2, most_groups: 1}
  sampling: {warmup: 50, max_draws: 100}

klein:
  replicates: 20
  epsilons: [0.5]
  disclosure:
    imputations: [5, 50]
