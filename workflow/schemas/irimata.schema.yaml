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
    items: &epsilon {type: number, minimum: 0.0001, maximum: 10}
  mechanisms:
    type: array
    minItems: 1
    uniqueItems: true
    items: &mechanism {enum: [laplace, discrete_gaussian, gaussian, double_geometric]}
  level: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  car_rho: {type: number, minimum: 0, exclusiveMaximum: 1}
  priors:
    type: object
    additionalProperties: false
    properties:
      beta_sd: &positive {type: number, exclusiveMinimum: 0}
      variance: {type: object, propertyNames: *mechanism, additionalProperties: {type: string}}
  scenarios:
    type: object
    propertyNames: &name {type: string, minLength: 1}
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [sigma2]
      properties:
        mu: &coefficient {type: number, minimum: -20, maximum: 20}
        beta: {type: array, minItems: 1, maxItems: 10, items: *coefficient}
        sigma2: {type: number, exclusiveMinimum: 0, maximum: 25}
  synthetic:
    type: object
    additionalProperties: false
    required: [replicates, batch_size, scenarios, areas, lattice_side]
    properties:
      replicates: &count {type: integer, minimum: 1}
      batch_size: *count
      scenarios:
        type: [array, "null"]
        minItems: 1
        uniqueItems: true
        items: *name
      processes: {type: array, minItems: 1, uniqueItems: true, items: {enum: [iid, reg, car]}}
      covariate:
        type: object
        additionalProperties: false
        properties: {mean: {type: number}, sd: *positive}
      lattice_corners: {type: boolean}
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
      covariates:
        type: [array, "null"]
        uniqueItems: true
        items: {type: string, pattern: '^(\w+|(log1p|log|sqrt)\(\w+\))$'}
      processes:
        type: [array, object]
        uniqueItems: true
        items: &process {enum: [iid, reg, car, icar]}
        propertyNames: *mechanism
        additionalProperties: {type: array, uniqueItems: true, items: *process}
      subregion_processes:
        type: [array, object]
        uniqueItems: true
        items: &plain {enum: [iid, reg]}
        propertyNames: *mechanism
        additionalProperties: {type: array, uniqueItems: true, items: *plain}
  ddhca:
    type: object
    additionalProperties: false
    required: [replicates, batch_size, max_draws]
    properties:
      replicates: *count
      batch_size: *count
      max_draws: {type: [integer, "null"], minimum: 20}
      share_by: {type: [string, "null"]}
  side_by_side:
    type: object
    additionalProperties: false
    required: [warmup, draws]
    properties:
      scenario: *name
      epsilon: *epsilon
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
