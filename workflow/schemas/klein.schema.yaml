$schema: https://json-schema.org/draft/2020-12/schema
description: Klein and Sinha (2013), multiple imputation for noise-multiplied data.
type: object
additionalProperties: false
required:
  [replicates, batch_size, epsilons, sample_size, imputations, sweeps, threshold_quantile, disclosure]
properties:
  replicates:
    description: Simulated samples behind each cell of Tables 1-4.
    type: integer
    minimum: 2
  batch_size:
    description: Replicates in one job. It does not affect the results.
    type: integer
    minimum: 1
  epsilons:
    description: Half-widths of the uniform noise. The lognormal noise has the same variances.
    type: array
    minItems: 1
    uniqueItems: true
    items: { type: number, minimum: 0.000001, exclusiveMaximum: 1 }
  sample_size:
    description: Values in each sample. The large-sample pooling rules fail on a handful.
    type: integer
    minimum: 30
  mu: { type: number, minimum: -100, maximum: 100 }
  sigma2: { type: number, exclusiveMinimum: 0, maximum: 25 }
  percentile: { type: integer, minimum: 1, maximum: 99 }
  level: { type: number, exclusiveMinimum: 0, exclusiveMaximum: 1 }
  imputations:
    description: Imputations of each sample in Tables 1-4.
    type: integer
    minimum: 2
  sweeps:
    description: Steps of data augmentation behind each Type A imputation.
    type: integer
    minimum: 1
  threshold_quantile:
    description: Tables 3 and 4 multiply only the values above this quantile of the population.
    type: number
    exclusiveMinimum: 0.5
    exclusiveMaximum: 1
  disclosure:
    description: Tables 5-7.
    type: object
    additionalProperties: false
    required: [imputations, originals, mixture]
    properties:
      imputations:
        description: The numbers of imputations to summarise.
        type: array
        minItems: 1
        uniqueItems: true
        items: { type: integer, minimum: 2 }
      originals: &originals
        description: The original values to show.
        type: array
        minItems: 1
        uniqueItems: true
        items: { type: number, exclusiveMinimum: 0 }
      mixture:
        description: Table 7.
        type: object
        additionalProperties: false
        required: [threshold, originals, crossing]
        properties:
          threshold:
            description: Only originals above this are multiplied.
            type: number
            exclusiveMinimum: 0
          originals: *originals
          crossing:
            description: The one of the originals whose noise is drawn to take it below the threshold.
            type: number
            exclusiveMinimum: 0
