$schema: https://json-schema.org/draft/2020-12/schema
description: Where the county data of Irimata et al.'s empirical study come from.
type: object
additionalProperties: false
required: [source, subregion, files, api, simulated]
properties:
  source: {enum: [auto, files, api, simulated]}
  subregion:
    type: [object, "null"]
    additionalProperties: false
    required: [name, prefix]
    properties:
      name: &text {type: string, minLength: 1}
      prefix: *text
  files:
    type: object
    additionalProperties: false
    required: [counts, adjacency, boundaries, id, groups, columns, labels, reading]
    properties:
      counts: &path {type: [string, "null"]}
      adjacency: *path
      boundaries: *path
      credit: {type: [string, "null"], minLength: 1}
      id: *text
      groups:
        type: array
        minItems: 1
        uniqueItems: true
        items: &group {type: string, pattern: '^[A-Za-z]\w*$'}
      columns:
        type: object
        additionalProperties: false
        required: &counts [count_2010, count_2000, count_acs]
        properties: {count_2010: *text, count_2000: *text, count_acs: *text}
      truth: {type: [string, "null"], minLength: 1}
      covariates:
        type: [object, "null"]
        propertyNames:
          <<: *group
          not: {enum: [geoid, group, count_2010, intercept, truth]}
        additionalProperties: {type: [string, "null"], minLength: 1}
      labels: {type: object, additionalProperties: *text}
      reading:
        type: object
        additionalProperties: false
        properties:
          encoding: *text
          decimal: {enum: [point, comma]}
          sheet: *text
  api:
    type: object
    additionalProperties: false
    required:
      - states
      - groups
      - datasets
      - base_url
      - adjacency_url
      - boundaries_url
      - downloads
      - timeout_seconds
      - attempts
      - first_wait_seconds
    properties:
      states:
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: string, pattern: '^\d\d$'}
      groups:
        type: object
        minProperties: 1
        propertyNames: *group
        additionalProperties:
          type: [object, "null"]
          additionalProperties: false
          required: [label, count_2010, count_2000, count_acs]
          properties:
            label: *text
            count_2010: &variable {type: string, pattern: '^\w+$'}
            count_2000: *variable
            count_acs: *variable
            accept_labels:
              description: For a year whose label in the API is wrong, the label to accept.
              type: object
              additionalProperties: false
              properties: {count_2010: *text, count_2000: *text, count_acs: *text}
      datasets:
        type: object
        additionalProperties: false
        required: *counts
        properties:
          count_2010: &dataset {type: string, pattern: '^\w+(/\w+)*$'}
          count_2000: *dataset
          count_acs: *dataset
      # No query, so that a key cannot be put here and end up in the manifest.
      base_url: {type: string, pattern: '^https?://[^\s?#@]+$'}
      adjacency_url: &url {type: string, pattern: '^https?://\S+$'}
      boundaries_url: *url
      downloads: *text
      timeout_seconds: {type: number, exclusiveMinimum: 0, maximum: 3600}
      attempts: {type: integer, minimum: 1, maximum: 20}
      first_wait_seconds: {type: number, minimum: 0}
  simulated:
    type: object
    additionalProperties: false
    required: [seed]
    properties:
      seed: {type: integer, minimum: 0}
