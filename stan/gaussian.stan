// Normal observations with mean mu and precision tau, and a normal-gamma prior.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/normal_data.stan
}
transformed data {
#include include/normal_transformed_data.stan
}
parameters {
  real<lower=0> tau;
  real<offset=centre[1], multiplier=(form == 0 ? inv_sqrt(tau) : 1.0)> mu;
#include include/parameters.stan
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      real squares = dot_self(R[s, :, 1] * (mu - prior_location[1]) - R[s, :, 2]);
      log_lik[s] = 0.5 * (count[s] * log(tau / (2 * pi())) - tau * squares);
    }
  }
}
model {
  target += gamma_lpdf(tau | variance_prior[1], variance_prior[2]);
  target += normal_lpdf(mu | prior_location[1], exp(-log_root) * inv_sqrt(tau));
#include include/power.stan
#include include/normal_exact.stan
}
