// Events out of trials in two arms.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
  vector<lower=0>[S] events;             // of the controls
  vector<lower=0>[S] failures;
  matrix<lower=0>[S, 2] treated_counts;  // events and failures
  vector<lower=0>[2] theta_prior;
}
parameters {
  real<lower=0, upper=1> control;
  real<lower=0, upper=1> treated;
#include include/parameters.stan
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      log_lik[s] = events[s] * log(control) + failures[s] * log1m(control);
      log_lik[s] += treated_counts[s, 1] * log(treated) + treated_counts[s, 2] * log1m(treated);
    }
  }
}
model {
  target += beta_lpdf(control | theta_prior[1], theta_prior[2]);
  target += beta_lpdf(treated | theta_prior[1], theta_prior[2]);
#include include/power.stan
#include include/beta_exact.stan
  if (form == 2) {
    target += lbeta(theta_prior[1], theta_prior[2])
              - lbeta(theta_prior[1] + a0[1] * sum(treated_counts[1:(S - 1), 1]),
                      theta_prior[2] + a0[1] * sum(treated_counts[1:(S - 1), 2]));
  }
}
generated quantities {
  real difference = treated - control;
  real ratio = treated / control;
  real odds_ratio = exp(logit(treated) - logit(control));
}
