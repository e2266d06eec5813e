$schema: https://json-schema.org/draft/2020-12/schema
title: A trial's decision rule
description: A decision is a mapping with `success`, and perhaps `looks` and `futility`.
type: object
required: [success]
additionalProperties: false
properties:
  looks:
    description: Up to 10 rising shares of the planned trial, of which the last is 1, such as [0.5, 1].
    type: array
    minItems: 1
    maxItems: 10
    items: {description: A share such as 0.5 or 1/3., type: [number, string]}
  success: {$ref: "#/$defs/criteria"}
  futility: {$ref: "#/$defs/criteria"}
  binding: {description: Whether the type I error may count on stopping for futility (true or false)., type: boolean}

$defs:
  criteria:
    description: "A list of claims that must all hold, such as [{claim: difference > 0, threshold: 0.975}]."
    type: [array, object, string]
    minItems: 1
    maxItems: 10
    $ref: "#/$defs/criterion"
    items:
      description: A claim, or `claim` and `threshold`.
      type: [object, string]
      $ref: "#/$defs/criterion"
  criterion:
    additionalProperties: false
    properties:
      claim: {description: A comparison such as difference > 0., type: string}
      threshold:
        description: "A probability between 0 and 1, a list with one for each look, or {spending: pocock, error: 0.025}."
        type: [number, array, object]
        $ref: "#/$defs/thresholds"
        required: [spending, error]
        additionalProperties: false
        properties:
          spending: {description: A spending function., enum: [obrien_fleming, pocock]}
          error:
            description: The one-sided error to spend, from 0.000001 to 0.5.
            type: number
            minimum: 0.000001
            maximum: 0.5
      predictive:
        description: A chance between 0 and 1, or a list with one for each look.
        type: [number, array]
        $ref: "#/$defs/thresholds"
  thresholds:
    description: A probability between 0 and 1; 97.5% is written 0.975.
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    items:
      description: A probability between 0 and 1, or null for a look that does not stop.
      type: [number, "null"]
      exclusiveMinimum: 0
      exclusiveMaximum: 1
