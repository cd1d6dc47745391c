$schema: https://json-schema.org/draft/2020-12/schema
description: Raim (2021), direct sampling in regression models with additive noise.
type: object
additionalProperties: false
required:
  - sample_size
  - beta
  - prior
  - replicates
  - batch_size
  - rhos
  - sigmas
  - covariate_scales
  - chains
properties:
  sample_size:
    description: Rows in each simulated data set.
    type: integer
    minimum: 10
  beta:
    description: The true coefficients of the covariates.
    type: array
    minItems: 2
    maxItems: 9
    items: { type: number, minimum: -10, maximum: 10 }
  prior:
    description: The SD of the coefficients' normal prior, and the inverse gamma prior on the variance.
    type: object
    additionalProperties: false
    required: [beta_sd, variance_shape, variance_scale]
    properties:
      beta_sd: { type: number, exclusiveMinimum: 0 }
      variance_shape: { type: number, exclusiveMinimum: 0 }
      variance_scale: { type: number, exclusiveMinimum: 0 }
  replicates:
    description: Simulated data sets behind each panel of Figures 6 and 9.
    type: integer
    minimum: 3
  batch_size:
    description: Data sets in one job, for Figure 6 and for Figure 9. It does not affect the results.
    type: object
    additionalProperties: false
    required: [fixed_covariates, noisy_covariate]
    properties:
      fixed_covariates: { type: integer, minimum: 1 }
      noisy_covariate: { type: integer, minimum: 1 }
  rhos:
    description: The outcome's noise has mass proportional to (1 - rho)^|k|.
    type: array
    minItems: 1
    uniqueItems: true
    items: { type: number, exclusiveMinimum: 0, exclusiveMaximum: 1 }
  sigmas:
    description: The regression's error SDs in Figure 6.
    type: array
    minItems: 1
    uniqueItems: true
    items: { type: number, exclusiveMinimum: 0, maximum: 10 }
  covariate_scales:
    description: Scales of the first covariate's noise in Figure 9.
    type: array
    minItems: 1
    uniqueItems: true
    items: { type: number, exclusiveMinimum: 0 }
  mechanism: { enum: [double_geometric, laplace, gaussian, discrete_gaussian] }
  covariate_mechanism: { enum: [laplace, gaussian] }
  noisy_covariate_sigma: &sigma { type: number, exclusiveMinimum: 0, maximum: 10 }
  examples:
    type: object
    additionalProperties: false
    properties:
      rho: &rho { type: number, exclusiveMinimum: 0, exclusiveMaximum: 1 }
      sigmas: { <<: &two { type: array, minItems: 2, maxItems: 2, uniqueItems: true }, items: *sigma }
      covariate_scales: { <<: *two, items: &positive { type: number, exclusiveMinimum: 0 } }
  illustrations:
    type: object
    additionalProperties: false
    properties:
      knots:
        type: object
        additionalProperties: false
        properties:
          steps: &count { type: integer, minimum: 2 }
          targets:
            <<: *two
            items: &target
              type: object
              additionalProperties: false
              required: [z, mu, variance, rho]
              properties: { z: { type: integer }, mu: { type: number }, variance: *positive, rho: *rho }
      basic_sampler:
        type: object
        additionalProperties: false
        properties: { target: *target, degree: *count, draws: *count }
      customised_sampler:
        type: object
        additionalProperties: false
        properties:
          z: { <<: *two, items: { type: integer } }
          mu: { type: number }
          variance: *positive
          rhos: { <<: *two, items: *rho }
          steps: *count
          draws: *count
  noise_free:
    type: object
    additionalProperties: false
    properties: { warmup: { type: integer, minimum: 0 }, draws: { type: integer, minimum: 50 } }
  chains:
    description: The chain behind each noisy fit of Figures 4, 5, 7 and 8, of Figure 6, and of Figure 9.
    type: object
    additionalProperties: false
    required: [examples, fixed_covariates, noisy_covariate]
    properties:
      examples: &chain
        type: object
        additionalProperties: false
        required: [sampler, warmup, draws, effective_draws]
        properties:
          sampler: { enum: [direct, gibbs, auto] }
          warmup: { type: integer, minimum: 0 }
          draws:
            description: Null runs the chain until it converges.
            type: [integer, "null"]
            minimum: 50
          effective_draws:
            description: The bulk and tail ESS at which a fit with R-hat at most 1.05 has converged.
            type: integer
            minimum: 10
      fixed_covariates: *chain
      noisy_covariate: *chain
