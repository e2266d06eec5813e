$schema: https://json-schema.org/draft/2020-12/schema
title: The keys of a study that say what its data are
$defs:
  count:
    description: A whole number, 0 or more.
    type: integer
    minimum: 0
    maximum: 1000000000
  size:
    description: A whole number, 1 or more.
    type: integer
    minimum: 1
    maximum: 1000000000
  arm:
    description: The events and trials of one arm.
    type: object
    required: [events, trials]
    additionalProperties: false
    properties:
      events: {$ref: "#/$defs/count"}
      trials: {$ref: "#/$defs/size"}
  source:
    description: A file name, or a mapping with `file` or with counts.
    type: [string, object]
    additionalProperties: false
    properties:
      name: {description: What the report calls this data set., type: [string, number]}
      file: {description: A path relative to the study file., type: string}
      encoding: {description: The text encoding such as cp1252., type: string}
      delimiter: {description: The character between fields., type: string}
      decimal: {description: The decimal mark., enum: [".", ","]}
      sheet: {description: The name of the worksheet., type: [string, integer]}
      absent:
        description: Constant values for the columns that a historical file lacks.
        type: object
        additionalProperties: {description: A number or a factor level., type: [number, string, boolean]}
      events: {$ref: "#/$defs/count"}
      trials: {$ref: "#/$defs/size"}
      exposure: {description: The time at risk above 0., type: number, exclusiveMinimum: 0}
      mean: {description: The sample mean., type: number}
      sd: {description: The sample SD above 0., type: number, exclusiveMinimum: 0}
      n: {description: The sample size from 2 to a million., type: integer, minimum: 2, maximum: 1000000}
      control: {$ref: "#/$defs/arm"}
      treated: {$ref: "#/$defs/arm"}
  formula:
    description: The outcome and the covariates, as in R.
    type: string
  missing:
    description: What happens to rows with missing values.
    enum: [error, drop]
  arms:
    description: The column that holds the arms, and its values for the control and the treated arm.
    type: object
  na:
    description: The values that count as missing in every data file.
    type: [array, string, number]
