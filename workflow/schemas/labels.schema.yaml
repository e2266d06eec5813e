$schema: https://json-schema.org/draft/2020-12/schema
description: What the report calls the endpoint, its unit, the arms and the covariates.
type: object
additionalProperties: false
properties:
  endpoint: {$ref: "#/$defs/label"}
  unit: {$ref: "#/$defs/label"}
  arms:
    description: A label for `control` and one for `treated`.
    type: object
    additionalProperties: false
    properties:
      control: {$ref: "#/$defs/label"}
      treated: {$ref: "#/$defs/label"}
  covariates:
    description: A label for each column, by its name.
    type: object
    additionalProperties: {$ref: "#/$defs/label"}

$defs:
  label:
    description: A text of at most 256 characters. An empty one turns off the label that a file has.
    type: string
    maxLength: 256
