# Why a published number may differ from ours. An entry applies to the rows of published.csv that match its
# `rows`, and only if its own test holds:
#   corrected: ours agrees with this value, in place of the printed one
#   nearer:    ours is less than two thirds as far as the printed value from the closed form, or from the pooled
#              method's estimate
# An entry with `comparable: false` has no test. Its rows are not explained, and are counted as "not comparable".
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
  nearer: closed form
  reason: The printed a0 is lower than this GAM gives, which moves theta up. Ours is nearer the closed form.
- rows: {table: table_4, a0_prior: "beta(1, 1)", method: gam_K20000, parameter: [Intercept, age, sex, ps, alpha, lambda]}
  nearer: pooled
  reason: >-
    The printed posterior of a0 lacks its lower tail (it starts at 0.19; this GAM gives 0.05 and the pooled method 0.02),
    so the printed intervals are too narrow. Ours is nearer the pooled method's estimate.
- rows: {table: table_4, a0_prior: ["beta(50, 50)", "beta(100, 100)"], method: gam_K20000, parameter: a0}
  nearer: pooled
  reason: >-
    The data say little about a0 here, so it keeps its prior. Ours is nearer the pooled method's estimate, and the printed
    shift is what an error of some tenths in the smooth would cause.
- rows: {table: table_2, method: [gam_K50, gam_K10000], parameter: a0}
  nearer: closed form
  reason: >-
    This rests on the GAM's error near zero. The paper notes that its approximation misses the closed form, and ours
    misses it by less. The authors' estimates for this case are not stored, so their smooth was not checked.

- rows: {table: table_3, statistic: mrae}
  comparable: false
  reason: >-
    This measures the bridge sampler's noise, which depends on how the Stan program is parametrised. Ours is parametrised
    differently, with no funnel between the coefficients and sigma.
- rows: {table: table_c1, scenario: gaussian}
  comparable: false
  reason: >-
    The printed row conflicts with the paper's own text, which gives 1.18, not 31.29, for the direct GAM on [0, 10]. We
    could not find what it was computed from.
- rows: {table: table_c1, scenario: [bernoulli_3, poisson, linear]}
  comparable: false
  reason: >-
    The paper does not say which data this table uses, and gives two values of J. Ours are a guess at both, and our
    derivative-only GAM leaves out a0 = 0.
