# A small evaluation, to copy for a table of your own. docs/evaluations.md walks through it.
#   make run CONFIG=config/example.yaml
papers: []
evaluations:
  example:
    table: data/example/simulated_counts.csv
    credit: SIMULATED counts of 120 invented areas
    id: area
    truth: speakers # the column of true values, or a list of them
    aggregate: district # score these totals too
    replicates: 4
    accuracy: {rmse: 10}
    mechanisms: # keywords of noisewise.fit, in which a list is a sweep
      gaussian: {mechanism: discrete-gaussian, zcdp_rho: [0.0005, 0.004, 0.02]}
      geometric: {mechanism: double-geometric, epsilon: [0.1, 0.4], suppressed_below: 20}
    models:
      past: {covariates: "log1p(previous), log(population)"}
