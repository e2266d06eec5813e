// Counts with a common rate, and a gamma prior.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
  vector<lower=0>[S] events;
  vector<lower=0>[S] exposure;
  vector[S] log_base;                    // the part of the log-likelihood that is free of lambda
  vector<lower=0>[2] lambda_prior;
}
parameters {
  real<lower=0> lambda;
#include include/parameters.stan
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      log_lik[s] = log_base[s] + events[s] * log(lambda) - exposure[s] * lambda;
    }
  }
}
model {
  target += gamma_lpdf(lambda | lambda_prior[1], lambda_prior[2]);
#include include/power.stan
  if (form == 2) {
    real shape = lambda_prior[1] + a0[1] * sum(events[1:(S - 1)]);
    real rate = lambda_prior[2] + a0[1] * sum(exposure[1:(S - 1)]);
    target += -(a0[1] * sum(log_base[1:(S - 1)]) + lgamma(shape) - shape * log(rate)
                - lgamma(lambda_prior[1]) + lambda_prior[1] * log(lambda_prior[2]));
  }
}
