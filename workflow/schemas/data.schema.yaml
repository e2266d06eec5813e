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
  exposure: {description: The time at risk above 0., type: number, exclusiveMinimum: 0}
  mean: {description: The sample mean., type: number}
  sd: {description: The sample SD above 0., type: number, exclusiveMinimum: 0}
  n: {description: The sample size from 2 to a million., type: integer, minimum: 2, maximum: 1000000}
  arm:
    description: The figures of one arm, which are events and trials, events and exposure, or mean, sd and n.
    type: object
    additionalProperties: false
    properties:
      events: {$ref: "#/$defs/count"}
      trials: {$ref: "#/$defs/size"}
      exposure: {$ref: "#/$defs/exposure"}
      mean: {$ref: "#/$defs/mean"}
      sd: {$ref: "#/$defs/sd"}
      n: {$ref: "#/$defs/n"}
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
      object: {description: The name of the data frame in an rda file., type: string}
      where:
        description: A condition such as 'PARAMCD == "OS"', in single quotes.
        type: string
        minLength: 1
      by:
        description: The name of the one column that tells the studies apart.
        type: string
        minLength: 1
      weights:
        description: >-
          The name of the column of weights, or an expression of columns, or a mapping with `balance` or `counts`.
          To discount a whole set, use a0.
        type: [string, object]
        minLength: 1
        minProperties: 1
        additionalProperties: false
        properties:
          balance:
            description: The covariates in which the set is to resemble the trial, as in age + sex.
            type: string
            minLength: 1
          total:
            description: What the fitted weights add up to, which is kish, odds or a number above 0.
            type: [string, number]
            pattern: ^(kish|odds)$
            exclusiveMinimum: 0
            maximum: 1000000000
          counts:
            description: The name of the column that says how many patients each row stands for.
            type: string
            minLength: 1
      na: {$ref: "#/$defs/na"}
      columns:
        description: "The columns of a table of summaries, as in {events: r, trials: n}."
        type: object
        additionalProperties:
          description: The name of a column or an expression, or under `control` and `treated` a mapping of those.
          type: [string, object]
          additionalProperties: {description: The name of a column or an expression., type: string}
      add:
        description: The column, or a list of the columns, over which the rows of one arm of a study are added up.
        type: [string, array]
        minLength: 1
        items: {description: The name of a column., type: string, minLength: 1}
      levels:
        description: "New names for the values of columns, as in {arm: {Control: Placebo}}."
        type: object
        additionalProperties:
          description: "Each old value with its new one, as in {arm: {Control: Placebo}}."
          type: object
          minProperties: 1
          additionalProperties: {description: The new text or number., type: [string, number, boolean]}
      absent:
        description: Constant values for the columns that a historical file lacks.
        type: object
        additionalProperties: {description: A number or a factor level., type: [number, string, boolean]}
      events: {$ref: "#/$defs/count"}
      trials: {$ref: "#/$defs/size"}
      exposure: {$ref: "#/$defs/exposure"}
      mean: {$ref: "#/$defs/mean"}
      sd: {$ref: "#/$defs/sd"}
      n: {$ref: "#/$defs/n"}
      estimate: {description: A published estimate., type: number}
      se: {description: "The estimate's standard error above 0, which for a ratio is that of its log.", type: number, exclusiveMinimum: 0}
      lower: {description: The lower end of the 95% confidence interval., type: number}
      upper: {description: The upper end of the 95% confidence interval., type: number}
      control: {$ref: "#/$defs/arm"}
      treated: {$ref: "#/$defs/arm"}
  formula:
    description: The outcome and the covariates, as in R.
    type: string
  missing:
    description: What happens to rows with missing values.
    enum: [error, drop]
  arms:
    description: "The column that holds the arms and its two values, as in {column: TRT01P, control: Placebo, treated: Drug}."
    type: object
    required: [column, control, treated]
    additionalProperties: false
    properties:
      column: {description: The name of a column., type: string, minLength: 1}
      control: {description: The one value of the column that marks the control arm., type: [string, number, boolean]}
      treated: {description: The one value of the column that marks the treated arm., type: [string, number, boolean]}
  missing_value:
    description: A number or a text. Put words such as null and no in quotes.
    type: [string, number]
  na:
    description: The values that count as missing, as a list or as a list for each column.
    type: [array, object, string, number]
    items: {$ref: "#/$defs/missing_value"}
    additionalProperties:
      description: A value that counts as missing, or a list of them.
      type: [array, string, number]
      items: {$ref: "#/$defs/missing_value"}
