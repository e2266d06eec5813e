$schema: https://json-schema.org/draft/2020-12/schema
title: The keys of a study that shape its model
$defs:
  priors:
    description: Initial priors by parameter, each as text such as "normal(0, 10)".
    type: object
    additionalProperties:
      description: A prior such as normal(0, 10).
      type: string
  cuts:
    description: The times at which the hazard of a piecewise model may change.
    type: array
  separate:
    description: The parameters that each historical set keeps for itself.
    type: [array, string]
  times:
    description: The times at which survival and restricted means are compared.
    type: [array, number]
