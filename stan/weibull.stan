// Weibull proportional hazards: the cumulative hazard is t^shape * exp(X * beta).
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
  vector[N] log_time;
  vector<lower=0, upper=1>[N] event;
  vector<lower=0>[2] shape_prior;
  real time_centre;                      // the log time at which the intercept's prior applies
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
      vector[rows(eta)] log_hazard = eta + shape * log_time[first[s]:last[s]];
      log_lik[s] = sum(event[first[s]:last[s]]) * log(shape) + dot_product(event[first[s]:last[s]], log_hazard)
                   - dot_product(event[first[s]:last[s]], log_time[first[s]:last[s]]) - sum(exp(log_hazard));
    }
  }
}
model {
  real intercept_shift = shape * time_centre;
  target += gamma_lpdf(shape | shape_prior[1], shape_prior[2]);
#include include/regression_prior.stan
#include include/power.stan
}
