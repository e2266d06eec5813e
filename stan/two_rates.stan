// Counts over exposures in two arms, each with the same gamma prior. The columns are the control and the treated arm.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
  matrix<lower=0>[S, 2] events;
  matrix<lower=0>[S, 2] exposure;
  vector[S] log_base;                    // the part of the log-likelihood that is free of the rates
  vector<lower=0>[2] lambda_prior;
}
parameters {
  real<lower=0> control;
  real<lower=0> treated;
#include include/parameters.stan
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      log_lik[s] = log_base[s] + events[s, 1] * log(control) - exposure[s, 1] * control
                   + events[s, 2] * log(treated) - exposure[s, 2] * treated;
    }
  }
}
model {
  target += gamma_lpdf(control | lambda_prior[1], lambda_prior[2]);
  target += gamma_lpdf(treated | lambda_prior[1], lambda_prior[2]);
#include include/power.stan
  if (form == 2) {
    target += -a0[1] * sum(log_base[1:(S - 1)]);
    for (arm in 1:2) {
      real shape = lambda_prior[1] + a0[1] * sum(events[1:(S - 1), arm]);
      real rate = lambda_prior[2] + a0[1] * sum(exposure[1:(S - 1), arm]);
      target += shape * log(rate) - lgamma(shape) + lgamma(lambda_prior[1]) - lambda_prior[1] * log(lambda_prior[2]);
    }
  }
}
generated quantities {
  real difference = treated - control;
  real ratio = treated / control;
}
