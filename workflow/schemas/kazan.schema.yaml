$schema: https://json-schema.org/draft/2020-12/schema
description: Kazan and Reiter, inference from a noisy mean and variance of bounded data.
type: object
additionalProperties: false
required: [sample_sizes, means, epsilon, moments, records, published_curves, published_procedure]
properties:
  sample_sizes:
    description: The values of n along the curves of Figures 2, 8, 9 and 12.
    type: array
    minItems: 1
    uniqueItems: true
    items: { type: integer, minimum: 4, maximum: 1000000 }
  means:
    description: The true values of μ, on [0, 1].
    type: array
    minItems: 1
    uniqueItems: true
    items: { type: number, minimum: 0.000001, exclusiveMaximum: 1 }
  sd_over_mean: &positive { type: number, exclusiveMinimum: 0 }
  mean_share: &share { type: number, exclusiveMinimum: 0, exclusiveMaximum: 1 }
  level: *share
  cap_variance: { type: boolean }
  prior:
    <<: &conjugate
      type: object
      additionalProperties: false
      required: [mu0, sigma0, kappa0, nu0]
      properties: { mu0: &number { type: number }, sigma0: *positive, kappa0: *positive, nu0: *positive }
    type: [string, object]
    pattern: ^flat$
  examples:
    type: object
    additionalProperties: false
    properties:
      central: &moments
        type: object
        additionalProperties: false
        properties: &moment_keys
          confidential: &pair { type: array, minItems: 2, maxItems: 2, items: *number }
          release:
            type: object
            additionalProperties: false
            properties:
              n: &size { type: integer, minimum: 4 }
              mean: *number
              variance: *number
              bounds: *pair
              epsilon_mean: *positive
              epsilon_variance: *positive
      near_a_bound: *moments
      blood_lead:
        <<: *moments
        properties: { <<: *moment_keys, prior: *conjugate }
      cirrhosis:
        type: object
        additionalProperties: false
        properties:
          confidential: &sums { type: array, minItems: 5, maxItems: 5, items: *number }
          release:
            type: object
            additionalProperties: false
            properties:
              n: *size
              sums: *sums
              powers: { type: array, minItems: 4, maxItems: 4, items: *number }
              scale: *positive
          prior:
            type: object
            additionalProperties: false
            properties:
              { intercept: *number, slope: *number, precision: *positive, shape: *positive, scale: *positive }
      gamma_mixture:
        type: object
        additionalProperties: false
        properties: { alpha: *positive, beta: *positive, lambda: *positive, tau: *number }
  epsilon:
    description: Total budgets, which mean_share splits between the mean and the variance.
    type: object
    additionalProperties: false
    required: [heavy, light]
    properties:
      heavy:
        description: Figures 2, 8 and 12.
        type: number
        minimum: 0.000001
        maximum: 1000000
      light:
        description: Figure 9.
        type: number
        minimum: 0.000001
        maximum: 1000000
  moments:
    description: The paper's own posteriors, constrained and not.
    <<: &study
      type: object
      additionalProperties: false
      required: [replicates, sampler, warmup, draws, max_draws]
      properties:
        replicates:
          description: Simulated data sets behind each point.
          type: integer
          minimum: 2
        sampler:
          description: gibbs runs the published updates alone, which mix slowly.
          enum: [auto, gibbs]
        warmup:
          description: Iterations discarded from each data set's chain.
          type: integer
          minimum: 0
          maximum: 20000000
        draws:
          description: Iterations kept from each data set's chain.
          type: integer
          minimum: 100
          maximum: 20000000
        max_draws:
          description: A chain that has not converged is run again, twice as long, up to this.
          type: integer
          minimum: 100
          maximum: 20000000
  records:
    description: The record-wise sampler of Figure 12, with the bounds in the likelihood.
    <<: *study
  published_curves:
    description: >-
      A CSV file of the points in the paper's figures (fig, eps, metric, mu, method, n, value).
      It is not distributed. Without it the comparison is empty.
    type: [string, "null"]
    minLength: 1
  published_procedure:
    description: The paper's own chains, faults included, which are run if there are curves.
    type: object
    additionalProperties: false
    required: [replicates, draws]
    properties:
      replicates: { type: integer, minimum: 2 }
      draws: { type: integer, minimum: 100, maximum: 20000000 }
