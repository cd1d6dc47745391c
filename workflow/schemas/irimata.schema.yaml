$schema: https://json-schema.org/draft/2020-12/schema
description: The synthetic and empirical studies of Irimata et al. (2022).
type: object
additionalProperties: false
required: [epsilons, synthetic, empirical, ddhca, side_by_side, sampling]
properties:
  epsilons:
    type: array
    minItems: 1
    uniqueItems: true
    items: {type: number, minimum: 0.0001, maximum: 10}
  synthetic:
    type: object
    additionalProperties: false
    required: [replicates, batch_size, scenarios, areas, lattice_side]
    properties:
      replicates: &count {type: integer, minimum: 1}
      batch_size: *count
      scenarios:
        type: array
        minItems: 1
        uniqueItems: true
        items: {enum: [S1, S2, S3]}
      areas: {type: integer, minimum: 10, maximum: 10000}
      lattice_side: {type: integer, minimum: 3, maximum: 60}
  empirical:
    type: object
    additionalProperties: false
    required: [replicates, batch_size, most_groups]
    properties:
      replicates: *count
      batch_size: *count
      most_groups: {type: [integer, "null"], minimum: 1}
  ddhca:
    type: object
    additionalProperties: false
    required: [replicates, batch_size, max_draws]
    properties:
      replicates: *count
      batch_size: *count
      max_draws: {type: [integer, "null"], minimum: 20}
  side_by_side:
    type: object
    additionalProperties: false
    required: [warmup, draws]
    properties:
      warmup: {type: integer, minimum: 20}
      draws: {type: integer, minimum: 20}
  sampling:
    type: object
    additionalProperties: false
    required: [sampler, chains, lengths, warmup, rhat, ess, max_draws]
    properties:
      sampler: {enum: [direct, gibbs, auto, published]}
      chains: *count
      lengths: {enum: [adaptive, published]}
      warmup: {type: [integer, "null"], minimum: 20}
      rhat: {type: number, exclusiveMinimum: 1}
      ess: {type: number, exclusiveMinimum: 0}
      max_draws: {type: integer, minimum: 20}
