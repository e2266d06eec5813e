$schema: https://json-schema.org/draft/2020-12/schema
title: The keys of a study that shape its model
$defs:
  priors:
    description: Initial priors by parameter, each as text such as "normal(0, 10)".
    type: object
    additionalProperties:
      description: A prior such as normal(0, 10).
      type: [string, object]
      required: [prior]
      additionalProperties: false
      properties:
        prior:
          description: A prior such as normal(0, 10).
          type: string
        at:
          description: 'The covariates at which the prior applies, such as {age: 60}, or the word means.'
          type: [object, string]
          pattern: ^means$
          additionalProperties:
            description: A covariate's value is a number.
            type: number
        time:
          description: The time at which the prior applies, above 0, or the word median.
          type: [number, string]
          pattern: ^median$
          exclusiveMinimum: 0
  cuts:
    description: The times at which the hazard of a piecewise model may change, as a list such as [6, 12, 24].
    type: array
    items:
      description: A cut is a time above 0. The first interval starts at 0 and the last has no end, so leave those out.
      type: number
      exclusiveMinimum: 0
  separate:
    description: The parameters that each historical set keeps for itself, such as [Intercept].
    type: [array, string]
    items:
      description: The name of a parameter.
      type: string
  times:
    description: The times at which survival and restricted means are compared, each above 0.
    type: [array, number]
    exclusiveMinimum: 0
    items:
      description: A time above 0.
      type: number
      exclusiveMinimum: 0
  sigma:
    description: The known SD of a gaussian outcome, above 0.
    type: number
    minimum: 1.0e-30
    maximum: 1.0e+30
  scale:
    description: Whether the estimates are differences or ratios.
    enum: [difference, ratio]
