# Every key is described in README.md beside this file.
results: results
seed: 666
engine: auto
batch_size: 20
design_batch: 10000
only: []
studies: []

sampler: {chains: 4, warmup: 1000, draws: 1000, adapt_delta: 0.8, max_depth: 10, metric: diag_e}
retries: 2
bridge_error: 0.1
grid: {design: adaptive, J: 20, m: 0.05, M: 1, v1: 10, v2: 10}
pooled: {tolerance: 0.01, budget: 400}

scenarios:
  bernoulli_1:
    title: Bernoulli, Scenario 1
    intended: [same totals]
    study: {model: bernoulli, historical: [{events: 20, trials: 100}], current: {events: 20, trials: 100}}
    sensitivity: true
  bernoulli_2:
    title: Bernoulli, Scenario 2
    study: {model: bernoulli, historical: [{events: 10, trials: 100}], current: {events: 200, trials: 1000}}
    sensitivity: true
  bernoulli_3:
    title: Bernoulli, Scenario 3
    intended: [same totals]
    study: {model: bernoulli, historical: [{events: 200, trials: 1000}], current: {events: 200, trials: 1000}}
    sensitivity: true
    other_grids: {wide: {M: 10}}
  bernoulli_4:
    title: Bernoulli, Scenario 4
    study: {model: bernoulli, historical: [{events: 100, trials: 1000}], current: {events: 200, trials: 1000}}
    sensitivity: true

  poisson:
    title: Poisson
    study:
      model: poisson
      formula: y ~ 1
      <<: &files {current: current.csv, historical: [historical.csv]}
      priors: {lambda: "gamma(2, 2)"}
    simulate: {seed: 666, historical: 200, current: 100, rate: 2}
    K: [50, 100, 1000, 10000, 20000]
    other_grids: {wide: {M: 10}}

  gaussian:
    title: Gaussian
    study:
      model: gaussian
      formula: y ~ 1
      <<: *files
      # The SD of mu is sigma / sqrt(5).
      priors: {mu: "normal(0, 0.4472135954999579)", tau: "gamma(1, 1)"}
    simulate: {seed: 666, historical: 50, current: 200, mean: -0.1, sd: 0.001}
    K: [50, 100, 1000, 10000, 20000]
    grid: {M: 10}
    other_grids: {narrow: {M: 1}, uniform: {design: uniform}}

  linear:
    title: Linear regression
    study: &linear
      model: linear
      formula: y ~ 0 + .
      <<: *files
      # The SD of each coefficient is sigma / sqrt(1.5).
      priors: {coefficients: "normal(0, 0.816496580927726)", sigma2: "inv_gamma(0.5, 2)"}
    simulate: {seed: 666, historical: 1000, current: 100, beta: [-1, 1, 0.5, -0.5], sd: 2}
    K: [50, 10000, 20000]
    other_grids: {wide: {M: 10}}
  linear_a: &scaling
    title: Linear regression, Scenario A
    study: *linear
    simulate: {<<: &sampled {seed: 666, current: 100, beta: [-1, -0.5, 0.5, 1], sd: 2}, historical: 50, sample: 5}
    sampler: {warmup: 2500, draws: 2500, adapt_delta: 0.95, max_depth: 15}
    K: [50000, 100000]
  linear_b:
    <<: *scaling
    title: Linear regression, Scenario B
    simulate: {<<: *sampled, historical: 100, sample: 10}
  linear_c:
    <<: *scaling
    title: Linear regression, Scenario C
    simulate: {<<: *sampled, historical: 500, sample: 50}
  linear_d:
    <<: *scaling
    title: Linear regression, Scenario D
    simulate: {<<: *sampled, historical: 1000, sample: 100}

  logistic_a: &logistic
    title: Logistic regression, moderate coefficients
    study:
      model: logistic
      formula: y ~ .
      <<: *files
      priors: {coefficients: "normal(0, 1)"}
    simulate: {seed: 6666, historical: 1000, current: 100, intercept: 1.2, beta: [-1, 1, 0.5, -0.5]}
    K: [100, 1000, 10000, 20000]
    sensitivity: true
  logistic_b:
    <<: *logistic
    title: Logistic regression, large coefficients
    simulate: {seed: 6666, historical: 1000, current: 100, intercept: 0.2, beta: [-10, 1, 5, -0.5]}
    sampler: {metric: dense_e}

  melanoma: &melanoma
    title: Cure rate, melanoma
    study: &cure
      model: cure
      formula: Surv(time, event) ~ age + sex + ps
      <<: *files
      priors: {coefficients: "normal(0, 10)", alpha: "gamma(1, 0.01)", lambda: "normal(0, 100)"}
    melanoma: as_published
    a0_priors: ["beta(1, 1)", "beta(50, 50)", "beta(100, 100)", "beta(200, 1)"]
    sampler: {metric: dense_e}
    sensitivity: true
  melanoma_recoded: {<<: *melanoma, title: "Cure rate, melanoma recoded", melanoma: recoded, sensitivity: false}

  cure_simulated:
    title: Cure rate, simulated
    study: {<<: *cure, formula: "Surv(time, event) ~ ."}
    simulate:
      {seed: 666, historical: 400, current: 200, intercept: 0.3, beta: [0.5, -0.5], alpha: 1.2, lambda: -1, follow_up: 20}
    sampler: {metric: dense_e}
