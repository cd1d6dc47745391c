# The published sizes and chain lengths, for a cluster. Read on top of config.yaml.
run: paper

irimata:
  synthetic: {batch_size: 2}
  empirical: {batch_size: 1}
  sampling: {sampler: published, chains: 1, lengths: published}
