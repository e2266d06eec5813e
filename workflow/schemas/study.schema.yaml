$schema: https://json-schema.org/draft/2020-12/schema
title: A powerprior study
type: object
required: [model, historical]
additionalProperties: false
properties:
  format:
    description: The version of this file format.
    type: integer
    minimum: 1
  title:
    description: The heading of the report.
    type: string
  labels: {$ref: labels.schema.yaml}
  model:
    description: The name of a built-in model, or the path of a Stan program.
    type: string
  current:
    description: The current data, as a file name, a file with options, counts, or counts for two arms.
    $ref: "data.schema.yaml#/$defs/source"
  historical:
    description: A list of one or more historical data sets.
    type: array
    minItems: 1
    items: {$ref: "data.schema.yaml#/$defs/source"}
  formula: {$ref: "data.schema.yaml#/$defs/formula"}
  arms: {$ref: "data.schema.yaml#/$defs/arms"}
  missing: {$ref: "data.schema.yaml#/$defs/missing"}
  na: {$ref: "data.schema.yaml#/$defs/na"}
  priors: {$ref: "model.schema.yaml#/$defs/priors"}
  cuts: {$ref: "model.schema.yaml#/$defs/cuts"}
  separate: {$ref: "model.schema.yaml#/$defs/separate"}
  times: {$ref: "model.schema.yaml#/$defs/times"}
  sigma: {$ref: "model.schema.yaml#/$defs/sigma"}
  scale: {$ref: "model.schema.yaml#/$defs/scale"}
  design: {$ref: design.schema.yaml}
  planned: {$ref: planned.schema.yaml}
  constants:
    description: Data for a Stan program of your own that are not columns, by name.
    type: object
    additionalProperties:
      description: A number or a list of numbers.
      type: [number, array]
  a0:
    description: A prior such as beta(1, 1), a number, a mean or a number of patients, or a list with one for each set.
    type: [string, number, object, array]
    $ref: "#/$defs/elicited"
    items:
      description: A prior such as beta(1, 1), a number, a mean or a number of patients.
      type: [string, number, object]
      $ref: "#/$defs/elicited"
  shared_a0:
    description: Whether all historical sets have one and the same a0 (true or false).
    type: boolean
  map: {$ref: "borrowing.schema.yaml#/$defs/map"}
  robust: {$ref: "borrowing.schema.yaml#/$defs/robust"}
  alternatives: {$ref: "borrowing.schema.yaml#/$defs/alternatives"}
  decision: {$ref: "decision.schema.yaml"}
  look: {description: "The number of the look that is analysed, from 1.", type: integer, minimum: 1}
  earlier_looks:
    description: "A list of the patients or events at each earlier look, or of the estimate's standard errors."
    type: [array, number]
    exclusiveMinimum: 0
    items: {description: A number above 0., type: number, minimum: 1.0e-30, maximum: 1.0e+30}
  final_size:
    description: "The size at the last look, such as {control: 100, treated: 200}."
    type: [object, integer]
    $ref: "design.schema.yaml#/$defs/size"
  questions:
    description: A list of claims such as "treatment < 0", each with an optional threshold.
    type: array
    items:
      description: A claim such as "treatment < 0", or `claim` and `threshold`.
      type: [string, object]
      required: [claim]
      additionalProperties: false
      properties:
        claim:
          description: A comparison such as treatment < 0, exp(treatment) < 0.8 or 0.8 < ratio < 1.25.
          type: string
        threshold:
          description: The posterior probability, between 0 and 1, from which the claim is accepted.
          type: number
          exclusiveMinimum: 0
          exclusiveMaximum: 1
  hidden_bias:
    description: Whether to look for the tipping point in a hidden bias of the historical controls, as true or false.
    type: boolean
  method:
    description: How c(a0) is found; auto takes the closed form if there is one, and else pooled.
    enum: [auto, exact, pooled, paper]
  tolerance: {$ref: "#/$defs/tolerance"}
  budget: {$ref: "#/$defs/budget"}
  engine: {$ref: "#/$defs/engine"}
  seed: {$ref: "#/$defs/seed"}

$defs:
  tolerance:
    description: The standard error that the pooled method aims at, from 0.002 to 0.2.
    type: number
    minimum: 0.002
    maximum: 0.2
  budget:
    description: The most fits that the pooled method may use, from 4 to 2000.
    type: integer
    minimum: 4
    maximum: 2000
  engine:
    description: The Stan engine. For a study, auto is the embedded one, which is the faster.
    enum: [auto, cmdstan, embedded]
  seed:
    description: A whole number, 0 or more, from which all random numbers follow.
    type: integer
    minimum: 0
  elicited:
    additionalProperties: false
    properties:
      mean: {description: The prior mean of a0., type: number}
      patients: {description: The number of patients that one expects to borrow., type: number}
      max_patients: {description: The most patients that one is ready to borrow., type: number}
      sd: {description: The prior SD in the unit of `mean` or `patients`., type: number}
