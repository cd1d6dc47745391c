$schema: https://json-schema.org/draft/2020-12/schema
description: The top level of the config. Each other schema here adds the section of its name.
type: object
additionalProperties: false
required: [run, seed, papers]
properties:
  run:
    description: The name of the run's folders. The two that are refused are taken.
    type: string
    pattern: '^[A-Za-z0-9][A-Za-z0-9_-]*$'
    not: {enum: [reference, regions]}
  seed: {type: integer, minimum: 0}
  papers: {type: array, uniqueItems: true}
  resources:
    description: What each job asks of a cluster, in megabytes and minutes.
    type: object
    additionalProperties: false
    properties:
      mem_mb: {type: integer, minimum: 1}
      runtime: {type: integer, minimum: 1}
