$schema: https://json-schema.org/draft/2020-12/schema
title: What a frozen plan was designed with
description: This key is written by `powerprior design`. Restore it from the design's plan.yaml.
type: object
required: [sizes, tolerance, historical, analysis, fingerprint]
additionalProperties: false
properties:
  sizes:
    description: The planned sizes, of which the trial should have one.
    type: array
    minItems: 1
    items:
      description: "A size such as {control: 100, treated: 200}."
      type: object
      $ref: "design.schema.yaml#/$defs/size"
  exposure: {description: Each patient's planned time at risk., type: number, exclusiveMinimum: 0}
  end_time: {description: The time at which the trial ends at the latest., type: number, exclusiveMinimum: 0}
  tolerance:
    description: "The shares by which the trial may miss its size, as in {under: 0.05, over: 0.1}."
    type: object
    required: [under, over]
    additionalProperties: {description: A share from 0 to 1., type: number, minimum: 0, maximum: 1}
  historical:
    description: An entry for each entry of the study's `historical`.
    type: array
    items:
      description: A file's `sha256`, and what is `stated` beside the file.
      type: object
      additionalProperties: {description: Text., type: string}
  analysis:
    description: A line of text for each key of the analysis.
    type: object
    additionalProperties: {description: Text., type: string}
  fingerprint: {description: The SHA-256 of the rest of this key., type: string}
