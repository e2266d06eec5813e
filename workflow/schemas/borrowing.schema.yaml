$schema: https://json-schema.org/draft/2020-12/schema
title: The keys of a study that state a way of borrowing
$defs:
  map:
    description: 'A meta-analytic-predictive prior, such as {heterogeneity: "half_normal(1)", mean: "normal(0, 2)"}.'
    type: object
    required: [heterogeneity, mean]
    additionalProperties: false
    properties:
      heterogeneity: {description: The prior on the SD between studies; half_normal(scale) or half_cauchy(scale)., type: string}
      mean: {description: "The prior on the studies' mean log odds, log rate or mean, such as normal(0, 2).", type: string}
  robust:
    description: "Write the prior weight of a vague part, as in {vague_weight: 0.2}."
    type: object
    required: [vague_weight]
    additionalProperties: false
    properties:
      vague_weight:
        description: A weight between 0 and 1; 20% is written 0.2.
        type: number
        exclusiveMinimum: 0
        exclusiveMaximum: 1
      vague: {$ref: "model.schema.yaml#/$defs/priors"}
  alternatives:
    description: "A list of up to 8 further ways of borrowing, such as [{name: half, a0: 0.5}]."
    type: array
    minItems: 1
    maxItems: 8
    items:
      description: A `name`, and the keys `a0`, `shared_a0`, `map` and `robust` as a study has them.
      type: object
      required: [name]
      minProperties: 2
      additionalProperties: false
      properties:
        name: {description: A name for the tables., type: [string, number], pattern: \S}
        a0: {$ref: "study.schema.yaml#/properties/a0"}
        shared_a0: {$ref: "study.schema.yaml#/properties/shared_a0"}
        map: {$ref: "#/$defs/map"}
        robust: {$ref: "#/$defs/robust"}
