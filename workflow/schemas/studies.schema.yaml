$schema: https://json-schema.org/draft/2020-12/schema
description: Studies in the user's own Python, by name. See docs/own-studies.md.
type: object
propertyNames: {type: string, pattern: '^[A-Za-z][A-Za-z0-9_]*$'}
additionalProperties:
  description: The function that plans the study, alone or with these keys. null drops the study.
  type: [string, object, "null"]
  pattern: &function '^\w+(\.\w+)*:\w+$'
  additionalProperties: false
  required: [plan]
  properties:
    plan: {type: string, pattern: *function}
    settings: {type: object}
    title: {type: string, minLength: 1}
    reference: {type: boolean}
