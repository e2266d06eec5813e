# Why a published number may differ from ours. An entry applies to the rows of published.csv that match its
# `rows`, and only if its own test holds:
#   corrected: ours agrees with this value, in place of the printed one
#   factor:    ours is within this factor of the printed value
#   within:    ours is within this distance of the printed value
- rows: {table: table_4, a0_prior: "beta(100, 100)", method: none, parameter: age, statistic: upper}
  corrected: "0.25"
  reason: Misprint. The interval is symmetric about its mean of 0.11, so it ends near 0.25.
- rows: {table: table_4, a0_prior: "beta(200, 1)", method: none, parameter: sex, statistic: upper}
  corrected: "-0.06"
  reason: Misprint. The minus sign is missing.
- rows: {table: table_4, a0_prior: "beta(200, 1)", method: none, parameter: lambda, statistic: upper}
  corrected: "-1.42"
  reason: Probably a misprint. With a mean of -1.68 and a lower end of -1.96, this nearly normal posterior ends near -1.42.

# The authors' repository stores their estimates of log c. The GAM that they describe, put through those estimates,
# gives the values under `corrected`, so the printed ones seem to come from another smooth.
- rows: {table: table_1, scenario: bernoulli_4, method: gam_K20000, parameter: a0, statistic: mean}
  corrected: "0.055"
  reason: &smooth >-
    The GAM through the authors' own stored estimates gives our value, so the printed one seems to come from another smooth.
- {rows: {table: table_4, a0_prior: "beta(1, 1)", method: gam_K20000, parameter: a0, statistic: mean}, corrected: "0.36", reason: *smooth}
- {rows: {table: table_4, a0_prior: "beta(1, 1)", method: gam_K20000, parameter: a0, statistic: lower}, corrected: "0.055", reason: *smooth}
- {rows: {table: table_grid_design, method: uniform, parameter: "log_c on [0, 10]", statistic: mad}, corrected: "0.17", reason: *smooth}
- {rows: {table: table_grid_design, method: uniform, parameter: "log_c on [0, 10]", statistic: rmse}, corrected: "0.57", reason: *smooth}
- {rows: {table: table_grid_design, method: uniform, parameter: "log_c on [0, 1]", statistic: mad}, corrected: "1.43", reason: *smooth}
- {rows: {table: table_grid_design, method: uniform, parameter: "log_c on [0, 1]", statistic: rmse}, corrected: "1.79", reason: *smooth}
- {rows: {table: table_grid_design, method: adaptive, parameter: "log_c on [0, 10]", statistic: mad}, corrected: "0.76", reason: *smooth}
- {rows: {table: table_grid_design, method: adaptive, parameter: "log_c on [0, 10]", statistic: rmse}, corrected: "1.15", reason: *smooth}
- {rows: {table: table_grid_design, method: adaptive, parameter: "log_c on [0, 1]", statistic: mad}, corrected: "0.01", reason: *smooth}
- {rows: {table: table_grid_design, method: adaptive, parameter: "log_c on [0, 1]", statistic: rmse}, corrected: "0.02", reason: *smooth}

- rows: {table: table_1, scenario: bernoulli_4, method: gam_K20000, parameter: theta}
  within: 0.015
  reason: The printed a0 is lower than this GAM gives, which moves theta up.
- rows: {table: table_4, a0_prior: "beta(1, 1)", method: gam_K20000, parameter: [Intercept, age, sex, ps, alpha, lambda]}
  within: 0.25
  reason: >-
    The printed posterior of a0 lacks its lower tail (it starts at 0.19; this GAM gives 0.05 and the pooled method 0.02),
    so the printed intervals are too narrow.
- rows: {table: table_4, a0_prior: ["beta(50, 50)", "beta(100, 100)"], method: gam_K20000, parameter: a0}
  within: 0.04
  reason: >-
    log(z / c) is nearly flat here, so a0 keeps its prior, as the pooled method confirms. The printed shift is what an
    error of some tenths in the smooth would cause.
- rows: {table: table_2, method: [gam_K50, gam_K10000], parameter: a0, statistic: lower}
  within: 0.06
  reason: >-
    This end rests on the GAM's error near zero. The closed form is 0.047; the paper notes that its approximation misses
    it, and ours misses it by less. The authors' estimates for this case are not stored, so their smooth was not checked.
- rows: {table: table_3, statistic: mrae}
  factor: 30
  reason: >-
    This measures the bridge sampler's noise, which depends on the parametrisation. Ours has no funnel between the
    coefficients and sigma, so the normal proposal fits better.
- rows: {table: table_c1, scenario: gaussian}
  factor: 100
  reason: >-
    The printed row is out of scale with the paper's own text, which gives 1.18, not 31.29, for the direct GAM on [0, 10].
- rows: {table: table_c1, scenario: [bernoulli_3, poisson, linear]}
  factor: 5
  reason: >-
    The paper does not name this table's scenarios and gives two values of J, and our derivative-only GAM leaves out
    a0 = 0. Only the order of magnitude can be compared.
