$schema: https://json-schema.org/draft/2020-12/schema
title: The workflow's config
type: object
additionalProperties: false
properties:
  results: {description: The folder of the outputs (without braces or angle brackets)., type: string, pattern: "^[^{}<>]+$"}
  seed: {$ref: "study.schema.yaml#/$defs/seed"}
  engine: {$ref: "study.schema.yaml#/$defs/engine"}
  batch_size: {description: How many values of a0 one job fits (1 or more)., type: integer, minimum: 1}
  design_batch: {description: How many simulated trials of a design one job analyses (250 or more)., type: integer, minimum: 250}
  only: {description: The scenarios to run; an empty list means all., type: array, items: {type: string}}
  studies: {description: Paths of study files of your own., type: array, items: {type: string}}
  sampler: {$ref: "#/$defs/sampler"}
  retries: {description: How often a failed fit is rerun (0 to 4)., type: integer, minimum: 0, maximum: 4}
  bridge_error: {description: The largest standard error of a bridge estimate that passes., type: number, exclusiveMinimum: 0}
  grid: {$ref: "#/$defs/grid"}
  pooled:
    description: Settings of the pooled method.
    type: object
    additionalProperties: false
    properties:
      tolerance: {$ref: "study.schema.yaml#/$defs/tolerance"}
      budget: {$ref: "study.schema.yaml#/$defs/budget"}
  scenarios:
    description: The scenarios, each under a name of small letters, digits and underscores.
    type: object
    propertyNames: {description: "A name has small letters, digits and underscores.", pattern: "^[a-z][a-z0-9_]*$"}
    additionalProperties: {$ref: "#/$defs/scenario"}

$defs:
  sampler:
    description: Settings of NUTS in the paper's method.
    type: object
    additionalProperties: false
    properties:
      chains: {description: The number of chains (2 or more)., type: integer, minimum: 2}
      warmup: {description: Warm-up iterations of each chain (50 or more)., type: integer, minimum: 50}
      draws: {description: Draws of each chain (an even number from 50)., type: integer, minimum: 50, multipleOf: 2}
      adapt_delta: {description: The target acceptance rate between 0 and 1., type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      max_depth: {description: The largest tree depth (1 to 20)., type: integer, minimum: 1, maximum: 20}
      metric: {description: The form of the mass matrix., enum: [diag_e, dense_e]}
  grid:
    description: The grid of the paper's method.
    type: object
    additionalProperties: false
    properties:
      design: {description: How the values are placed., enum: [adaptive, uniform]}
      J: {description: The number of values above 0 (5 or more)., type: integer, minimum: 5}
      m: {description: The smallest value (above 0 and below 0.33)., type: number, exclusiveMinimum: 0, exclusiveMaximum: 0.33}
      M: {description: The largest value (1 to 100)., type: number, minimum: 1, maximum: 100}
      v1: {description: The bisection ends at a step below v1 * m (above 0)., type: number, exclusiveMinimum: 0}
      v2: {description: Gaps are filled within v2 * m of the last step (above 0)., type: number, exclusiveMinimum: 0}
  scenario:
    description: A study and what the workflow does with it.
    type: object
    required: [study]
    additionalProperties: false
    properties:
      title: {description: What figures and tables call the scenario., type: string}
      study: {$ref: study.schema.yaml}
      intended: {description: Phrases of those findings of the data check that are no mistake., type: array, items: {type: string, minLength: 1}}
      melanoma: {description: Which coding of the melanoma data the study reads., enum: [as_published, recoded]}
      sampler: {$ref: "#/$defs/sampler"}
      grid: {$ref: "#/$defs/grid"}
      other_grids:
        description: Further grids by name, as changes to the scenario's grid.
        type: object
        propertyNames: {description: A name has small letters and is not `main`., pattern: "^(?!main$)[a-z]+$"}
        additionalProperties: {$ref: "#/$defs/grid"}
      K:
        description: A list of dictionary sizes.
        type: array
        minItems: 1
        uniqueItems: true
        items: {description: A dictionary size from 2 to a million., type: integer, minimum: 2, maximum: 1000000}
      a0_priors:
        description: A list of beta priors on a0.
        type: array
        minItems: 1
        items: {description: "A prior such as beta(1, 1), in quotes.", type: string}
      sensitivity: {description: Whether the posterior is fitted at each value of the grid., type: boolean}
      simulate:
        description: A recipe for the data. Which keys it needs depends on the model.
        type: object
        required: [seed, historical, current]
        additionalProperties: false
        properties:
          seed: {description: The seed of R's generator., type: integer}
          historical: {description: The historical sample size., type: integer, minimum: 1}
          current: {description: The current sample size., type: integer, minimum: 1}
          rate: {description: The Poisson mean., type: number, exclusiveMinimum: 0}
          mean: {description: The normal mean., type: number}
          sd: {description: The normal SD., type: number, exclusiveMinimum: 0}
          intercept: {description: The true intercept., type: number}
          beta: {description: The true coefficients or the values to sample them from., type: array, items: {type: number}}
          sample: {description: How many coefficients to sample from `beta`., type: integer, minimum: 1}
          alpha: {description: The Weibull shape., type: number, exclusiveMinimum: 0}
          lambda: {description: The log of the Weibull rate., type: number}
          follow_up: {description: The end of the uniform censoring time., type: number, exclusiveMinimum: 0}
