// Logistic regression. There is no binomial coefficient, so grouping rows leaves c(a0) unchanged.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
  vector[N] known;                       // the offset
  vector<lower=0>[N] events;
  vector<lower=0>[N] trials;
}
transformed data {
  // Stan has a quicker function for a set whose rows are single patients.
  array[N] int outcome;
  array[S] int binary = rep_array(1, S);
  for (s in 1:S) {
    for (n in first[s]:last[s]) {
      outcome[n] = events[n] == 1;
      if (trials[n] != 1 || events[n] != outcome[n]) binary[s] = 0;
    }
  }
}
parameters {
  vector[D] plain;
#include include/parameters.stan
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      if (binary[s]) {
        log_lik[s] = bernoulli_logit_glm_lpmf(outcome[first[s]:last[s]] | X[first[s]:last[s]],
                                              known[first[s]:last[s]], plain[slot[s]]);
      } else {
        vector[last[s] - first[s] + 1] eta = known[first[s]:last[s]] + X[first[s]:last[s]] * plain[slot[s]];
        log_lik[s] = dot_product(events[first[s]:last[s]], eta)
                     - dot_product(trials[first[s]:last[s]], log1p_exp(eta));
      }
    }
  }
}
model {
#include include/regression_prior.stan
#include include/power.stan
}
