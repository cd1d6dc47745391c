$schema: https://json-schema.org/draft/2020-12/schema
description: >-
  Studies of the user's own tables, by name. docs/evaluations.md explains each key. One that is left
  out takes its `default`, or null.
type: object
propertyNames: {type: string, pattern: '^[A-Za-z][A-Za-z0-9_]*$'}
additionalProperties:
  type: [object, "null"]
  additionalProperties: false
  required: [table, truth, mechanisms]
  properties:
    table: &text {type: string, minLength: 1}
    id: &optional {type: [string, "null"], minLength: 1}
    truth:
      description: A column, a list of them, or for each the columns that models know by other names.
      type: [string, array, object]
      minLength: 1
      minItems: 1
      uniqueItems: true
      items: *text
      minProperties: 1
      propertyNames: *text
      additionalProperties: {type: [object, "null"], additionalProperties: *text}
    by: *optional
    marks: {type: [string, array, object, "null"]}
    aggregate: *optional
    leave_out:
      type: object
      additionalProperties: {type: array, items: *text}
      default: {}
    keep_rows: &rows {type: [string, array, "null"], items: *text}
    drop_rows: *rows
    encoding: *optional
    decimal: {enum: [point, comma, null]}
    sheet: *optional
    mechanisms:
      <<: &named
        description: Keywords of noisewise.fit, which are checked against it. null drops an entry.
        type: object
        propertyNames: *text
        additionalProperties: {type: [object, "null"], propertyNames: *text}
      minProperties: 1
    models:
      <<: *named
      default: {}
    share_by: *optional
    replicates: {type: integer, minimum: 2, default: 20}
    batch_size: {type: integer, minimum: 1, default: 10}
    level: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, default: 0.95}
    relative_error: {type: number, exclusiveMinimum: 0, default: 0.1}
    size_limits:
      type: array
      uniqueItems: true
      items: &positive {type: number, exclusiveMinimum: 0}
      default: [10, 100, 1000]
    fewest_rows: {type: integer, minimum: 1, default: 3}
    accuracy:
      type: object
      additionalProperties: false
      minProperties: 1
      properties:
        rmse: *positive
        mae: *positive
        len: *positive
        within: {type: number, exclusiveMinimum: 0, maximum: 1}
      default: {within: 0.9}
    title: *optional
    credit: *optional
    reference: {type: boolean, default: false}
    skip_in: {type: array, items: *text, default: []}
