$schema: https://json-schema.org/draft/2020-12/schema
title: The design of a trial
description: A design is a mapping with `sizes` and `truths`.
type: object
required: [sizes, truths]
additionalProperties: false
properties:
  sizes:
    description: "A list of up to 50 sizes, such as [{control: 100, treated: 200}], or [40, 60] for one arm."
    type: [array, object, integer]
    minItems: 1
    maxItems: 50
    $ref: "#/$defs/size"
    items:
      description: "A size is {control: 100, treated: 200}, one whole number for a trial of one arm, or {se: 0.2} for an estimate."
      type: [object, integer]
      $ref: "#/$defs/size"
  truths:
    description: "A list of up to 50 truths, such as [{name: equal, control: 0.1, treated: 0.1}]."
    type: [array, object]
    minItems: 1
    maxItems: 50
    $ref: "#/$defs/truth"
    items:
      description: "A truth gives parameters their values, as in {name: equal, control: 0.1, treated: 0.1}."
      type: object
      $ref: "#/$defs/truth"
  trials: {$ref: "#/$defs/trials"}
  covariates:
    description: The file from whose rows simulated patients take their covariates, and to which balancing weights are fitted.
    $ref: "data.schema.yaml#/$defs/source"
  exposure:
    description: Each patient's time at risk, above 0, in the unit of the historical exposure.
    type: number
    exclusiveMinimum: 0
  accrual:
    description: The time over which patients enter, 0 or more, in the unit of the historical times.
    type: number
    minimum: 0
  dropout:
    description: "Write the share that leaves by a time, as in {share: 0.05, by: 1}."
    type: object
    required: [share, by]
    additionalProperties: false
    properties:
      share: {description: A share from 0 to below 1., type: number, minimum: 0, exclusiveMaximum: 1}
      by: {description: A time above 0., type: number, exclusiveMinimum: 0}
  end:
    description: "Write {time: 5}, {events: 350}, or both for whichever comes first."
    type: object
    minProperties: 1
    additionalProperties: false
    properties:
      time: {description: The time from the first entry; above 0., type: number, exclusiveMinimum: 0}
      events: {$ref: "#/$defs/events"}
  drift:
    description: "Write the control outcome's range, as in {range: [0.05, 0.13]}, or false for no drift."
    type: [object, boolean]
    additionalProperties: false
    properties:
      range:
        description: Two numbers, the lowest and the highest control outcome, or effect if that is what drifts.
        type: array
        minItems: 2
        maxItems: 2
        items: {description: A number., type: number}
      of: {description: What drifts., enum: [control, effect]}
      points: {description: A whole number from 2 to 201., type: integer, minimum: 2, maximum: 201}
      trials: {$ref: "#/$defs/trials"}
  solve:
    description: "Write {power: 0.9}, {type_1_error: 0.05, by: threshold}, or both."
    type: object
    minProperties: 1
    additionalProperties: false
    properties:
      power: {$ref: "#/$defs/chance"}
      truth: {description: The name of the truth under which the power is wanted., type: [string, number]}
      largest: {description: The most patients or events to consider; 2 or more., type: integer, minimum: 2}
      type_1_error: {$ref: "#/$defs/chance"}
      by: {description: What is changed to hold the type I error., enum: [threshold, borrowing]}
      question: {description: The number of the question; the first is 1., type: integer, minimum: 1}

$defs:
  size:
    minimum: 1
    maximum: 10000000
    additionalProperties: false
    properties:
      control: {description: A whole number from 0 to 10 million., type: integer, minimum: 0, maximum: 10000000}
      treated: {description: A whole number from 1 to 10 million., type: integer, minimum: 1, maximum: 10000000}
      events: {$ref: "#/$defs/events"}
      se: {description: An estimate's standard error; above 0., type: number, minimum: 1.0e-30, maximum: 1.0e+30}
  truth:
    properties:
      name: {description: A name is text; put yes or no in quotes., type: [string, number, "null"]}
      from: {description: Where the parameters that are left out come from., enum: [estimates, posterior, prior]}
    additionalProperties:
      description: A number, or a distribution such as normal(-0.3, 0.1).
      type: [number, string]
  events: {description: A whole number of events; 1 or more., type: integer, minimum: 1}
  trials:
    description: The number of simulated trials, from 10 to a million.
    type: integer
    minimum: 10
    maximum: 1000000
  chance:
    description: A probability between 0 and 1; 5% is written 0.05.
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
