// Events out of trials, with a beta prior. The likelihood has no binomial coefficient.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
  vector<lower=0>[S] events;
  vector<lower=0>[S] failures;
  vector<lower=0>[2] theta_prior;
}
parameters {
  real<lower=0, upper=1> theta;
#include include/parameters.stan
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      log_lik[s] = events[s] * log(theta) + failures[s] * log1m(theta);
    }
  }
}
model {
  target += beta_lpdf(theta | theta_prior[1], theta_prior[2]);
#include include/power.stan
#include include/beta_exact.stan
}
