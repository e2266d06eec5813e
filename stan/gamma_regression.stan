// Gamma regression with a log link for the mean, and a common shape.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
  vector<lower=0>[N] y;
  vector<lower=0>[2] shape_prior;
}
transformed data {
  vector[N] log_y = log(y);
}
parameters {
  vector[P] beta;
  real<lower=0> shape;
#include include/parameters.stan
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      vector[last[s] - first[s] + 1] eta = known[first[s]:last[s]] + X[first[s]:last[s]] * beta;
      vector[rows(eta)] log_ratio = log_y[first[s]:last[s]] - eta;
      log_lik[s] = rows(eta) * (shape * log(shape) - lgamma(shape)) - sum(log_y[first[s]:last[s]])
                   + shape * (sum(log_ratio) - sum(exp(log_ratio)));
    }
  }
}
model {
  real intercept_shift = 0;
  target += gamma_lpdf(shape | shape_prior[1], shape_prior[2]);
#include include/regression_prior.stan
#include include/power.stan
}
