// Poisson regression with a log link.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
  vector<lower=0>[N] events;
  vector<lower=0>[N] exposure;           // the sum of exp(offset)
}
parameters {
  vector[D] plain;
#include include/parameters.stan
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      vector[last[s] - first[s] + 1] eta = X[first[s]:last[s]] * plain[slot[s]];
      log_lik[s] = log_base[s] + dot_product(events[first[s]:last[s]], eta)
                   - dot_product(exposure[first[s]:last[s]], exp(eta));
    }
  }
}
model {
#include include/regression_prior.stan
#include include/power.stan
}
