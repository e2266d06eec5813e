// Logistic regression. There is no binomial coefficient, so grouping rows leaves c(a0) unchanged.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
  array[N] int<lower=0> events;
  array[N] int<lower=0> trials;
}
transformed data {
  int binary = min(trials) == 1 && max(trials) == 1;
  vector[N] log_choose = lchoose(to_vector(trials), to_vector(events));
}
parameters {
  vector[P] beta;
#include include/parameters.stan
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      if (binary) {
        log_lik[s] = bernoulli_logit_glm_lpmf(events[first[s]:last[s]] | X[first[s]:last[s]],
                                              known[first[s]:last[s]], beta);
      } else {
        log_lik[s] = binomial_logit_lpmf(events[first[s]:last[s]] | trials[first[s]:last[s]],
                                         known[first[s]:last[s]] + X[first[s]:last[s]] * beta)
                     - sum(log_choose[first[s]:last[s]]);
      }
    }
  }
}
model {
  real intercept_shift = 0;
#include include/regression_prior.stan
#include include/power.stan
}
