// Poisson regression with a log link.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
  vector<lower=0>[N] y;
}
transformed data {
  vector[N] log_factorial = lgamma(y + 1);
}
parameters {
  vector[P] beta;
#include include/parameters.stan
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      vector[last[s] - first[s] + 1] eta = known[first[s]:last[s]] + X[first[s]:last[s]] * beta;
      log_lik[s] = dot_product(y[first[s]:last[s]], eta) - sum(exp(eta)) - sum(log_factorial[first[s]:last[s]]);
    }
  }
}
model {
  real intercept_shift = 0;
#include include/regression_prior.stan
#include include/power.stan
}
