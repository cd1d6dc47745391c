$schema: https://json-schema.org/draft/2020-12/schema
description: The target `release`. Its defaults are in config/release.yaml.
type: object
additionalProperties: false
properties:
  name: {type: string}
  groups:
    if: {type: string}
    then: {const: all}
    else:
      type: array
      minItems: 1
      uniqueItems: true
      items: {type: [integer, string]}
  source: {enum: [auto, api, bulk]}
  file:
    type: [string, array, "null"]
    minItems: 1
    items: &text {type: string, minLength: 1}
  areas: &path {type: [string, "null"], minLength: 1}
  states:
    type: [array, "null"]
    minItems: 1
    uniqueItems: true
    items: {type: string, pattern: '^\d\d$'}
  covariates: {type: [string, array, "null"], items: *text}
  adjacency: *path
  boundaries: *path
  maps: {enum: [auto, true, false]}
  fit:
    type: object
    additionalProperties: false
    properties:
      id: *text
      groups: {type: [string, array], items: *text}
      exposure: *text
      process: *text
      car_rho: {type: [number, string]}
      beta_sd: {type: number}
      variance_prior: *text
      level: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      chains: &count {type: integer, minimum: 1}
      warmup: {type: integer, minimum: 0}
      draws: *count
      max_draws: *count
  batch_size: *count
  census:
    type: object
    additionalProperties: false
    properties:
      bulk_url: {type: [string, "null"], pattern: '^https?://\S+$'}
      boundaries_url: {type: string, pattern: '^https?://\S+$'}
      dataset: {type: string, pattern: '^\w+(/\w+)*$'}
      variables:
        type: object
        propertyNames: {pattern: '^[A-Za-z]\w*$'}
        additionalProperties:
          type: object
          additionalProperties: false
          required: [variable, label]
          properties:
            variable: {type: string, pattern: '^\w+$'}
            label: *text
